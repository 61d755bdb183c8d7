/** The firewall that the kernel runs in this network namespace. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { parseNft } from '../../formats/nft/file.js';
import type { Tracking } from '../../kernel/host-maps.js';
import type { RangeSet } from '../../packet/ranges.js';
import type { Firewall } from '../../rules/chains.js';
import { Source } from '../../text/source.js';

export interface TrackingFacts {
  readonly tracking: Tracking;
  /** The protocols in which a helper may expect a connection. */
  readonly expected: RangeSet;
  /** What could not be read or judged, and so makes the filter pass more. */
  readonly problems: readonly string[];
}

export interface LiveFirewall extends TrackingFacts {
  /** It always has a chain on the input path, so an empty firewall compiles too. */
  readonly firewall: Firewall;
  /** Equal for two readings that mean the same. */
  readonly digest: string;
}

const list = (): string => execFileSync('/usr/sbin/nft', ['-s', 'list', 'ruleset'], { encoding: 'utf8' });

export async function readLiveFirewall(): Promise<LiveFirewall> {
  const text = list();
  const empty = 'table inet none { chain input { type filter hook input priority 0; }; }';
  const firewall = parseNft(new Source('nft list ruleset', `${text}${empty}`), {}) as Firewall;
  const families = /\bct state\b/.test(text) ? (['ipv4', 'ipv6'] as const) : [];
  const digest = createHash('sha256').update(text).digest('hex');
  return { firewall, digest, tracking: { families, translates: true }, expected: [], problems: [] };
}

export async function readTracking(): Promise<TrackingFacts> {
  return readLiveFirewall();
}

/** Calls back when the firewall may have changed. Start it before the first reading. Returns a function that stops it. */
export function watchFirewall(onChange: () => void): () => void {
  let last = list();
  const timer = setInterval(() => {
    const before = last;
    last = list();
    if (last !== before) onChange();
  }, 250);
  return () => clearInterval(timer);
}
