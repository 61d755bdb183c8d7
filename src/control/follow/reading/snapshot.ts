/** What the kernel says about its firewall, without any tool. */
import { isDeepStrictEqual } from 'node:util';
import { HostError } from '../../../errors.js';
import { type LegacyTable, legacyVersion, outlineLegacy, readLegacyTables } from '../../../kernel/netfilter/legacy.js';
import { type NftTable, nftablesVersion, outlineNftables } from '../../../kernel/netfilter/nftables.js';
import type { RuleOutline } from '../../../kernel/netfilter/outline.js';
import { hasProcNet } from '../../../kernel/netfilter/proc.js';
import type { NetlinkSocket } from '../../../kernel/netlink/socket.js';

export interface Snapshot {
  readonly version: string;
  /** Without those that are dormant. */
  readonly nftables: readonly NftTable[];
  readonly dormant: readonly NftTable[];
  readonly legacy: readonly (Omit<LegacyTable, 'entries'> & { readonly rules: readonly RuleOutline[] })[];
  /** Whether IPVS is loaded. */
  readonly ipvs: boolean;
}

const ATTEMPTS = 5;

/** Differs after any change to the rules. */
export function rulesVersion(socket: NetlinkSocket, legacy = readLegacyTables()): string {
  return `${nftablesVersion(socket)} ${legacyVersion(legacy)} ${hasProcNet('ip_vs')}`;
}

/** Runs `read` again until the rules have stayed the same from the snapshot to its end. */
export async function consistently<Result>(
  socket: NetlinkSocket,
  read: (snapshot: Snapshot) => Result | Promise<Result>,
): Promise<Result> {
  for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
    const tables = readLegacyTables();
    const version = rulesVersion(socket, tables);
    const all = outlineNftables(socket);
    const result = await read({
      version,
      nftables: all.filter(({ dormant }) => !dormant),
      dormant: all.filter(({ dormant }) => dormant),
      legacy: tables.map((table) => ({ family: table.family, name: table.name, rules: outlineLegacy(table) })),
      ipvs: hasProcNet('ip_vs'),
    });
    if (rulesVersion(socket) === version) return result;
    // Each new element of a set is a new version, and under attack they come faster than a tool can list them. The
    // listing still fits the snapshot if the outline is the same, and the older version has watchers ask for another.
    const sameLegacy = legacyVersion(readLegacyTables()) === legacyVersion(tables);
    if (sameLegacy && isDeepStrictEqual(outlineNftables(socket), all)) return result;
  }
  throw new HostError("cannot read the kernel's firewall: it keeps changing");
}

export const rulesOf = ({ chains }: NftTable) => [...chains.values()].flatMap(({ rules }) => rules);
