import { formatAddress } from '../address.js';
import { NO_ENTRY } from '../context.js';
import { type ExtraField, extraEntries, fieldNamed } from '../fields.js';
import { ETHERTYPE_ARP } from '../frame.js';
import { formatMac } from '../mac.js';
import { TCP_FLAG_NAMES } from '../names.js';
import type { Packet } from '../packet.js';
import { ICMP, ICMPV6, SCTP, TCP, UDP } from '../protocols.js';

const NAMES = new Map([
  [TCP, 'tcp'],
  [UDP, 'udp'],
  [SCTP, 'sctp'],
  [ICMP, 'icmp'],
  [ICMPV6, 'icmpv6'],
]);
const FLAGS = [...TCP_FLAG_NAMES].filter(([name]) => name !== 'ece');

/** As `parsePacket` reads it. */
export function formatPacket(packet: Packet): string {
  const { family, saddr = 0n, daddr = 0n, protocol = 0n, sport, dport, tcpFlags, vlan, laterFragment } = packet;
  const fields = extraEntries(packet.extra).map(([field, value]) => formatField(field, value));
  const tail = [...(vlan === undefined ? [] : [`vlan ${vlan}`]), ...fields];
  if (family === 'other') return [isArp(packet) ? 'arp' : 'other', ...tail].join(' ');
  const end = (address: bigint, port: bigint | undefined): string => {
    const host = formatAddress(family, address);
    return port === undefined ? host : family === 'ipv6' ? `[${host}]:${port}` : `${host}:${port}`;
  };
  // Over IPv6, the word `icmp` would mean ICMPv6.
  const name = (protocol === ICMP && family === 'ipv6' ? undefined : NAMES.get(protocol)) ?? `proto ${protocol}`;
  if (name.startsWith('icmp') && sport !== undefined && dport === 0n) {
    return [
      name,
      end(saddr, undefined),
      '>',
      end(daddr, undefined),
      `type ${sport >> 8n} code ${sport & 0xffn}`,
      ...tail,
    ].join(' ');
  }
  const flags =
    tcpFlags === undefined ? [] : [FLAGS.flatMap(([flag, bit]) => (tcpFlags & bit ? flag : [])).join() || 'none'];
  const cut = laterFragment ? ['fragment'] : dport === undefined ? ['short'] : [];
  return [name, end(saddr, sport), '>', end(daddr, dport), ...flags, ...cut, ...tail].join(' ');
}

function isArp({ extra, vlan }: Packet): boolean {
  const type = extra?.etherType ?? (vlan === undefined ? extra?.outerType : undefined);
  return type === undefined || type === BigInt(ETHERTYPE_ARP);
}

function formatField(field: ExtraField, value: bigint): string {
  const { word, bits, names, notation } = fieldNamed(field);
  if (field === 'tracked') return `${word} ${value === NO_ENTRY ? 'new' : 'established'}`;
  const digits = value.toString(16).padStart(Math.ceil(bits / 4), '0');
  if (notation === 'mac') return `${word} ${formatMac(value)}`;
  // Wide values that have names are codes, such as EtherTypes, which are known in hexadecimal.
  return `${word} ${field.startsWith('@') || (names && bits > 8) ? `0x${digits}` : value}`;
}
