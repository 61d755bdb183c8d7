/** Changing an attached filter: through its controller, which has the lists at hand, or else directly. */

import { connect } from 'node:net';
import { HostError, printable } from '../../errors.js';
import { AttachedFilter } from '../../kernel/state/attached.js';
import type { Lease } from '../../kernel/state/lease.js';
import { findInterface } from '../../kernel/xdp.js';
import type { ListChange } from '../../rules/lists.js';
import type { RuleSet } from '../../rules/model.js';
import { guardIfPrefilter } from '../guard/lazy-follower.js';
import { bringsLists, type Change, type Changed, listsChange, type ReloadOptions, reloadChange } from './change.js';
import { retryOnLostRace } from './retry.js';
import { findSshConnection } from './ssh.js';
import { decodeAnswer, encodeChange, GREETING, PROTOCOL, readLine, socketPath } from './wire.js';

/** In milliseconds. After it, we make the change directly, and the controller adopts the result when it wakes. */
const GREETING_TIMEOUT = 2000;

/**
 * Replaces the rules in one step. Totals, the counts of unchanged rules and the learned order carry over. So do the
 * allow lists and block lists, unless the rules have `lists`, or the options change them.
 */
export async function reload(name: string, ruleSet: RuleSet, options: ReloadOptions = {}): Promise<Changed> {
  const change = reloadChange(ruleSet, options);
  return withTags(name, options, async () =>
    request(name, { ...change, ruleSet: await guardIfPrefilter(findInterface(name), ruleSet) }),
  );
}

/** Changes the allow lists and block lists in one step, and keeps the rules. */
export async function reloadLists(
  name: string,
  lists: ListChange,
  options: Omit<ReloadOptions, 'lists'> = {},
): Promise<Changed> {
  const change = listsChange({ ...options, lists });
  return withTags(name, options, () => request(name, change));
}

/** Has a followed interface's controller read the firewall again, and applies the options. */
export async function reloadFollowed(name: string, options: ReloadOptions): Promise<Changed> {
  const change = listsChange(options);
  return withTags(name, options, () => request(name, { ...change, kind: 'follow' }));
}

/** Inserts one rule, in nftables syntax, as rule number `at`. By default it goes last. */
export function addRule(
  name: string,
  text: string,
  options: { readonly at?: number } & Pick<ReloadOptions, 'disableVlanOffload'> = {},
): Promise<Changed> {
  const at = options.at === undefined ? undefined : orZero(options.at);
  return withTags(name, options, () => request(name, { kind: 'edit', at, text, ssh: findSshConnection() }));
}

/** Deletes the rule with this number or this text. Later rules move up by one, so only the text is safe in a race. */
export function deleteRule(name: string, rule: number | string): Promise<Changed> {
  const which = typeof rule === 'string' ? { matching: rule } : { at: orZero(rule) };
  return request(name, { kind: 'edit', ...which, ssh: findSshConnection() });
}

/** JSON would turn NaN into null, which means "last". */
function orZero(number: number): number {
  return Number.isFinite(number) ? number : 0;
}

/** Keeps the rules that were put on trial with `confirmWithin`. */
export function confirm(name: string): Promise<Changed> {
  return request(name, { kind: 'confirm' });
}

/** Turns off VLAN offload if asked, and makes the change. If the change fails, the offload is restored. */
async function withTags(name: string, options: ReloadOptions, change: () => Promise<Changed>): Promise<Changed> {
  if (!options.disableVlanOffload) return change();
  const restore = (await import('../vlan-offload.js')).disableVlanOffload(findInterface(name));
  return change().catch((error: unknown) => {
    restore();
    throw error;
  });
}

export function request(name: string, change: Change): Promise<Changed> {
  return retryOnLostRace(async (scope) => {
    const attached = AttachedFilter.require(scope, name);
    const { lease } = attached;
    const answer = lease?.protocol === PROTOCOL && (await ask(lease, change));
    if (answer) return answer;
    if (lease && lease.protocol !== PROTOCOL && bringsLists(change)) {
      throw new HostError(
        `the controller of ${printable(name)} is from another version of mrf, and would lose allow lists and block lists. ` +
          'Nothing has changed. Restart it first.',
      );
    }
    // Imported only here: when a controller makes the change, this import would take longer than the change itself.
    const changed = await (await import('./unsupervised.js')).changeDirectly(attached, change);
    if (!lease || lease.protocol === PROTOCOL) return changed;
    return { ...changed, notices: [...changed.notices, describeOtherVersion(name)] };
  });
}

function describeOtherVersion(name: string): string {
  return printable(
    `the controller of ${name} is from another version of mrf, so this was done without it. ` +
      'Until you restart it, give every reload its file and any --chain, --format or --prefilter.',
  );
}

/** Sends the change to the controller. Returns undefined if the controller did not accept the request. */
async function ask({ socket: name, secret }: Lease, change: Change): Promise<Changed | undefined> {
  const socket = connect(socketPath(name)).on('error', () => undefined);
  try {
    socket.setTimeout(GREETING_TIMEOUT, () => socket.destroy()).write(`${secret}\n`);
    if ((await readLine(socket))?.toString() !== GREETING) return undefined;
    socket.setTimeout(0).write(`${encodeChange(change)}\n`);
    const answer = await readLine(socket);
    if (answer !== undefined) return decodeAnswer(answer);
    throw new HostError(
      'the controller ended before it answered. The change was made whole or not at all: see "mrf status".',
    );
  } finally {
    socket.destroy();
  }
}
