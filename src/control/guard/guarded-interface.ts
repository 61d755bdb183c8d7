import { MrfError, printable } from '../../errors.js';
import type { Filter } from '../../kernel/filter.js';
import type { NetworkInterface } from '../../kernel/xdp.js';
import type { RuleSet } from '../../rules/model.js';
import type { Change } from '../live/change.js';
import { type HostFacts, holds, recompile } from './compile.js';
import { storeFacts } from './host-facts.js';

/** The program in force, and the way to replace it. */
export interface Running {
  readonly filter: Filter;
  change(change: Change): Promise<unknown>;
}

const rulesIn = (filter: Filter | undefined): RuleSet[] => filter?.image.plans.map(({ ruleSet }) => ruleSet) ?? [];

export const reasonOf = (error: unknown): string =>
  error instanceof MrfError ? error.message : printable(String(error));

/** One interface with a guarded program: it keeps the rules and the host maps true to the facts that it is given. */
export class GuardedInterface {
  /** Undefined until the first program is in place. */
  running: Running | undefined;
  /** When the host changed, if the rules do not reflect that yet. */
  staleSince: number | undefined;
  /** Set while the rules are known not to hold. */
  broken = false;
  warnings: readonly string[] = [];
  /** Whether a program has been loaded while tracking was on, and so has the lookup if this kernel offers it. */
  private triedLookup = false;
  private stopWaiting: ((result?: unknown) => void) | undefined;

  constructor(
    readonly target: NetworkInterface,
    public facts: HostFacts,
    private readonly followsAtFirst: boolean,
  ) {}

  get follows(): boolean {
    const { running } = this;
    return running ? rulesIn(running.filter).some(({ guarded }) => guarded === 'follow') : this.followsAtFirst;
  }

  get holds(): boolean {
    return rulesIn(this.running?.filter).every((ruleSet) => holds(ruleSet, this.facts));
  }

  get notices(): readonly string[] {
    const { topology, netfilter, name } = this.facts;
    const filter = this.running?.filter;
    const asks = rulesIn(filter).some(({ rules }) =>
      rules.some(({ matches }) => matches.some((m) => m.extra?.tracked)),
    );
    const off = netfilter.tracking.families.length === 0;
    if (!asks || (filter?.conntrack && !off)) return topology.notices;
    const cause = off
      ? 'connection tracking is off, or not sure to see every packet'
      : 'this kernel does not let XDP look up connections';
    return [...topology.notices, printable(`${cause}, so ${name} passes whatever may belong to a connection`)];
  }

  /** Fills the maps of the program in force, or of `next`, which shares them with it. */
  store(next?: Filter): void {
    const present = this.running?.filter;
    const host = (next ?? present)?.host;
    if (next && this.facts.netfilter.tracking.families.length > 0) this.triedLookup = true;
    if (host) this.warnings = storeFacts(host, [...rulesIn(present), ...rulesIn(next)], this.facts);
  }

  trust(milliseconds: number): void {
    const host = this.running?.filter.host;
    if (host) host.aliveFor = this.broken ? 0 : milliseconds / 1000;
  }

  /** Stands the program down for good. A change that is still queued no longer holds up the other interfaces. */
  release(): void {
    this.trust(0);
    this.running = undefined;
    this.stopWaiting?.();
  }

  /** Brings the program up to date with the facts. It makes a new one only if it has to. */
  async update(): Promise<void> {
    try {
      this.store();
      await this.replaceIfNeeded();
      this.store();
      this.broken = !this.holds;
    } catch (error) {
      this.broken = true;
      this.warnings = [`${printable(this.facts.name)} is standing down: ${reasonOf(error)}`];
    }
  }

  private async replaceIfNeeded(): Promise<void> {
    const replacements = new Map<string | undefined, RuleSet>();
    for (const ruleSet of rulesIn(this.running?.filter)) {
      const next = holds(ruleSet, this.facts) ? undefined : await recompile(ruleSet, this.facts);
      if (next) replacements.set(ruleSet.compiledFor?.rules, next);
    }
    const { running, facts } = this;
    // Tracking may be a module, which the kernel loads for the first rule that needs it.
    const mayGainLookup =
      !running?.filter.conntrack && !this.triedLookup && facts.netfilter.tracking.families.length > 0;
    if (!running || (replacements.size === 0 && !mayGainLookup)) return;
    await new Promise((resolve, reject) => {
      this.stopWaiting = resolve;
      running.change({ kind: 'recompiled', replacements }).then(resolve, reject);
    });
  }
}
