/** What is known of the host whose firewall a prefilter stands in front of. */
import type { RangeSet } from '../packet/ranges.js';
import type { RuleSet } from './model.js';

/** Frames with one of these values of a match's `vlan` reach the IP hooks on the interface with this name. */
export interface Arrival {
  readonly vlan: RangeSet;
  /** Several, where the frame does not show which: a card may have stripped its tag. */
  readonly names: readonly string[];
}

export interface Situation {
  /** Without it the rules test `tracked`, but not `path`: that is for packets in words. */
  readonly guarded?: RuleSet['guarded'];
  /** In place of guessing from the interface's name. A frame that none of them covers may arrive on any interface. */
  readonly arrivals?: readonly Arrival[];
  /** The devices above the interface, such as its bridge, whose ingress chains a frame may meet too. */
  readonly uppers?: readonly string[];
  /** The protocols in which a helper may expect a connection, so that a packet with no entry may be related. */
  readonly expected?: RangeSet;
}
