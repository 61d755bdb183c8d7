/** What the judge has to know of a firewall's file, found without our own readers. */
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import type { Devices } from './live/network.js';

export interface FirewallFile {
  readonly path: string;
  readonly text: string;
  /** `nft`, `iptables` or `ip6tables`. */
  readonly tool: string;
  /** The incoming interfaces that it names, the most often named first. */
  readonly named: readonly string[];
}

/** Words that may follow `iif`, as in `fib daddr . iif type local`, and name no interface of ours. */
const NOT_CARDS = ['lo', 'vmap', 'map', 'type', 'oif', 'oifname', 'check'];

export function readFirewallFile(path: string): FirewallFile {
  const text = readFileSync(path, 'utf8').replaceAll('\r', '');
  const ipv6 = /by ip6tables|\s-[sd] [\da-f]*:/.test(text) || /v6$|ipv?6/.test(basename(path));
  const tool = /^\s*table\s/m.test(text) ? 'nft' : ipv6 ? 'ip6tables' : 'iptables';
  return { path, text, tool, named: byFrequency(text, /(?:\s-i|iifname|iif)\s+"?([a-z][\w.-]{1,14})(?![\w+*.-])/g) };
}

/** The outer interface is one that the file masquerades on. Failing that, it is the one that is named most often. */
export function devicesOf({ text, named }: FirewallFile): Devices {
  const masquerading = byFrequency(text, /(?:\s-o|oifname|oif)\s+"?([a-z][\w.-]{1,14})[" ].*(?:masquerade|snat)/gi);
  const outer = [...masquerading, ...named].find((name) => !/^(docker|br-|virbr|lxcbr|tun)/.test(name)) ?? 'eth0';
  return { outer, inner: named.find((name) => name !== outer) ?? 'lan0' };
}

function byFrequency(text: string, pattern: RegExp): string[] {
  const counts = new Map<string, number>();
  for (const [, name] of text.matchAll(pattern)) {
    if (!NOT_CARDS.includes(name)) counts.set(name, (counts.get(name) ?? 0) + 1);
  }
  return [...counts].sort(([, a], [, b]) => b - a).map(([name]) => name);
}
