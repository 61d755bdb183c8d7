/** The ways in which a packet's IP headers can be laid out. Offsets count from the start of the packet. */
import { MAX_EXTENSION_HEADERS } from '../dissect.js';
import { exactly, type Run, type Span } from './bits.js';

export interface IpHeaders {
  /** In bytes, with options or extension headers. */
  readonly length: number;
  /** The bits that make the headers so. */
  readonly runs: readonly Run[];
  /** The byte that holds the protocol. */
  readonly protocolAt: number;
  /** Where the first IPv6 fragment header starts. */
  readonly fragmentAt?: number;
  /** Layouts with the same number differ in nothing that is tested but their length, so the shortest that fits will do. */
  readonly kind?: number;
  /**
   * Set if this stands for every chain of extension headers of this length, and leaves their bytes open. It can show that no
   * frame exists, but gives none. Its protocol and its fragment header lie in spare bytes behind the packet.
   */
  readonly isOutline?: boolean;
  /** An outline's bits in the spare bytes. */
  readonly spareRuns?: readonly Run[];
}

/** What an outline needs behind the packet. */
export const SPARE_BYTES = 9;

const IPV6_HEADER = 40;
const FRAGMENT = exactly(44);
/** Destination options come first, as the ones to use where any will do. */
const OPTIONS = exactly(60, 0, 43);
const LONGEST_OPTIONS = 2048;
/** In units of 8 bytes: the second fragment at an MTU of 1,500. */
export const FRAGMENT_OFFSET = 185;

const fragmentOffset = (at: number, later: boolean): Run =>
  later ? { at, bits: 13, allowed: [[1, 0x1fff]], wish: FRAGMENT_OFFSET } : { at, bits: 13, allowed: exactly(0) };
const byte = (at: number, allowed: readonly Span[]): Run => ({ at: 8 * at, bits: 8, allowed, wish: allowed[0][0] });

/** The shortest first. */
export function* ipv4Headers(later: boolean): Generator<IpHeaders> {
  for (let words = 5; words <= 15; words++)
    yield { length: 4 * words, protocolAt: 9, runs: [byte(0, exactly(0x40 + words)), fragmentOffset(51, later)] };
}

/** The shortest first. `reach` is how many of the packet's bytes are tested by their offset, and `least` its least length. */
export function* ipv6Headers(later: boolean, reach: number, least: number): Generator<IpHeaders> {
  const far = Math.max(reach, IPV6_HEADER) + 24;
  const longest = Math.min(Math.max(far, least) + 7, IPV6_HEADER + MAX_EXTENSION_HEADERS * LONGEST_OPTIONS);
  for (let length = IPV6_HEADER; length <= longest; length += 8) {
    const bytes = length - IPV6_HEADER;
    // A number is that many bytes of options. Behind a first fragment's header, a second one can still make it a later one.
    const chains: (number | 'first' | 'later')[][] = later
      ? [
          [bytes - 8, 'later'],
          ['first', bytes - 16, 'later'],
          [bytes - 16, 'first', 'later'],
        ]
      : [[bytes], ['first', bytes - 8], [bytes - 8, 'first']];
    const layouts = [...chains.map(layOut), ...(reach > IPV6_HEADER && bytes > 8 ? outlines(length, later) : [])];
    for (const [kind, layout] of layouts.entries()) if (layout) yield length < far ? layout : { ...layout, kind };
  }
}

const VERSION_6: Run = { at: 0, bits: 4, allowed: exactly(6) };

function layOut(chain: readonly (number | 'first' | 'later')[]): IpHeaders | undefined {
  const runs = [VERSION_6];
  let [length, protocolAt, count] = [IPV6_HEADER, 6, 0];
  let fragmentAt: number | undefined;
  const add = (type: readonly Span[], size: number, own: Run): void => {
    runs.push(byte(protocolAt, type), own);
    [protocolAt, length, count] = [length, length + size, count + 1];
  };
  for (const link of chain) {
    if (typeof link === 'string') {
      fragmentAt ??= length;
      add(FRAGMENT, 8, fragmentOffset(8 * length + 16, link === 'later'));
      continue;
    }
    if (link < 0) return undefined;
    for (let left = link; left > 0; left -= LONGEST_OPTIONS) {
      const size = Math.min(left, LONGEST_OPTIONS);
      add(OPTIONS, size, byte(length + 1, exactly(size / 8 - 1)));
    }
  }
  return count <= MAX_EXTENSION_HEADERS ? { length, runs, protocolAt, fragmentAt } : undefined;
}

/** With a fragment header, and without one. */
function outlines(length: number, later: boolean): IpHeaders[] {
  const outline = (first: readonly Span[]): IpHeaders => ({
    length,
    runs: [VERSION_6, byte(6, first)],
    protocolAt: 8,
    isOutline: true,
  });
  const spareRuns = later ? [] : [fragmentOffset(16, false)];
  return [{ ...outline([...OPTIONS, ...FRAGMENT]), fragmentAt: 0, spareRuns }, ...(later ? [] : [outline(OPTIONS)])];
}
