/** Notices changes to the firewall by polling, since only nftables announces any, and not all of its own. */
import { ipsetVersion } from '../../../kernel/netfilter/ipset.js';
import { netfilterSocket } from '../../../kernel/netfilter/netlink.js';
import type { NetlinkSocket } from '../../../kernel/netlink/socket.js';
import { Scope } from '../../../kernel/scope.js';
import { rulesVersion } from './snapshot.js';

/** What a reading rests on. */
export interface Basis {
  readonly rules: string;
  /** Absent if only the facts about tracking were read. */
  readonly ipsets?: readonly string[];
  readonly elements: string;
}

const POLL_MS = 250;
/** A reading that failed is tried again after this long, even if nothing has changed. */
const RETRY_MS = 5000;

const watchers = new Set<{ basis: Basis; retryAt: number }>();

/**
 * Watchers compare with the last reading, and not with their last poll. Otherwise they would miss a change that was
 * read and then undone between two polls.
 */
export function noteReading(basis: Basis | undefined, failed: boolean): void {
  for (const watcher of watchers) {
    // Reading only those facts does not take up a change for someone who follows the rules.
    if (basis && !basis.ipsets && watcher.basis.ipsets) continue;
    watcher.basis = basis ?? watcher.basis;
    watcher.retryAt = failed ? performance.now() + RETRY_MS : Infinity;
  }
}

/** Calls back when the firewall may have changed. Start it before the first reading. Returns a function that stops it. */
export function watchFirewall(onChange: () => void): () => void {
  const scope = new Scope();
  let socket: NetlinkSocket | undefined;
  const look = (ipsets?: readonly string[]): Basis => {
    try {
      socket ??= netfilterSocket(scope);
      return { rules: rulesVersion(socket), ipsets, elements: ipsetVersion(socket, ipsets ?? []) };
    } catch {
      // That counts as a change, and the reading that follows reports the cause.
      scope.close();
      socket = undefined;
      return { rules: '', ipsets, elements: '' };
    }
  };
  const watcher = { basis: look(), retryAt: Infinity };
  const timer = setInterval(() => {
    const [before, now] = [watcher.basis, look(watcher.basis.ipsets)];
    if (now.rules === before.rules && now.elements === before.elements && performance.now() < watcher.retryAt) return;
    Object.assign(watcher, { basis: now, retryAt: Infinity });
    onChange();
  }, POLL_MS);
  watchers.add(watcher);
  return () => {
    clearInterval(timer);
    watchers.delete(watcher);
    scope.close();
  };
}
