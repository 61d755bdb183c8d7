import type { Family } from '../../packet/packet.js';
import type { Chain, Step } from '../../rules/chains.js';
import type { Limit } from '../../rules/statements.js';
import { watchHeap } from '../../text/heap.js';
import { errorAt, quote, type Source, type SourceLocation } from '../../text/source.js';
import { Namespace } from '../namespace.js';
import type { SetChange } from './set-changes.js';
import { NamedSet } from './sets.js';

/** A rule may name a set or a chain that is declared further down, so such a rule is finished when the file ends. */
export type Draft = Step | (() => Step[]);

export interface ChainDraft extends Chain {
  readonly drafts: Draft[];
}

export class Table {
  readonly chains = new Namespace<ChainDraft>();
  readonly sets = new Namespace<NamedSet>();
  /** The sets that some rule looks in, each as `@name` in lower case. */
  readonly consulted = new Set<string>();
  /** The type of each `ct helper`, by its name. */
  readonly helpers = new Map<string, string | undefined>();
  /** Named limits. */
  readonly limits = new Namespace<{ readonly name: string; readonly limit: Limit }>();
  /** Set if some rule picks a named limit through a map. */
  mapsToLimits = false;
  dormant = false;
  private readonly changes: [name: string, change: SetChange][] = [];
  private anonymous = 0;

  constructor(
    /** As in `inet/filter`. */
    readonly name: string,
    readonly families: readonly Family[],
    readonly location: SourceLocation,
  ) {}

  /** Declaring one again adds to it. */
  declareChain(name: string | undefined, location: SourceLocation): ChainDraft {
    const { families, name: table } = this;
    const own = name ?? `(inline chain ${++this.anonymous})`;
    return (
      this.chains.asWritten(own) ??
      this.chains.set(own, { name: own, table, families, location, steps: [], drafts: [] })
    );
  }

  declareSet(name: string): NamedSet {
    return this.sets.asWritten(name) ?? this.sets.set(name, new NamedSet(name, this.name));
  }

  /** The set may be declared further down. */
  noteChange(name: string, change: SetChange): void {
    this.changes.push([name, change]);
  }

  chain(name: string, user: SourceLocation): ChainDraft {
    return this.chains.get(name) ?? this.lacks('chain', name, user);
  }

  set(name: string, user: SourceLocation): NamedSet {
    return this.sets.get(name) ?? this.lacks('set', name, user);
  }

  finish(): Chain[] {
    for (const [name, change] of this.changes.splice(0)) {
      const set = this.sets.get(name) ?? this.declareSet(name);
      set.changes.push(change);
      set.grows = true;
      // An update gives an element a new timeout.
      set.shrinks ||= change.kind !== 'add';
    }
    const chains = this.chains.values();
    for (const { drafts, steps } of chains) {
      for (const draft of drafts.splice(0)) {
        watchHeap();
        for (const step of typeof draft === 'function' ? draft() : [draft]) steps.push(step);
      }
    }
    return chains;
  }

  /** The name under which rules share a set or a named limit. */
  stateName(kind: 'set' | 'limit', name: string): string {
    return `${kind} ${this.name}/${name.toLowerCase()}`;
  }

  private lacks(kind: string, name: string, user: SourceLocation): never {
    throw errorAt(user, `there is no ${kind} ${quote(name)} in this table`);
  }
}

/** The table and the chain that bare lines belong to. */
export function bareChain(source: Source, families: readonly Family[]): { table: Table; chain: ChainDraft } {
  const location = { source, start: 0, line: 1 };
  const table = new Table('inet/filter', families, location);
  const chain = table.declareChain('input', location);
  chain.hook = { name: 'input', priority: 0 };
  return { table, chain };
}
