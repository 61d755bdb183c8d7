/** The contents of the ipsets that rules use, as far as they can be followed. */

import { printable, SourceError } from '../../../errors.js';
import { type IpSet, parseIpsets } from '../../../formats/ipset.js';
import { ipsetVersion, outlineIpset } from '../../../kernel/netfilter/ipset.js';
import type { NetlinkSocket } from '../../../kernel/netlink/socket.js';
import { type Line, quote } from '../../../text/source.js';
import { rulesOf, type Snapshot } from './snapshot.js';
import type { Tools } from './tools.js';

export interface LiveSets {
  readonly sets: Map<string, IpSet>;
  /** The sets to poll, and their version before they were read. It is empty if they changed meanwhile. */
  readonly polled: readonly string[];
  readonly version: string;
}

/** Every poll lists all their elements, and listing an empty set costs as much as `SET_COST` of them. */
const MOST_POLLED = 2048;
const SET_COST = 32;

/** `lines` are all the rules that iptables has listed. */
export async function readIpsets(
  socket: NetlinkSocket,
  snapshot: Snapshot,
  lines: readonly Line[],
  tools: Tools,
): Promise<LiveSets> {
  const complain = (name: string, why: string) =>
    tools.problems.add(
      printable(`the ipset ${quote(name)} ${why}, so the filter takes it that any packet may or may not be in it`),
    );
  const texts = lines.map(({ text }) => text.replace(/"(?:[^"\\]|\\.)*"/g, '""'));
  const withMembers = (pattern: RegExp) => {
    const names = new Set(texts.flatMap((text) => Array.from(text.matchAll(pattern), ([, name]) => name)));
    const sizes = new Map<string, number>();
    for (const name of names) {
      const outline = outlineIpset(socket, name);
      if (outline) sizes.set(name, outline.size);
      for (const member of outline?.sets ?? []) names.add(member);
    }
    return sizes;
  };
  const [used, changed] = [withMembers(/ --match-set (\S+)/g), withMembers(/ --(?:add|del)-set (\S+)/g)];
  const rules = [...snapshot.nftables.flatMap(rulesOf), ...snapshot.legacy.flatMap((table) => table.rules)];
  const unlisted =
    rules.filter(({ uses }) => uses.includes('target SET')).length >
    texts.filter((text) => text.includes(' -j SET ')).length;

  const polled: string[] = [];
  let cost = 0;
  for (const [name, size] of [...used].sort(([, a], [, b]) => a - b)) {
    if (unlisted || changed.has(name)) complain(name, 'may be changed by a rule');
    else if (cost + size > MOST_POLLED)
      complain(name, `is too large to follow (the limit is ${MOST_POLLED} elements in all)`);
    else {
      cost += size + SET_COST;
      polled.push(name);
    }
  }
  const version = ipsetVersion(socket, polled.sort());
  const sets = new Map<string, IpSet>();
  const listings = await Promise.all(polled.map((name) => tools.list('ipset', ['save', name])));
  for (const [index, name] of polled.entries()) {
    const listing = listings[index];
    try {
      const set = listing && parseIpsets(listing).get(name);
      if (set) sets.set(name, set);
      else if (listing) complain(name, 'has a type or an option that is not read');
    } catch (error) {
      if (!(error instanceof SourceError)) throw error;
      complain(name, `cannot be read (${error.reason})`);
    }
  }
  return { sets, polled, version: ipsetVersion(socket, polled) === version ? version : '' };
}
