/** LINKTYPE_NFLOG, as `tcpdump -i nflog:N` writes it: four bytes of header, then netlink attributes. */
import {
  ETHERNET_HEADER,
  ETHERTYPE_ARP,
  ETHERTYPE_IPV4,
  ETHERTYPE_IPV6,
  ETHERTYPE_OTHER,
  ETHERTYPE_VLAN,
  MIN_ETHERTYPE,
} from '../packet/frame.js';
import { writeEthernet } from '../packet/synthesize.js';

const HEADER = 4;
const ATTRIBUTE_HEADER = 4;
/** The top two bits of a type are flags. */
const TYPE_MASK = 0x3fff;
const [PACKET_HEADER, PAYLOAD, VLAN] = [1, 9, 20];
const [VLAN_CONTROL, VLAN_LENGTH] = [2, 4];
const [NFPROTO_IPV4, NFPROTO_ARP, NFPROTO_NETDEV, NFPROTO_IPV6] = [2, 3, 5, 10];
const NETDEV_EGRESS = 1;
const FAMILY_TYPES = new Map([
  [NFPROTO_IPV4, ETHERTYPE_IPV4],
  [NFPROTO_ARP, ETHERTYPE_ARP],
  [NFPROTO_IPV6, ETHERTYPE_IPV6],
]);

/** Turns a record into an Ethernet frame, in place. The object is reused. */
export class NflogRecord {
  /** Where the frame lies, after `unwrap`. With no packet in the record, nothing of it is captured. */
  start = 0;
  captured = 0;
  length = 0;

  /** The attributes' types and lengths are in the file's byte order. Returns what is wrong, if the record is corrupt. */
  unwrap(data: Buffer, start: number, captured: number, length: number, littleEndian: boolean): string | undefined {
    const end = start + captured;
    if (length < HEADER) return 'an NFLOG record is shorter than its header';
    if (captured >= HEADER && data[start + 1] !== 0) return `NFLOG version ${data[start + 1]} is not supported, only 0`;
    let [protocol, hook, tag, payload, payloadLength] = [0, 0, -1, -1, 0];
    for (let at = start + HEADER; at + ATTRIBUTE_HEADER <= end; ) {
      const size = read16(data, at, littleEndian);
      if (size < ATTRIBUTE_HEADER || at + size > start + length) {
        return `an NFLOG attribute has the impossible length ${size}`;
      }
      const type = read16(data, at + 2, littleEndian) & TYPE_MASK;
      const value = at + ATTRIBUTE_HEADER;
      const valueEnd = Math.min(at + size, end);
      if (type === PAYLOAD) {
        payload = value;
        payloadLength = size - ATTRIBUTE_HEADER;
      } else if (type === PACKET_HEADER && value + 3 <= valueEnd) {
        protocol = data.readUInt16BE(value);
        hook = data[value + 2];
      } else if (type === VLAN) tag = findTag(data, value, valueEnd, littleEndian);
      at += padded(size);
    }
    if (payload < 0) {
      this.start = start;
      this.captured = 0;
      this.length = ETHERNET_HEADER;
      return undefined;
    }

    const family = data[start];
    const payloadEnd = Math.min(end, payload + payloadLength);
    this.start = payload;
    // Only at the egress hook does the payload begin with the link's own header.
    if (family !== NFPROTO_NETDEV || hook !== NETDEV_EGRESS) {
      // A packet that the host itself sends may have no protocol yet, so the family comes first.
      const type = FAMILY_TYPES.get(family) ?? (protocol < MIN_ETHERTYPE ? ETHERTYPE_OTHER : protocol);
      this.start -= ETHERNET_HEADER + (tag < 0 ? 0 : VLAN_LENGTH);
      writeEthernet(tag < 0 ? type : ETHERTYPE_VLAN, data, this.start);
      if (tag >= 0) data.writeUInt32BE(tag * 2 ** 16 + type, payload - VLAN_LENGTH);
    }
    this.captured = payloadEnd - this.start;
    const claimed = claimedEnd(data, this.start, payloadEnd);
    this.length = Math.max(payload + payloadLength, claimed) - this.start;
    return undefined;
  }
}

/** The tag control field, from the attributes inside a VLAN attribute, or -1. */
function findTag(data: Buffer, start: number, end: number, littleEndian: boolean): number {
  for (let at = start; at + ATTRIBUTE_HEADER + 2 <= end; ) {
    const type = read16(data, at + 2, littleEndian) & TYPE_MASK;
    if (type === VLAN_CONTROL) return data.readUInt16BE(at + ATTRIBUTE_HEADER);
    at += Math.max(ATTRIBUTE_HEADER, padded(read16(data, at, littleEndian)));
  }
  return -1;
}

/**
 * Where the IP packet ends by its own length field. The kernel cuts a payload at the rule's `snaplen` and does not say
 * so. Without this, such a packet would count as malformed, or with too few bytes.
 */
function claimedEnd(data: Buffer, frame: number, end: number): number {
  let ip = frame + ETHERNET_HEADER;
  while (ip <= end && data.readUInt16BE(ip - 2) === ETHERTYPE_VLAN) ip += VLAN_LENGTH;
  if (ip > end) return ip;
  const type = data.readUInt16BE(ip - 2);
  if (type === ETHERTYPE_IPV4) return ip + (ip + 4 <= end ? data.readUInt16BE(ip + 2) : 20);
  if (type === ETHERTYPE_IPV6) return ip + 40 + (ip + 6 <= end ? data.readUInt16BE(ip + 4) : 0);
  return end;
}

const padded = (size: number): number => (size + 3) & ~3;

function read16(data: Buffer, at: number, littleEndian: boolean): number {
  return littleEndian ? data.readUInt16LE(at) : data.readUInt16BE(at);
}
