/**
 * Finds a frame whose fields lie in given ranges, or shows that there is none. Fields depend on one another: they overlap,
 * and the lengths of the layers add up. So this tries each shape that a frame can have, the most ordinary first.
 */
import { ETHERNET_HEADER } from '../frame.js';
import * as K from '../key.js';
import { NETWORK } from '../layers.js';
import { claimedLength, fill } from './fill.js';
import { ipv4Headers, ipv6Headers } from './ip-headers.js';
import { lengthsOf, type Shape } from './shape.js';
import { fragmentData, transportsOf } from './transports.js';
import type { Wanted } from './wanted.js';

/** No frame was found, but one may exist: raw bits reach into IPv6 extension headers, and not every chain of them is tried. */
export const NOT_KNOWN = 'not known';

/** What looking at a shape costs, and what filling a frame does, in steps of the search for bits. */
const [SHAPE_COST, FILL_COST] = [4, 100];

export function findFrame(
  wanted: Wanted,
  spend: (steps: number) => void = () => {},
): Buffer | undefined | typeof NOT_KNOWN {
  const tried = new Set<string>();
  let mayExist = false;
  for (const { shape, name } of shapesOf(wanted)) {
    spend(SHAPE_COST);
    const lengths = shape.ip?.isOutline && mayExist ? undefined : lengthsOf(shape, wanted);
    if (!lengths) continue;
    const [least, most] = lengths.span;
    const steps = lengths.steps.filter((step) => step > least && step <= most);
    for (const length of new Set([lengths.usual, least, ...steps])) {
      if (name !== undefined) {
        const fields = lengths.steps.filter((step) => step <= length).length;
        const attempt = `${name} ${fields} ${length === least || steps.includes(length)}`;
        if (tried.has(attempt)) continue;
        tried.add(attempt);
      }
      spend(FILL_COST);
      const frame = fill(shape, length, wanted, spend);
      if (!frame) continue;
      mayExist = true;
      if (shape.ip?.isOutline) break;
      // Where raw bits have set the length field, the packet is that long if it can be.
      const claimed = shape.ip ? claimedLength(frame, shape, wanted.ordinary[K.FAMILY]) : length;
      return (claimed > length && claimed <= most && fill(shape, claimed, wanted, spend)) || frame;
    }
  }
  return mayExist ? NOT_KNOWN : undefined;
}

/** Shapes with the same name differ only in the length of their extension headers. */
function* shapesOf(wanted: Wanted): Generator<{ shape: Shape; name?: string }> {
  const { ordinary, ranges } = wanted;
  const family = ordinary[K.FAMILY];
  const starts = [
    ...(ranges[K.VLAN][0] === 0 ? [ETHERNET_HEADER] : []),
    ...(ranges[K.VLAN][1] > 0 ? [ETHERNET_HEADER + 4] : []),
  ];
  if (family === K.OTHER) return yield* starts.map((network) => ({ shape: { network, later: false } }));
  let [reach, least] = [0, 0];
  for (const { column, values } of wanted.columns) {
    const window = column.windows[family];
    if (window?.layer !== NETWORK) continue;
    if (window.isLength) least = Math.max(least, values[0]);
    else reach = Math.max(reach, window.end);
  }
  for (const later of ranges[K.TRANSPORT][0] === K.LATER_FRAGMENT ? [false, true] : [false]) {
    const transports = later ? [fragmentData(wanted)] : transportsOf(wanted);
    if (transports.length === 0) continue;
    for (const ip of family === K.IPV4 ? ipv4Headers(later) : ipv6Headers(later, reach, least)) {
      for (const [index, transport] of transports.entries()) {
        for (const network of starts) {
          const name = ip.kind === undefined ? undefined : `${later} ${ip.kind} ${index} ${network}`;
          yield { shape: { network, later, ip, transport }, name };
        }
      }
    }
  }
}
