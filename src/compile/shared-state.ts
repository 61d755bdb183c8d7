/** Which uses of state can affect a verdict, and which of them share their state. */
import { type Chain, callee, type Run, type StateUse, type Step } from '../rules/chains.js';
import type { Statement } from '../rules/statements.js';
import type { Doubt } from './evaluator.js';
import { interfaceNames } from './interfaces.js';

const OUTBOUND = ['output', 'postrouting', 'egress'];

export class SharedState {
  /** The shared states that some verdict depends on. */
  private readonly consulted = new Set<string>();
  private readonly recording = new Map<Chain, boolean>();
  private readonly limitNames = new Map<StateUse, string>();
  private readonly written = new Map<StateUse, Statement>();

  /** `walked` are the chains that packets start in. With none, nothing counts as recording. */
  constructor(
    private readonly chains: readonly Chain[],
    private readonly walked: readonly Chain[],
  ) {
    const steps = reachedFrom(walked).flatMap((chain) => {
      const stateful = chain.steps.filter(({ runs }) => runs);
      this.nameLimits(chain, stateful);
      return stateful;
    });
    // A rule without a verdict counts if it changes a state that counts. Then so do the states that it tests first.
    const waiting = new Map<string | undefined, Step[]>();
    for (const step of steps) {
      for (const { use } of step.runs ?? []) {
        if (use.changes && !waiting.get(use.shared)?.push(step)) waiting.set(use.shared, [step]);
      }
    }
    const consult = (runs: readonly Run[] = []): void => {
      for (const { use } of runs) if (use.shared !== undefined) this.consulted.add(use.shared);
    };
    for (const { action, runs } of steps) if (action.kind !== 'none' && action.kind !== 'notrack') consult(runs);
    for (const name of this.consulted) for (const step of waiting.get(name) ?? []) consult(this.recordingRuns(step));
  }

  /** A step's runs up to the last that changes a state which counts. They matter even if its action does not. */
  recordingRuns({ runs = [] }: Step): readonly Run[] {
    const last = runs.findLastIndex(
      ({ use: { changes, shared } }) => changes && shared !== undefined && this.consulted.has(shared),
    );
    return runs.slice(0, last + 1);
  }

  /** Whether the chain, or one that it calls, has such runs. */
  records(chain: Chain): boolean {
    if (this.consulted.size === 0) return false;
    const found =
      this.recording.get(chain) ??
      chain.steps.some((step) => {
        const next = callee(step);
        return this.recordingRuns(step).length > 0 || (next !== undefined && this.records(next));
      });
    this.recording.set(chain, found);
    return found;
  }

  /** The statement for a use that some packet reaches, if it needs one. */
  statementOf(use: StateUse): Statement | undefined {
    const { statement } = use.enforced();
    if (!statement) return undefined;
    this.written.set(use, statement);
    const name = this.limitNames.get(use);
    return name !== undefined && statement.kind === 'limit' ? { ...statement, name } : statement;
  }

  /** After the walk: the rules that would give the kernel's sets other contents than the filter's. */
  doubts(): Doubt[] {
    const doubts: Doubt[] = [];
    const identities = new Map<string | undefined, string | undefined>();
    const lookedUp = new Set<string | undefined>();
    for (const [{ shared, location }, statement] of this.written) {
      if (!('set' in statement)) continue;
      if (statement.kind === 'lookup') lookedUp.add(shared);
      if (!identities.has(shared)) identities.set(shared, statement.set.identity);
      if (identities.get(shared) !== statement.set.identity)
        doubts.push({ location, what: 'a name that an earlier rule uses with other settings' });
    }
    if (lookedUp.size === 0) return doubts;
    const behind = (holds: (base: Chain) => boolean): Set<Chain> => new Set(reachedFrom(this.chains.filter(holds)));
    const outbound = behind(({ hook }) => OUTBOUND.includes(hook?.name ?? ''));
    // A rule that the walk did not reach is dead, unless it lies behind another hook or may be for another interface.
    const byInterface = interfaceNames(this.chains).length > 0;
    const elsewhere = behind((base) => !!base.hook && (byInterface || !!base.hook.nat || !this.walked.includes(base)));
    for (const chain of this.chains) {
      for (const { use } of chain.steps.flatMap(({ runs = [] }) => runs)) {
        if (use.changes && lookedUp.has(use.shared) && (this.written.has(use) ? outbound : elsewhere).has(chain))
          doubts.push({ location: use.location, what: 'a set that is changed here, by packets that it does not see' });
      }
    }
    return doubts;
  }

  /** A limit without a name is known by its rule's text, so that it keeps its tokens when other lines change. */
  private nameLimits({ table, name }: Chain, steps: readonly Step[]): void {
    const twins = new Map<string, number>();
    for (const { text, runs = [] } of steps) {
      for (const { use } of runs) {
        if (use.shared !== undefined || this.limitNames.has(use)) continue;
        const count = (twins.get(text) ?? 0) + 1;
        twins.set(text, count);
        this.limitNames.set(use, `${table}/${name} ${count}: ${text}`);
      }
    }
  }
}

function reachedFrom(starts: readonly Chain[]): Chain[] {
  const reached = new Set(starts);
  for (const chain of reached) for (const step of chain.steps) reached.add(callee(step) ?? chain);
  return [...reached];
}
