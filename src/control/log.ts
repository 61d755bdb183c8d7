/** What the program sends about the packets of rules with `log`, and about those that a dry run's policy would drop. */

import { counterCount } from '../classify/counters.js';
import type { Filter } from '../kernel/filter.js';
import { formatAddress } from '../packet/address.js';
import { extraEntries, fieldNamed } from '../packet/fields.js';
import { BOTH_PORTS } from '../packet/key.js';
import type { Family, Verdict } from '../packet/packet.js';
import { FAMILIES } from '../packet/packet.js';
import { valueInFrame } from '../packet/values.js';
import type { Logging, Match } from '../rules/model.js';
import { EXTENDED_STRUCTS, LOGGED_BYTES, STRUCTS } from '../table/abi.js';
import { showsExamples } from '../table/results.js';

export interface LogEntry extends Logging {
  /** ISO 8601. */
  readonly time: string;
  readonly interface: string;
  readonly rule: number;
  readonly line: number;
  readonly verdict: Verdict;
  readonly comment?: string;
  /** Set if the packet was passed whatever its verdict. */
  readonly dryRun?: true;
  /** Of the frame, in bytes. */
  readonly length: number;
  readonly family: Family;
  readonly vlan?: number;
  readonly saddr?: string;
  readonly daddr?: string;
  readonly protocol?: number;
  readonly sport?: number;
  readonly dport?: number;
  readonly tcpFlags?: number;
  readonly icmpType?: number;
  readonly icmpCode?: number;
  /** The other fields that the rule tests, such as `ttl`, by their keywords in a packet in words. A wide one is in hex. */
  readonly fields?: Readonly<Record<string, number | string>>;
}

const TCP = 6;
const WITH_PORTS = [TCP, 17, 33, 132, 136];
const ICMP = [1, 58];

export type LoggedPacket = Omit<LogEntry, 'time' | 'interface' | 'rule' | 'line' | 'verdict'>;

export interface LogListeners {
  readonly onLog?: (entry: LogEntry) => void;
  readonly onExample: (packet: LoggedPacket) => void;
}

export function drainLog({ log, image }: Filter, name: string, { onLog, onExample }: LogListeners): void {
  if (!log) return;
  const examples: LoggedPacket[] = [];
  const { size, fields } = (image.packing ? EXTENDED_STRUCTS : STRUCTS).logged;
  const entries: LogEntry[] = [];
  log.drain(Number.POSITIVE_INFINITY, (_, at) => {
    const record = Buffer.from(log.data.buffer, log.data.byteOffset + 4 * at, size);
    const counter = record.readUInt32LE(fields.counter);
    const first = counterCount(image.plans[0].ruleSet);
    const [plan, rule] = counter < first ? [image.plans[0], counter] : [image.plans[1], counter - first];
    const { ruleSet, dryRun } = plan;
    const family = FAMILIES[record.readUInt32LE(fields.family)] ?? 'other';
    const packet = {
      length: record.readUInt32LE(fields.length),
      family,
      ...readKey(record.subarray(fields.key), family),
    };
    if (showsExamples(plan, rule)) examples.push(packet);
    if (!ruleSet.rules[rule - 1]?.log) return;
    const { line, verdict, comment, log: logging, matches } = ruleSet.rules[rule - 1];
    const age = Number(process.hrtime.bigint() - record.readBigUInt64LE(fields.time)) / 1e6;
    entries.push({
      ...{ time: new Date(Date.now() - age).toISOString(), interface: name, rule, line, verdict, ...logging },
      ...(comment && { comment }),
      ...(dryRun && { dryRun }),
      ...packet,
      ...(matches.some(({ extra }) => extra) && { fields: readFields(record, matches) }),
    });
  });
  for (const entry of entries) onLog?.(entry);
  for (const packet of examples) onExample(packet);
}

function readFields(record: Buffer, matches: readonly Match[]): LogEntry['fields'] {
  const { fields } = EXTENDED_STRUCTS.logged;
  const length = record.readUInt32LE(fields.length);
  const frame = { data: record, start: fields.frame, captured: Math.min(length, LOGGED_BYTES), length };
  const tested = new Set(matches.flatMap(({ extra }) => extraEntries(extra).map(([name]) => name)));
  return Object.fromEntries(
    [...tested].map((name) => {
      const [{ word, bits }, value] = [fieldNamed(name), valueInFrame(frame, name)];
      return [word, bits > 32 ? `0x${value.toString(16)}` : Number(value)];
    }),
  );
}

/** Reads a `struct key`. */
function readKey(key: Buffer, family: Family): Partial<LogEntry> {
  const { fields } = STRUCTS.key;
  const l4 = key.readBigUInt64LE(fields.l4);
  const bits = (from: number, count: number): number => Number(BigInt.asUintN(count, l4 >> BigInt(from)));
  const [dport, sport, protocol, transport, tag] = [bits(0, 16), bits(17, 16), bits(34, 8), bits(43, 2), bits(48, 13)];
  const vlan = tag > 0 ? { vlan: tag - 1 } : {};
  if (family === 'other') return vlan;
  const width = family === 'ipv4' ? 4 : 16;
  const [saddr, daddr] = [fields.address, fields.address + width].map((at) =>
    formatAddress(family, BigInt(`0x${key.toString('hex', at, at + width)}`)),
  );
  const ip = { ...vlan, saddr, daddr, protocol };
  if (transport !== BOTH_PORTS) return ip;
  if (ICMP.includes(protocol)) return { ...ip, icmpType: sport >> 8, icmpCode: sport & 0xff };
  if (!WITH_PORTS.includes(protocol)) return ip;
  return { ...ip, sport, dport, ...(protocol === TCP && { tcpFlags: key[fields.tcp_flags] }) };
}
