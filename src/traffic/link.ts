import { InputError, printable } from '../errors.js';
import {
  ETHERNET_HEADER,
  ETHERTYPE_IPV4,
  ETHERTYPE_IPV6,
  ETHERTYPE_OTHER,
  type Frame,
  type FrameConsumer,
  MIN_ETHERTYPE,
} from '../packet/frame.js';
import { writeEthernet } from '../packet/synthesize.js';
import { NflogRecord } from './nflog.js';
import { Damage } from './window.js';

/** A link layer that can be presented as Ethernet. */
export interface Link {
  readonly headerLength: number;
  /** The ethertype that the header at `at` implies. Absent for Ethernet itself. */
  readonly ethertype?: (data: Buffer, at: number, captured: number) => number;
}

export const ETHERNET: Link = { headerLength: ETHERNET_HEADER };
/** Its header has no fixed length, so it goes through `deliverNflog`. */
export const NFLOG: Link = { headerLength: 0 };
const LOOPBACK: Link = { headerLength: 4, ethertype: loopbackEthertype };
const RAW_IP: Link = { headerLength: 0, ethertype: rawEthertype };
const SLL: Link = { headerLength: 16, ethertype: (data, at) => cookedEthertype(data, at + 2, at + 14) };
const SLL2: Link = { headerLength: 20, ethertype: (data, at) => cookedEthertype(data, at + 8, at) };

/** By LINKTYPE number. 12 and 14 are the DLT_RAW of different systems, which old writers put in files unmapped. */
export const LINKS: ReadonlyMap<number, Link> = new Map([
  [0, LOOPBACK],
  [1, ETHERNET],
  [12, RAW_IP],
  [14, RAW_IP],
  [101, RAW_IP],
  [108, LOOPBACK],
  [113, SLL],
  [228, RAW_IP],
  [229, RAW_IP],
  [239, NFLOG],
  [276, SLL2],
]);

const UNSUPPORTED_NAMES: ReadonlyMap<number, string> = new Map([
  [9, 'PPP'],
  [50, 'PPP in HDLC framing'],
  [104, 'Cisco HDLC'],
  [105, 'IEEE 802.11'],
  [117, 'pflog'],
  [127, 'IEEE 802.11 with radiotap'],
  [189, 'Linux USB'],
  [192, 'PPI'],
  [197, 'ERF'],
  [201, 'Bluetooth HCI'],
  [220, 'Linux USB'],
  [227, 'SocketCAN'],
  [253, 'netlink'],
  [258, 'PKTAP'],
]);

export function unsupportedLink(file: string, linkType: number): InputError {
  const name = UNSUPPORTED_NAMES.get(linkType);
  return new InputError(
    `${printable(file)}: link type ${linkType}${name ? ` (${name})` : ''} is not supported; ` +
      'use a capture of Ethernet, Linux cooked (SLL, SLL2), raw IP, NFLOG or BSD loopback',
  );
}

/** Hands packets of any supported link to a consumer as Ethernet frames, and counts them. */
export class FrameSink {
  packets = 0;
  /** A parser that knows the next frame's time or expectation sets it here. */
  readonly frame: Frame = {
    data: Buffer.alloc(0),
    start: 0,
    captured: 0,
    length: 0,
    seconds: 0,
    nanoseconds: 0,
    expectation: undefined,
    stated: undefined,
  };
  readonly #consume: FrameConsumer;
  readonly #nflog = new NflogRecord();

  constructor(consume: FrameConsumer) {
    this.#consume = consume;
  }

  /** Writes over the link's header and, where that is shorter than Ethernet's, over the bytes before `start`. */
  deliver(link: Link, data: Buffer, start: number, captured: number, length: number): void {
    const { frame } = this;
    const growth = ETHERNET_HEADER - link.headerLength;
    frame.data = data;
    if (captured < link.headerLength) {
      frame.start = start;
      frame.captured = Math.min(captured, ETHERNET_HEADER - 1);
      // Too short on the wire is malformed, but cut by the snap length is only skipped: the length tells them apart.
      frame.length = length < link.headerLength ? Math.min(length, ETHERNET_HEADER - 1) : length + growth;
    } else {
      frame.start = start - growth;
      frame.captured = captured + growth;
      frame.length = length + growth;
      if (link.ethertype) writeEthernet(link.ethertype(data, start, captured), data, frame.start);
    }
    this.packets++;
    this.#consume(frame);
  }

  /** `offset` is the record's place in the stream, for the message if it is corrupt. */
  deliverNflog(
    data: Buffer,
    start: number,
    captured: number,
    length: number,
    littleEndian: boolean,
    offset: number,
  ): void {
    const record = this.#nflog;
    const fault = record.unwrap(data, start, captured, length, littleEndian);
    if (fault) throw new Damage(offset, fault);
    this.deliver(ETHERNET, data, record.start, record.captured, record.length);
  }
}

const AF_INET = 2;
const AF_INET6_NETBSD = 24;
const AF_INET6_FREEBSD = 28;
const AF_INET6_DARWIN = 30;

/**
 * The family is in the byte order of the host that captured, which need not be the file's. Some writers put an
 * ethertype in the last two bytes instead, and Wireshark reads those too.
 */
function loopbackEthertype(data: Buffer, at: number): number {
  const ethertype = data.readUInt16BE(at + 2);
  if (ethertype >= MIN_ETHERTYPE) return ethertype;
  if (data[at + 1] !== 0 || data[at + 2] !== 0 || (data[at] !== 0 && data[at + 3] !== 0)) return ETHERTYPE_OTHER;
  switch (data[at] | data[at + 3]) {
    case AF_INET:
      return ETHERTYPE_IPV4;
    case AF_INET6_NETBSD:
    case AF_INET6_FREEBSD:
    case AF_INET6_DARWIN:
      return ETHERTYPE_IPV6;
    default:
      return ETHERTYPE_OTHER;
  }
}

function rawEthertype(data: Buffer, at: number, captured: number): number {
  if (captured === 0) return ETHERTYPE_IPV4;
  const version = data[at] >>> 4;
  if (version === 6) return ETHERTYPE_IPV6;
  // The link carries nothing but IP, so another version is a malformed packet. A header length of 0 makes it one.
  if (version !== 4) data[at] &= 0xf0;
  return ETHERTYPE_IPV4;
}

const ARPHRD_FRAD = 770;
const ARPHRD_IEEE80211_RADIOTAP = 803;
const ARPHRD_NETLINK = 824;

/** Small protocol values are Linux's own, and on three kinds of device the field is no ethertype at any value. */
function cookedEthertype(data: Buffer, deviceAt: number, protocolAt: number): number {
  const device = (data[deviceAt] << 8) | data[deviceAt + 1];
  const protocol = (data[protocolAt] << 8) | data[protocolAt + 1];
  const foreign = device === ARPHRD_FRAD || device === ARPHRD_IEEE80211_RADIOTAP || device === ARPHRD_NETLINK;
  return foreign || protocol < MIN_ETHERTYPE ? ETHERTYPE_OTHER : protocol;
}
