/** A firewall as it was written, with its chains and its stateful conditions. `flatten` makes a `RuleSet` of it. */

import type { Family, Verdict } from '../packet/packet.js';
import type { RangeSet } from '../packet/ranges.js';
import type { SourceLocation } from '../text/source.js';
import type { Logging, Match } from './model.js';
import type { Rewrite } from './spans.js';
import type { Statement } from './statements.js';

export const STATES = ['invalid', 'established', 'related', 'new', 'untracked'] as const;
export type State = (typeof STATES)[number];

/**
 * What is known of a condition that no frame settles.
 * - `translated`: it holds only if NAT applies to the packet's connection.
 * - `local`, `not-local`: it holds, or does not, for a packet to a unicast address of this host.
 */
export type Hint = 'translated' | 'local' | 'not-local';

export type Condition =
  /** Holds when any of the matches does. */
  | { readonly kind: 'packet'; readonly matches: readonly Match[] }
  | { readonly kind: 'state'; readonly states: readonly State[]; readonly location: SourceLocation }
  /** A name that ends in `*` is a prefix. */
  | { readonly kind: 'in' | 'out'; readonly names: readonly string[]; readonly location: SourceLocation }
  /** `what` completes "cannot judge …". If `presumed`, all well-formed packets meet it, and only a prefilter doubts it. */
  | { readonly kind: 'unknown'; readonly what: string; readonly location: SourceLocation; readonly presumed?: boolean }
  | { readonly kind: 'stateful'; readonly use: StateUse }
  | { readonly kind: 'hinted'; readonly hint: Hint; readonly part: Condition }
  | { readonly kind: 'all' | 'any'; readonly parts: readonly Condition[] }
  | { readonly kind: 'not'; readonly part: Condition };

/** A limit, a change to a set, or a lookup in a set that changes. */
export interface StateUse {
  readonly location: SourceLocation;
  /** Names the state, if other rules can use it too. */
  readonly shared?: string;
  /** False for a lookup. */
  readonly changes: boolean;
  /** All that a prefilter knows of it, since the state is then the kernel's. */
  readonly doubt: Condition;
  /** What it is to a filter with its own state. Call it only once the whole file has been read. */
  readonly enforced: () => Enforced;
}

/** It holds if both parts do. If the filter cannot run it, the condition is unknown and there is no statement. */
export interface Enforced {
  readonly condition: Condition;
  readonly statement?: Statement;
}

/** A use of state, with the condition under which a packet gets that far in its rule. */
export interface Run {
  readonly use: StateUse;
  readonly condition: Condition;
}

export type Action =
  | { readonly kind: Verdict | 'reject' | 'return' | 'notrack' | 'none' }
  | { readonly kind: 'jump' | 'goto'; readonly chain: Chain }
  /** NAT, a queue or the like: the packet's final verdict cannot be known. */
  | { readonly kind: 'escape'; readonly what: string };

/** What a rule does besides its action. Only a prefilter that knows the host's situation has to allow for it. */
export type Aside =
  /** It records a packet where another rule can look, or moves it to a zone. Later conditions of the rule do not count. */
  | { readonly kind: 'remember' | 'zone'; readonly condition: Condition }
  /** It makes the kernel expect connections. */
  | { readonly kind: 'expect'; readonly protocols: RangeSet }
  /** It puts connections in a flow table, or sets `pkttype`. */
  | { readonly kind: 'offload' | 'retype' };

/** One rule as written, or one branch of a verdict map. */
export interface Step extends SourceLocation {
  readonly text: string;
  readonly comment?: string;
  readonly log?: Logging;
  readonly condition: Condition;
  readonly action: Action;
  /** The uses of state in its condition, in order. The steps of one line share them, and each runs only once. */
  readonly runs?: readonly Run[];
  /** Set if `log` has options about the kernel's own log. */
  readonly unheeded?: boolean;
  /** Set if the kernel records the packets that get here in a set or a list, as for port knocking. */
  readonly remembers?: boolean;
  readonly asides?: readonly Aside[];
  /** The parts of the packet that it may rewrite before the packet goes on. */
  readonly rewrites?: readonly Rewrite[];
  /** Set if a part of its condition is tested after that. */
  readonly testsAfterRewriting?: boolean;
  /** Set for a step that is not written in the file, such as the deny at the end of an IOS list. */
  readonly implied?: boolean;
}

export const INPUT_PATH = ['ingress', 'prerouting', 'input'] as const;
export const HOOKS = [...INPUT_PATH, 'forward', 'output', 'postrouting', 'egress'] as const;

export interface Hook {
  readonly name: (typeof HOOKS)[number];
  readonly priority: number;
  /** Such a chain sees only the first packet of a connection. */
  readonly nat?: boolean;
  readonly devices?: readonly string[];
}

export interface Chain {
  readonly name: string;
  /** What tells it from chains of the same name, such as `inet/filter`. */
  readonly table: string;
  readonly families: readonly Family[];
  readonly steps: Step[];
  /** Where it is declared. */
  location: SourceLocation;
  hook?: Hook;
  policy?: { readonly verdict: Verdict; readonly location: SourceLocation };
}

/** What the user chose with `--chain` and `-i`. */
export interface Wanted {
  readonly chain?: string;
  readonly interface?: string;
}

export interface Firewall {
  readonly file: string;
  readonly chains: readonly Chain[];
  readonly notices: readonly string[];
  readonly includes?: readonly string[];
  /** A table of the family bridge that may change packets, or their tracking, before the chains see them. */
  readonly bridgeChanges?: SourceLocation;
  /** Set for formats other than netfilter's, which have their own way to choose the chains. */
  readonly pick?: (wanted: Wanted, notices: string[]) => readonly Chain[];
}

export const packet = (...matches: Match[]): Condition => ({ kind: 'packet', matches });
export const unknown = (what: string, location: SourceLocation): Condition => ({ kind: 'unknown', what, location });
export const unenforceable = (what: string, location: SourceLocation): Enforced => ({
  condition: unknown(what, location),
});
export const hinted = (hint: Hint | undefined, part: Condition): Condition =>
  hint ? { kind: 'hinted', hint, part } : part;
export const all = (...parts: Condition[]): Condition => (parts.length === 1 ? parts[0] : { kind: 'all', parts });
export const any = (parts: readonly Condition[]): Condition => (parts.length === 1 ? parts[0] : { kind: 'any', parts });
export const not = (part: Condition, negated = true): Condition => (negated ? { kind: 'not', part } : part);

export function callee({ action }: Step): Chain | undefined {
  return action.kind === 'jump' || action.kind === 'goto' ? action.chain : undefined;
}
