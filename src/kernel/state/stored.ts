import { Counters } from '../../classify/counters.js';
import type { Description } from '../../rules/encode.js';
import type { AddressList, RuleSet } from '../../rules/model.js';
import { CpuStates } from '../cpus.js';
import { HostMaps } from '../host-maps.js';
import { mapMemory, readConstant } from '../maps.js';
import type { AttachedFilter } from './attached.js';
import { accountOf, type Balance, type CarriedCounts, decodeCarriedCounts } from './carried-counts.js';
import { unpackLists } from './lists.js';
import { unpackDescriptions, unpackRules } from './rules.js';
import { addSourceCounts } from './source-counts.js';

/** Reads the maps that an attached filter's manifest names. Generations are given by their index there. */
export class StoredState {
  /** The generation in force when this was made. */
  readonly inForce: number;

  constructor(readonly attached: AttachedFilter) {
    this.inForce = (attached.secondsLeft ?? 1) > 0 ? 0 : 1;
  }

  descriptions(generation: number): Description[] {
    const { rules } = this.attached.manifest.generations[generation];
    return unpackDescriptions(readConstant(this.attached.map(rules.map)), rules);
  }

  lists(generation: number): readonly AddressList[] {
    const { lists } = this.attached.manifest.generations[generation];
    return lists ? unpackLists(readConstant(this.attached.map(lists.map)), lists) : [];
  }

  ruleSet(generation: number): RuleSet {
    const { lists } = this.attached.manifest.generations[generation];
    return { ...this.ruleSetWithoutLists(generation), ...(lists && { lists: this.lists(generation) }) };
  }

  ruleSetWithoutLists(generation: number): RuleSet {
    const { file, families, policy, rules, guarded, compiledFor, source } =
      this.attached.manifest.generations[generation];
    return {
      file,
      families,
      policy,
      rules: unpackRules(readConstant(this.attached.map(rules.map)), rules),
      notices: [],
      ...(guarded && { guarded, compiledFor, source, approximate: true }),
    };
  }

  /** Whether the rules in force are the kernel's firewall, and whether a guarded program has lost its heartbeat. */
  get guard(): { following: boolean; standingDown: boolean } {
    const { manifest, scope } = this.attached;
    const { guarded } = manifest.generations[this.inForce];
    const standingDown = guarded !== undefined && HostMaps.among(scope, this.attached.inherited)?.aliveFor === 0;
    return { following: guarded === 'follow', standingDown };
  }

  /** The published order, as `describeOrder` gives it. */
  order(generation: number): Int32Array {
    const { manifest, scope } = this.attached;
    const { fd, valueSize } = this.attached.map(manifest.order);
    const start = generation === 0 ? 0 : manifest.generations[0].orderLength;
    const words = new Int32Array(mapMemory(scope, fd, valueSize, 'read'));
    return words.slice(start, start + manifest.generations[generation].orderLength);
  }

  /** The carried counts, with everything but the program's own counters in its opening balance. */
  carried(): CarriedCounts {
    const { attached } = this;
    const carried = decodeCarriedCounts(readConstant(attached.map(attached.manifest.carried)));
    const { previousCpus } = attached.manifest;
    if (previousCpus !== undefined) carried.opening.addCounters(this.cpus(previousCpus), carried.previous);
    carried.opening.reorders += attached.reorders;
    return carried;
  }

  /** All that has been counted, and the accounts of the program's counters. Fills `counters.sources`. */
  counts(counters = new Counters(0)): { balance: Balance; own: CarriedCounts['own'] } {
    const { opening, own } = this.carried();
    opening.addCounters(this.cpus('mrf_cpus'), own);
    addSourceCounts(this.attached, counters);
    const [allowed, banned, blocked] = counters.sources.packets;
    opening.accepted += allowed;
    opening.dropped += banned + blocked;
    return { balance: opening, own };
  }

  /** All that has been counted. Adds what belongs to the generation in force to its `counters`. */
  countInto(counters: Counters): Balance {
    const { balance, own } = this.counts(counters);
    const first = this.inForce === 0 ? 0 : own.length - counters.packets.length;
    for (let counter = 0; counter < counters.packets.length; counter++) {
      const account = accountOf(own[first + counter]);
      counters.add(counter, balance.accounts.packets[account], balance.accounts.bytes[account]);
    }
    return balance;
  }

  private cpus(map: string | number): CpuStates {
    return new CpuStates(this.attached.scope, this.attached.map(map));
  }
}
