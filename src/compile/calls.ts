/** Which chains call which. */

import { type Action, type Aside, type Chain, callee } from '../rules/chains.js';
import type { Rewrite } from '../rules/spans.js';
import { MAX_CALLED_RULES, MAX_JUMP_DEPTH, overLimit } from '../text/limits.js';
import { brief, errorAt } from '../text/source.js';

type Deed = Action['kind'] | Aside['kind'];

interface Reach {
  readonly depth: number;
  /** The steps that there would be with every call written out. */
  readonly size: number;
  readonly actions: ReadonlySet<Deed>;
  readonly rewrites: ReadonlySet<Rewrite>;
}

export class Calls {
  private readonly known = new Map<Chain, Reach>();

  /** Throws at a loop, and at calls that nest too deeply or multiply too much. */
  constructor(chains: readonly Chain[]) {
    for (const chain of chains) this.visit(chain, []);
  }

  /** Whether the chain, or one that it calls, has any of these. */
  has(chain: Chain, ...kinds: Deed[]): boolean {
    return kinds.some((kind) => this.known.get(chain)?.actions.has(kind));
  }

  /** What the chain, or one that it calls, may rewrite. */
  rewrites(chain: Chain): Rewrite[] {
    return [...(this.known.get(chain)?.rewrites ?? [])];
  }

  private visit(chain: Chain, callers: readonly Chain[]): Reach {
    const known = this.known.get(chain);
    if (known) return known;
    const path = [...callers, chain];
    const actions = new Set<Deed>();
    const rewrites = new Set<Rewrite>();
    let [depth, size] = [0, chain.steps.length];
    for (const step of chain.steps) {
      actions.add(step.action.kind);
      for (const { kind } of step.asides ?? []) actions.add(kind);
      for (const rewrite of step.rewrites ?? []) rewrites.add(rewrite);
      const next = callee(step);
      if (!next) continue;
      if (path.includes(next)) {
        const names = [...path.slice(path.indexOf(next)), next].map(({ name }) => brief(name));
        throw errorAt(step, `these chains call each other in a loop: ${names.join(' > ')}`);
      }
      const below = callers.length < MAX_JUMP_DEPTH ? this.visit(next, path) : undefined;
      if (!below || below.depth === MAX_JUMP_DEPTH) throw errorAt(step, overLimit(MAX_JUMP_DEPTH, 'nested jumps'));
      depth = Math.max(depth, below.depth + 1);
      size += below.size;
      if (size > MAX_CALLED_RULES)
        throw errorAt(step, overLimit(MAX_CALLED_RULES, 'rules with every jump written out'));
      for (const kind of below.actions) actions.add(kind);
      for (const rewrite of below.rewrites) rewrites.add(rewrite);
    }
    const reach = { depth, size, actions, rewrites };
    this.known.set(chain, reach);
    return reach;
  }
}
