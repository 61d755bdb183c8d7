/**
 * The stateful statements of a rule: rate limits, and sets that packets change. They run in order once the rule's
 * conditions hold. If one does not hold, the rest are skipped and the packet goes on to the next rule, as in nftables.
 * All of this is plain JSON.
 */
import type { IpFamily } from '../packet/address.js';

/** A token bucket. It starts full, and holds for a packet that it has tokens for. */
export interface Limit {
  readonly unit: 'packets' | 'bytes';
  /** It gains `rate` tokens in `seconds`, and holds `capacity` at most. Bytes are those of the IP packet. */
  readonly rate: number;
  readonly seconds: number;
  readonly capacity: number;
  /** Set if it holds for the packets that it has no tokens for instead. */
  readonly over: boolean;
}

export const SECONDS_IN = { second: 1, minute: 60, hour: 3600, day: 86_400, week: 604_800 } as const;
/** Linux's defaults: the packets in a bucket, and the elements in a set that rules add to. */
export const DEFAULT_BURST = 5;
export const DEFAULT_SET_SIZE = 65_535;

/** The rule's matches must see to it that the packet has the field. */
export type KeyPart =
  | { readonly field: 'saddr' | 'daddr'; readonly family: IpFamily; readonly prefix: number }
  | { readonly field: 'sport' | 'dport' | 'protocol' };

/** Statements share a set if they describe it alike. */
export interface DynamicSet {
  readonly name: string;
  /** Tells it from another of that name whose elements mean something else, as after a reload with a new rate. */
  readonly identity?: string;
  /** How many elements it must have room for. */
  readonly size: number;
  /** Those that it starts with: a value in hex for each part of the key, and the seconds that it has left. */
  readonly elements?: readonly { readonly values: readonly string[]; readonly seconds?: number }[];
}

interface OnSet {
  readonly set: DynamicSet;
  readonly key: readonly KeyPart[];
}

/** Both ends in hex, and the seconds that the range has left, if it expires. */
export type TimedRange = readonly [low: string, high: string, seconds?: number];

export type Statement =
  /** Statements share a bucket if they have the same name and rate. */
  | { readonly kind: 'limit'; readonly name: string; readonly limit: Limit }
  /** Holds unless the set is full, or the element's own limit does not hold. Only `update` renews a timeout. */
  | (OnSet & { readonly kind: 'add' | 'update'; readonly timeout?: number; readonly limit?: Limit })
  | (OnSet & { readonly kind: 'delete' })
  | (OnSet & { readonly kind: 'lookup'; readonly negated: boolean })
  /** Looks in a set of addresses that no rule changes, but whose elements expire. Offline, they never do. */
  | {
      readonly kind: 'unexpired';
      readonly field: 'saddr' | 'daddr';
      readonly family: IpFamily;
      readonly ranges: readonly TimedRange[];
      readonly negated: boolean;
    }
  /**
   * A packet starts with no flag set. Flags carry the outcome of a statement to later rules, as to those of the chain
   * that it jumps to.
   */
  | { readonly kind: 'flag'; readonly flag: number }
  | { readonly kind: 'flagged'; readonly flag: number; readonly negated: boolean };
