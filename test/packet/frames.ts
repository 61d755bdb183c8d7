/** Frames of every shape, built byte by byte with no help from the code that is tested. */
import { dissect, PARSED } from '../../src/packet/dissect.js';
import { createKey } from '../../src/packet/key.js';

export type Random = (below: number) => number;

export function seeded(seed: number): Random {
  let state = seed;
  return (below) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

export const frameOf = (data: Buffer) => ({ data, start: 0, captured: data.length, length: data.length });

/** One that is not malformed. Its bytes come from few values, so that different frames often agree in a field. */
export function randomFrame(random: Random): Buffer {
  const pick = <T>(...values: T[]): T => values[random(values.length)];
  const noise = (count: number) => Array.from({ length: count }, () => pick(0, 0, 1, 0x50, 0xb0, 0xff));
  const pair = (value: number) => [value >> 8, value & 0xff];
  for (;;) {
    const protocol = pick(6, 6, 17, 17, 1, 4, 47, 132, 99);
    const body = noise(pick(0, 1, 2, 3, 4, 8, 12, 20, 21, 24, 40, 64));
    const claimed = (length: number) => pair(pick(length, length, length, length, 0, length + 3));
    const kind = pick('ipv4', 'ipv4', 'ipv6', 'ipv6', 'other');
    let packet = [...pair(pick(0x806, 0x88cc, 5)), ...body];
    if (kind === 'ipv4') {
      const words = pick(5, 5, 5, 6, 15);
      const fragment = pair(pick(0, 0, 0x4000, 0x2000, 0x8000, 1, 0x20b9));
      const start = [0x40 + words, ...noise(1), ...claimed(4 * words + body.length), ...noise(2), ...fragment];
      packet = [8, 0, ...start, ...noise(1), protocol, ...noise(4 * words - 10), ...body];
    } else if (kind === 'ipv6') {
      const types = [...Array.from({ length: pick(0, 0, 1, 1, 2, 3) }, () => pick(0, 43, 44, 44, 60)), protocol];
      const chain = types.slice(0, -1).flatMap((type, index) => {
        const units = pick(0, 0, 1, 40);
        const own = type === 44 ? [0, ...pair(pick(0, 1, 8, 0x5c9)), ...noise(4)] : [units, ...noise(6 + 8 * units)];
        return [types[index + 1], ...own];
      });
      const start = [pick(0x60, 0x6b), ...noise(3), ...claimed(chain.length + body.length), types[0]];
      packet = [0x86, 0xdd, ...start, ...noise(33), ...chain, ...body];
    }
    const tags = Array.from({ length: pick(0, 0, 0, 1, 2) }, () => [...pair(pick(0x8100, 0x88a8)), 0, random(2)]);
    const data = Buffer.from([...noise(12), ...tags.flat(), ...packet]);
    if (dissect(frameOf(data), createKey()) === PARSED) return data;
  }
}
