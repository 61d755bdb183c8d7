/** Bans are written straight into the filter's maps, so they need neither a controller nor a new program. */
import { HostError, InputError, printable } from '../../errors.js';
import { type BanKey, covers, formatBanKey, parseBanKey, sortingOf } from '../../kernel/bans/key.js';
import { BanTable, MOST_BANS } from '../../kernel/bans/table.js';
import { Scope } from '../../kernel/scope.js';
import { AttachedFilter } from '../../kernel/state/attached.js';
import { findSshConnection } from '../live/ssh.js';

export interface Ban {
  /** An address, or a prefix with its length. */
  readonly address: string;
  /** Seconds, rounded up, or null if it lasts until it is lifted. */
  readonly expiresIn: number | null;
  readonly packets: number;
}

export interface Bans {
  readonly interfaces: readonly { readonly name: string; readonly bans: readonly Ban[] }[];
}

/** One address or prefix, or many. Each may bring its own time, as those from `bans` do. */
export type BanTargets = string | Iterable<string | { readonly address: string; readonly expiresIn?: number | null }>;

export interface BanOptions {
  /** Seconds. By default, a ban lasts until it is lifted or the filter is detached. */
  readonly expiresIn?: number | null;
  /** Ban even the client of this process's SSH connection. */
  readonly force?: boolean;
}

export interface Banned {
  readonly interface: string;
  readonly added: number;
  /** Those that were in force already. They have the new time, and keep their counts. */
  readonly renewed: number;
  readonly notices: readonly string[];
}

export interface Unbanned {
  readonly interface: string;
  /** Those that were in force. */
  readonly lifted: number;
  readonly notices: readonly string[];
}

/** The seconds for each key. */
export type Wanted = Map<BanKey, number>;

/** A hundred years. A longer ban never expires, since the kernel's clock could not hold its end. */
const LONGEST = 100 * 365 * 86_400;
const MOST_NOTICES = 10;

/** Drops every packet from these sources, unless an allow list has them. Bad input or a full table changes nothing. */
export async function ban(name: string, targets: BanTargets, options: BanOptions = {}): Promise<Banned> {
  return banKeys(name, readTargets(targets, options.expiresIn), options);
}

/** Lifts exactly these bans. It makes no hole in a wider one. */
export async function unban(name: string, targets: BanTargets): Promise<Unbanned> {
  return unbanKeys(name, [...readTargets(targets).keys()]);
}

/** The bans on the given interfaces, or with none given, on all that have a filter. */
export function bans(interfaces: readonly string[] = []): Promise<Bans> {
  return withScope(async (scope) => {
    const named = [...new Set(interfaces)].map((name) => AttachedFilter.require(scope, name));
    const listed = [];
    for (const filter of named.length > 0 ? named : AttachedFilter.all(scope)) {
      const sorted = (BanTable.of(filter)?.list() ?? [])
        .map((stored) => ({ stored, by: sortingOf(stored.key) }))
        .sort((a, b) => (a.by < b.by ? -1 : 1));
      const bans = sorted.map(({ stored: { key, left, packets } }) => ({
        address: formatBanKey(key),
        expiresIn: Number.isFinite(left) ? Math.ceil(left) : null,
        packets,
      }));
      listed.push({ name: filter.target.name, bans });
    }
    return { interfaces: listed };
  });
}

/** Adds the targets to `wanted`. `otherwise` is the time of those that bring none. */
export function readTargets(targets: BanTargets, otherwise: number | null = null, wanted: Wanted = new Map()): Wanted {
  for (const target of typeof targets === 'string' ? [targets] : targets) {
    const { address, expiresIn = otherwise } = typeof target === 'string' ? { address: target } : target;
    const key = parseBanKey(String(address));
    if (!key) throw new InputError(printable(`"${String(address).slice(0, 60)}" is not an address or a prefix`));
    if (expiresIn !== null && !(typeof expiresIn === 'number' && expiresIn > 0)) {
      throw new InputError(printable(`a ban must last a number of seconds above 0, not ${expiresIn}`));
    }
    want(wanted, key, expiresIn ?? Number.POSITIVE_INFINITY);
  }
  return wanted;
}

/** Of two times for one key, the longer stands. */
export function want(wanted: Wanted, key: BanKey, seconds: number): void {
  wanted.set(key, Math.max(wanted.get(key) ?? 0, seconds > LONGEST ? Number.POSITIVE_INFINITY : seconds));
}

export function banKeys(name: string, wanted: Wanted, { force }: BanOptions): Promise<Banned> {
  return withScope(async (scope) => {
    if (!force) refuseLockOut(wanted);
    const { filter, table } = await openForBans(scope, name);
    const { families, dryRun } = filter.manifest.generations[(filter.secondsLeft ?? 1) > 0 ? 0 : 1];
    if (families.length === 0) {
      throw new InputError(printable(`the filter on ${name} was not confirmed, and is no longer in force`));
    }
    const { added, renewed, full } = await table.add(wanted);
    if (full) {
      const [most, held, more] = [MOST_BANS, full.held, full.wanted].map((count) => count.toLocaleString('en-US'));
      throw new InputError(
        `the ban table of ${printable(name)} is too full: it has ${held} of at most ${most} ${full.kind}, and this would add ` +
          `${more}. Nothing was banned. Lift some bans, or give a long list to --block.`,
      );
    }
    const notices = dryRun ? [`${name} is in a dry run, so bans count packets and drop none`] : [];
    return { interface: name, added, renewed, notices };
  });
}

export function unbanKeys(name: string, keys: readonly BanKey[]): Promise<Unbanned> {
  return withScope(async (scope) => {
    const table = BanTable.of(AttachedFilter.require(scope, name));
    const lifted = (await table?.remove(keys)) ?? 0;
    const covered = keys.filter((key) => table?.widerThan(key));
    const notices = covered.slice(0, MOST_NOTICES).map((key) => {
      const wider = formatBanKey(table?.widerThan(key) ?? key);
      return `${formatBanKey(key)} is still banned on ${name}, as part of ${wider}`;
    });
    if (covered.length > MOST_NOTICES) notices.push(`wider bans also cover ${covered.length - MOST_NOTICES} more`);
    return { interface: name, lifted, notices };
  });
}

/** Throws unless every interface has a filter. */
export function requireFilters(names: readonly string[]): void {
  for (const name of names) Scope.during((scope) => AttachedFilter.require(scope, name));
}

/** A filter from release 0.1.0 first gets today's program, with all that it has. */
async function openForBans(scope: Scope, name: string): Promise<{ filter: AttachedFilter; table: BanTable }> {
  let filter = AttachedFilter.require(scope, name);
  if (!filter.manifest.bans && !filter.lease) {
    await (await import('../live/request.js')).request(name, { kind: 'adopt' });
    filter = AttachedFilter.require(scope, name);
  }
  const table = BanTable.of(filter);
  if (table) return { filter, table };
  throw new HostError(
    `the controller of ${printable(name)} is from an earlier version of mrf, which would lose bans. ` +
      'Restart it, or stop it, and ban again. The filter stays in place meanwhile.',
  );
}

/** A process's ancestors are slow to read, and their environment does not change. */
let inherited: string | undefined;

function refuseLockOut(wanted: Wanted): void {
  inherited ??= findSshConnection() ?? '';
  const client = parseBanKey((process.env.SSH_CONNECTION || inherited).split(/[ %]/)[0]);
  if (!client) return;
  for (const key of wanted.keys()) {
    if (!covers(key, client)) continue;
    throw new InputError(
      `banning ${formatBanKey(key)} would cut off your SSH connection from ${formatBanKey(client)}. ` +
        'Nothing was banned. Add --force if you mean it.',
    );
  }
}

async function withScope<Result>(body: (scope: Scope) => Promise<Result>): Promise<Result> {
  const scope = new Scope();
  try {
    return await body(scope);
  } finally {
    scope.close();
  }
}
