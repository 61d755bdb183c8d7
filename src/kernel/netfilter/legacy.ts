/** The tables of iptables-legacy, which announce no change. They are read through socket options. */
import { createHash } from 'node:crypto';
import { HostError } from '../../errors.js';
import type { IpFamily } from '../../packet/address.js';
import { ERRNO, kernelError } from '../failure.js';
import { native } from '../libbpf.js';
import { Scope } from '../scope.js';
import { cString, outlineTarget, type RuleOutline } from './outline.js';
import { readProcNet } from './proc.js';

export interface LegacyTable {
  readonly family: IpFamily;
  readonly name: string;
  /** The kernel's entries, with their counters at zero. */
  readonly entries: Buffer;
}

/** Where `struct ipt_entry` or `struct ip6t_entry` has its target's offset, its counters and its first match. */
const LAYOUTS = {
  ipv4: { names: 'ip_tables_names', domain: 2, level: 0, offsets: 88, counters: 96, matches: 112 },
  ipv6: { names: 'ip6_tables_names', domain: 10, level: 41, offsets: 140, counters: 152, matches: 168 },
};
const [SO_GET_INFO, SO_GET_ENTRIES, SOCK_DGRAM, SOCK_CLOEXEC] = [64, 65, 2, 0x8_0000];
/** In `struct ipt_getinfo` and `struct ipt_get_entries`, which start with the table's name. */
const [INFO_SIZE, INFO_ENTRIES_SIZE, ENTRIES_SIZE, ENTRIES_START] = [84, 80, 32, 40];
/** A match or a target starts with its size and its name. */
const [NAME_AT, NAME_SIZE, DATA_AT] = [2, 29, 32];
const ATTEMPTS = 5;

/** Only those that exist are asked for, since asking for a table creates it. */
export function readLegacyTables(): LegacyTable[] {
  return (['ipv4', 'ipv6'] as const).flatMap((family) => {
    const names = readProcNet(LAYOUTS[family].names)?.match(/.+/g) ?? [];
    return names.sort().map((name) => ({ family, name, entries: readEntries(family, name) }));
  });
}

export function legacyVersion(tables: readonly LegacyTable[]): string {
  if (tables.length === 0) return '';
  const hash = createHash('sha256');
  for (const { family, name, entries } of tables) hash.update(`${family} ${name} ${entries.length}`).update(entries);
  return hash.digest('base64');
}

/** One for each entry: a rule, a built-in chain's policy, the start or the end of another chain, or the table's end. */
export function outlineLegacy({ family, entries }: LegacyTable): RuleOutline[] {
  const { offsets, matches } = LAYOUTS[family];
  const rules: RuleOutline[] = [];
  for (let at = 0; at < entries.length; at += entries.readUInt16LE(at + offsets + 2)) {
    const target = at + entries.readUInt16LE(at + offsets);
    const uses: string[] = [];
    for (let match = at + matches; match < target; match += entries.readUInt16LE(match))
      uses.push(`match ${cString(entries, match + NAME_AT, NAME_SIZE)}`);
    const name = cString(entries, target + NAME_AT, NAME_SIZE);
    const own =
      name === '' || name === 'ERROR' ? { uses: [] } : outlineTarget(name, entries.subarray(target + DATA_AT));
    rules.push({ ...own, uses: [...uses, ...own.uses] });
  }
  return rules;
}

function readEntries(family: IpFamily, name: string): Buffer {
  const { domain, level, offsets, counters } = LAYOUTS[family];
  const { socket, getSocketOption, errno } = native();
  const action = `read the iptables-legacy table '${name}'`;
  return Scope.during((scope) => {
    const fd = socket(domain, SOCK_DGRAM | SOCK_CLOEXEC, 0);
    if (fd < 0) throw kernelError(action, -errno());
    scope.own(fd);
    const get = (option: number, value: Buffer): boolean => {
      value.write(name);
      if (getSocketOption(fd, level, option, value, Uint32Array.of(value.length)) === 0) return true;
      // The table was replaced by one of another size.
      if (errno() === ERRNO.EAGAIN) return false;
      throw kernelError(action, -errno());
    };
    for (let attempt = 0; attempt < ATTEMPTS; attempt++) {
      const info = Buffer.alloc(INFO_SIZE);
      if (!get(SO_GET_INFO, info)) continue;
      const size = info.readUInt32LE(INFO_ENTRIES_SIZE);
      const reply = Buffer.alloc(ENTRIES_START + size);
      reply.writeUInt32LE(size, ENTRIES_SIZE);
      if (!get(SO_GET_ENTRIES, reply)) continue;
      const entries = reply.subarray(ENTRIES_START);
      for (let at = 0; at < size; at += entries.readUInt16LE(at + offsets + 2))
        for (let byte = 0; byte < 16; byte++) entries[at + counters + byte] = 0;
      return entries;
    }
    throw new HostError(`cannot ${action}: it keeps changing`);
  });
}
