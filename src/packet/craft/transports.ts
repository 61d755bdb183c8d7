/** The ways in which what follows the IP headers can be laid out. This is `dissect` and `findPayload` in reverse. */
import * as K from '../key.js';
import { LONGEST_PACKET, PAYLOAD, TRANSPORT_LAYER } from '../layers.js';
import { fixedHeaderLength } from '../protocols.js';
import { isIpv6ExtensionHeader } from '../synthesize.js';
import { allBut, exactly, type Run, type Span, within } from './bits.js';
import type { Wanted } from './wanted.js';

export interface Transport {
  readonly protocols: readonly Span[];
  /** In bytes, to the end of the packet. */
  readonly lengths: Span;
  readonly usualLength: number;
  /** The bits that make it so, counted from its start. */
  readonly runs: readonly Run[];
  /** Where the payload starts, if there is one. */
  readonly payloadAt?: number;
}

type Header = Pick<Transport, 'runs' | 'payloadAt'>;

const [IP_IN_IP, TCP, UDP, GRE] = [4, 6, 17, 47];
const BYTES = [...Array(256).keys()];
const SPECIAL = [...new Set([TCP, UDP, ...BYTES.filter((each) => fixedHeaderLength(each) > 0), GRE, IP_IN_IP])];
const PLAIN = [allBut(8, SPECIAL), allBut(8, [...SPECIAL, ...BYTES.filter(isIpv6ExtensionHeader)])];
const NO_PAYLOAD: Header = { runs: [] };

/** The usual length first, and last those below it, which no sender uses but which the filter does not refuse. */
const TCP_HEADERS = Array.from({ length: 16 }, (_, index): Header => {
  const words = (index + 5) % 16;
  return { runs: [{ at: 96, bits: 4, allowed: exactly(words) }], payloadAt: 4 * words };
});
const PROPER_TCP_HEADERS = TCP_HEADERS.filter(({ payloadAt = 0 }) => payloadAt >= fixedHeaderLength(TCP));

/** The first four bits say which of checksum, routing, key and sequence number follow. */
const GRE_HEADERS: readonly Header[] = [
  ...[[0], [1, 2, 8], [3, 9, 10], [11]].map((flags, options) => ({
    runs: [
      { at: 0, bits: 4, allowed: exactly(...flags) },
      { at: 13, bits: 3, allowed: exactly(0) },
    ],
    payloadAt: 4 + 4 * options,
  })),
  { runs: [{ at: 1, bits: 1, allowed: exactly(1) }] },
  { runs: [{ at: 13, bits: 3, allowed: [[1, 7]] }] },
];

/** What follows the headers of a later fragment. It is no layer, so nothing in it is tested as one. */
export function fragmentData({ ordinary, ranges }: Wanted): Transport {
  const usualLength = ordinary[K.FAMILY] === K.IPV6 ? 8 : 16;
  return { protocols: [ranges[K.PROTOCOL]], lengths: [0, LONGEST_PACKET], usualLength, runs: [] };
}

/** The most ordinary first. */
export function transportsOf(wanted: Wanted): Transport[] {
  const { ranges, ordinary } = wanted;
  const found: Transport[] = [];
  const [least, most] = ranges[K.TRANSPORT];
  const ports = [K.SPORT, K.DPORT].map((field, index) => ({ at: 16 * index, bits: 16, allowed: [ranges[field]] }));
  for (let level = most; level >= Math.max(least, K.NO_PORTS); level--) {
    const [portCount, whole] = [level - K.NO_PORTS, level === K.BOTH_PORTS];
    for (const group of [...SPECIAL.map((each) => exactly(each)), PLAIN[ordinary[K.FAMILY]]]) {
      const protocols = within(group, ranges[K.PROTOCOL]);
      if (protocols.length === 0) continue;
      const [[protocol]] = protocols;
      const fixed = fixedHeaderLength(protocol);
      if (fixed > 0 && !whole) continue;
      const lengths: Span = whole ? [Math.max(fixed, 4), LONGEST_PACKET] : [2 * portCount, 2 * portCount + 1];
      const usualLength = whole ? (wanted.transportLength ?? 20) : lengths[0];
      const own = [...ports.slice(0, portCount), ...(protocol === TCP ? flagRuns(wanted.flags) : [])];
      for (const { runs, payloadAt } of headersOf(protocol, whole, wanted))
        found.push({ protocols, lengths, usualLength, runs: [...own, ...runs], payloadAt });
    }
  }
  return found;
}

function flagRuns(pattern: number): Run[] {
  return BYTES.slice(0, 8)
    .filter((bit) => (pattern >> (8 + bit)) & 1)
    .map((bit) => ({ at: 111 - bit, bits: 1, allowed: exactly((pattern >> bit) & 1) }));
}

function headersOf(protocol: number, whole: boolean, { columns, ordinary, named }: Wanted): readonly Header[] {
  const windows = columns.flatMap(({ column }) => column.windows[ordinary[K.FAMILY]] ?? []);
  if (!windows.some(({ layer }) => layer === PAYLOAD)) return [NO_PAYLOAD];
  if (protocol === UDP || protocol === IP_IN_IP) return [{ runs: [], payloadAt: protocol === UDP ? 8 : 0 }];
  if (protocol === GRE && whole) return GRE_HEADERS;
  if (protocol !== TCP) return [NO_PAYLOAD];
  const namesHeaderLength = windows.some(({ layer, isLength, first, end }) =>
    isLength ? layer === PAYLOAD : layer === TRANSPORT_LAYER && first <= 12 && end > 12,
  );
  return named && !namesHeaderLength ? PROPER_TCP_HEADERS : TCP_HEADERS;
}
