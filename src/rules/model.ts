/** What every rule format is read into. Plain data: it knows nothing of lists, maps or the kernel. */
import type { Extra } from '../packet/fields.js';
import type { Family, Verdict } from '../packet/packet.js';
import type { RangeSet } from '../packet/ranges.js';
import type { Statement } from './statements.js';

/** Holds when `flags & mask` equals `value`. */
export interface FlagPattern {
  readonly value: number;
  readonly mask: number;
}

/** Conditions that must all hold. An absent one always does. */
export interface Match {
  /** With an address, exactly one IP family. With `other`, no condition but `vlan` and `extra`. */
  readonly families: readonly Family[];
  readonly saddr?: RangeSet;
  readonly daddr?: RangeSet;
  readonly protocol?: RangeSet;
  /** The first two bytes after the IP headers, so also ICMP's type and code. Never holds for a later fragment. */
  readonly sport?: RangeSet;
  /** The next two bytes. Never holds for a later fragment. */
  readonly dport?: RangeSet;
  /** Holds when any pattern does, and never for a later fragment. `protocol` is then TCP. */
  readonly tcpFlags?: readonly FlagPattern[];
  /** The first VLAN id that is not 0; 0 if all tags have that id; or `UNTAGGED`. */
  readonly vlan?: RangeSet;
  /** Whether the fragment offset must be above zero, or must be zero. */
  readonly laterFragment?: boolean;
  /** The packet ends before this port does, or is a later fragment. */
  readonly lacks?: 'sport' | 'dport';
  /** Each of these has a value in every packet. `fieldMatches` adds that the packet must really have the field. */
  readonly extra?: Extra<RangeSet>;
}

/** What `log` asks for. */
export interface Logging {
  readonly prefix?: string;
  readonly level?: string;
}

export interface Rule {
  /** The line where the rule starts, from 1. It is 0 for a rule that was added to a live filter. */
  readonly line: number;
  /** Set if that line is in an included file. */
  readonly file?: string;
  /** The rule as written, on one line; cut short with an ellipsis past 200 characters. For display only. */
  readonly text: string;
  readonly comment?: string;
  readonly verdict: Verdict;
  readonly log?: Logging;
  /**
   * Set if this says less than its line does, so that no analysis may blame that line.
   * - `approximate`: the prefilter could not judge all of its conditions, or those that lead to it.
   * - `partial`: it depends on the interface, or its chain is also called from elsewhere.
   * - `implied`: it stands for a chain's policy, or for packets that the prefilter leaves to the kernel.
   */
  readonly caveat?: 'approximate' | 'partial' | 'implied';
  /** Where one line became several rules, the later ones have the number of the first here. */
  readonly origin?: number;
  /** The rule applies when any of these holds. */
  readonly matches: readonly Match[];
  /** It then gives its verdict only if these hold too. */
  readonly statements?: readonly Statement[];
  /** Set if it only runs its statements. Every packet goes on to the next rule, so `verdict` means nothing. */
  readonly continues?: boolean;
}

/** The source addresses in a file given to `--allow` or `--block`. */
export interface AddressList {
  readonly kind: 'allow' | 'block';
  readonly file: string;
  readonly ipv4: RangeSet;
  readonly ipv6: RangeSet;
  /** How to read it again. Absent if it came from a pipe, or was made by a program. */
  readonly origin?: { readonly path: string; readonly column?: string };
}

/** Digests of guarded rules as they were compiled, and of all that was then known about the host. */
export interface CompiledFor {
  readonly rules: string;
  readonly situation: string;
}

export interface RuleSet {
  /** The file's name, for messages. */
  readonly file: string;
  /** The families that the rules and the policy judge. Other frames are accepted. */
  readonly families: readonly Family[];
  readonly policy: Verdict;
  /** In the order in which a packet meets them. Rule number n is `rules[n - 1]`. */
  readonly rules: readonly Rule[];
  /** These stand before the rules, whatever families those judge: allow lists, then bans, then block lists. */
  readonly lists?: readonly AddressList[];
  /** What the reader wants the user to know, such as a column that it ignored. */
  readonly notices: readonly string[];
  /** Set for a prefilter, which may accept what the file drops. */
  readonly approximate?: boolean;
  /**
   * Set if it stands in front of this host's firewall. Its rules may then test the context fields, and its policy holds
   * only on the input path. With `follow`, it also passes malformed packets, and without a controller every packet's
   * path is `ELSEWHERE`.
   */
  readonly guarded?: 'prefilter' | 'follow';
  readonly compiledFor?: CompiledFor;
  /** The other files that were read, and the folders that were searched for them. */
  readonly includes?: readonly string[];
  /** Set if the file is itself a list of addresses to block, so that each rule is one of its entries. */
  readonly blockList?: boolean;
  /** Set if the file said nothing at all, as when an editor has just emptied it. */
  readonly blank?: boolean;
}
