/**
 * Counts that outlive a program. Each counter is assigned to an account, which passes from program to program while its
 * rule is unchanged. A count is the opening balance, plus the program's own counters, plus those of the previous
 * program. Those stay readable, so packets that were in flight during the swap are counted too.
 */
import { Counters } from '../../classify/counters.js';
import type { CpuStates } from '../cpus.js';

/**
 * For each counter: its account, or -1 for none, shifted left by one. The low bit is set if it counts accepted packets.
 */
export type Assignments = Int32Array;

export const assignment = (account: number, accepted: boolean): number => (account << 1) | Number(accepted);
export const accountOf = (assigned: number): number => assigned >> 1;
export const reassign = (assigned: number, account: number): number => (account << 1) | (assigned & 1);

/** The totals are not sums of accounts, since they keep the packets of rules that are gone. */
const TOTALS = ['accepted', 'dropped', 'checks', 'reorders'] as const;

export class Balance {
  accepted = 0;
  dropped = 0;
  checks = 0;
  reorders = 0;
  readonly accounts: Counters;

  constructor(count: number) {
    this.accounts = new Counters(count);
  }

  addCounters(cpus: CpuStates, assignments: Assignments): void {
    const counters = new Counters(assignments.length);
    cpus.addTo(counters);
    this.checks += cpus.checks;
    for (let counter = 0; counter < assignments.length; counter++) {
      const [assigned, packets] = [assignments[counter], counters.packets[counter]];
      if (assigned & 1) this.accepted += packets;
      else this.dropped += packets;
      if (assigned >= 0) this.accounts.add(accountOf(assigned), packets, counters.bytes[counter]);
    }
  }

  /** `mapping` has each account's number in the result, or -1 to close it. */
  carried(mapping: Int32Array, count: number): Balance {
    const next = new Balance(count);
    for (const total of TOTALS) next[total] = this[total];
    const { packets, bytes } = this.accounts;
    for (let account = 0; account < mapping.length; account++) {
      if (mapping[account] >= 0) next.accounts.add(mapping[account], packets[account], bytes[account]);
    }
    return next;
  }
}

export interface CarriedCounts {
  /** It has as many accounts as the program has counters, though some may be unused. */
  readonly opening: Balance;
  readonly own: Assignments;
  readonly previous: Assignments;
}

/**
 * Stored as doubles: the number of accounts, the totals, the packets and the bytes. Both `Assignments` follow, as
 * int32.
 */
export function encodeCarriedCounts({ opening, own, previous }: CarriedCounts): Buffer {
  const head = Float64Array.of(own.length, ...TOTALS.map((total) => opening[total]));
  const parts = [head, opening.accounts.packets, opening.accounts.bytes, own, previous];
  return Buffer.concat(parts.map((part) => new Uint8Array(part.buffer, part.byteOffset, part.byteLength)));
}

export function decodeCarriedCounts(bytes: Buffer): CarriedCounts {
  const { buffer } = new Uint8Array(bytes);
  const [count, ...totals] = new Float64Array(buffer, 0, 1 + TOTALS.length);
  const opening = new Balance(count);
  TOTALS.forEach((total, index) => {
    opening[total] = totals[index];
  });
  const start = 8 * (1 + TOTALS.length);
  opening.accounts.packets.set(new Float64Array(buffer, start, count));
  opening.accounts.bytes.set(new Float64Array(buffer, start + 8 * count, count));
  const assignments = new Int32Array(buffer, start + 16 * count);
  return { opening, own: assignments.subarray(0, count), previous: assignments.subarray(count) };
}
