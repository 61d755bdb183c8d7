/** An entry as the program reads it: a record, and for the few that do not fit in one, a residual. */
import { l4High, l4Low, swapBytes, WIRE_ORDER } from '../classify/hash.js';
import type { Entries } from '../compile/entries.js';
import { DPORT, FIELD_BITS, PROTOCOL, SPORT, TRANSPORT, VLAN } from '../packet/key.js';
import { STRUCTS } from './abi.js';

const ANY_VLAN = 2 ** FIELD_BITS[VLAN] - 1;

/** The leading bits that a range's ends share. */
function commonMask(low: number, high: number): number {
  return low === high ? -1 : ~(-1 >>> Math.clz32(low ^ high));
}

/** A record holds prefixes. It has no room for other address ranges, a VLAN or TCP flags. */
export function needsResidual(entries: Entries, entry: number): boolean {
  if (entries.flags(entry) !== 0 || entries.low(entry, VLAN) > 0 || entries.high(entry, VLAN) < ANY_VLAN) return true;
  for (const field of WIRE_ORDER[entries.family]) {
    const low = entries.low(entry, field);
    const high = entries.high(entry, field);
    const host = ~commonMask(low, high);
    if ((low & host) !== 0 || (high & host) !== host) return true;
  }
  return false;
}

/** `at` counts 32-bit words, here and below. */
export function writeRecord(words: Int32Array, at: number, entries: Entries, entry: number, result: number): void {
  const lowSport = entries.low(entry, SPORT);
  const highSport = entries.high(entry, SPORT);
  words[at] = l4Low(entries.low(entry, DPORT), lowSport);
  words[at + 1] = l4High(lowSport, entries.low(entry, PROTOCOL), entries.low(entry, TRANSPORT)) | (result << 16);
  words[at + 2] = l4Low(entries.high(entry, DPORT), highSport);
  words[at + 3] = l4High(highSport, entries.high(entry, PROTOCOL), entries.high(entry, TRANSPORT)) | (result & ~0xffff);
  const fields = WIRE_ORDER[entries.family];
  for (let i = 0; i < fields.length; i++) {
    const low = entries.low(entry, fields[i]);
    const mask = commonMask(low, entries.high(entry, fields[i]));
    const value = at + STRUCTS.record.fields.address / 4 + 4 * (i >> 1) + (i & 1);
    words[value] = swapBytes(low & mask);
    words[value + 2] = swapBytes(mask);
  }
}

export function residualSize(family: number): number {
  return STRUCTS.residual.size + 8 * WIRE_ORDER[family].length;
}

export function writeResidual(words: Int32Array, at: number, entries: Entries, entry: number, result: number): void {
  const { fields } = STRUCTS.residual;
  words[at + fields.result / 4] = result;
  words[at + fields.vlan_low / 4] = entries.low(entry, VLAN) | (entries.high(entry, VLAN) << 16);
  words[at + fields.flags_value / 4] = entries.flags(entry) & 0xff;
  words[at + fields.flags_mask / 4] = entries.flags(entry) >> 8;
  WIRE_ORDER[entries.family].forEach((field, i) => {
    words[at + fields.address / 4 + 2 * i] = entries.low(entry, field);
    words[at + fields.address / 4 + 2 * i + 1] = entries.high(entry, field);
  });
}
