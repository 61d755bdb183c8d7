/** Rules and packets drawn from the same few values, at the edges of prefixes and fields, so that they often meet. */
import fc from 'fast-check';
import { prefixRange } from '../../src/packet/address.js';
import { complementRanges, normaliseRanges } from '../../src/packet/ranges.js';

const ADDRESSES = {
  ipv4: [
    0n,
    1n,
    0x0a000000n,
    0x0a0000ffn,
    0x0a000100n,
    0x0affffffn,
    0x7fffffffn,
    0x80000000n,
    0xc0000201n,
    0xffffffffn,
  ],
  ipv6: [
    0n,
    0xffffffffn,
    1n << 32n,
    1n << 64n,
    (1n << 96n) - 1n,
    0x20010db8n << 96n,
    (0x20010db8n << 96n) + 77n,
    1n << 127n,
    (1n << 128n) - 1n,
  ],
};
const BITS = { ipv4: 32, ipv6: 128 };
const PORTS = [0n, 1n, 22n, 80n, 1023n, 1024n, 32767n, 32768n, 65535n];
const PROTOCOLS = [1n, 6n, 6n, 6n, 17n, 17n, 47n, 58n, 132n, 255n];
const VLANS = [0n, 1n, 100n, 4095n];

const near = (values: bigint[], bits: number) =>
  fc
    .tuple(fc.constantFrom(...values), fc.constantFrom(0n, 0n, 0n, 1n, -1n))
    .map(([value, step]) => BigInt.asUintN(bits, value + step));

function rangeSet(values: bigint[], bits: number) {
  const value = fc.constantFrom(...values);
  const range = fc.oneof(
    value.map((only) => [only, only]),
    fc.tuple(value, value).map(([a, b]) => (a < b ? [a, b] : [b, a])),
    fc.tuple(value, fc.integer({ min: 0, max: bits })).map(([start, length]) => prefixRange(start, length, bits)),
  );
  const set = fc.array(range, { minLength: 1, maxLength: 2 }).map(normaliseRanges);
  return fc.oneof(
    { weight: 7, arbitrary: set },
    { weight: 1, arbitrary: set.map((each) => complementRanges(each, bits)) },
  );
}

const sometimes = (arbitrary, inTen: number) =>
  fc.oneof({ weight: 10 - inTen, arbitrary: fc.constant(undefined) }, { weight: inTen, arbitrary });

const pattern = fc
  .tuple(fc.nat(255), fc.constantFrom(2, 0x12, 0x17, 0xff))
  .map(([value, mask]) => ({ value: value & mask, mask }));

const transport = fc
  .record({
    protocol: sometimes(rangeSet(PROTOCOLS, 8), 5),
    sport: sometimes(rangeSet(PORTS, 16), 3),
    dport: sometimes(rangeSet(PORTS, 16), 6),
    vlan: sometimes(rangeSet(VLANS, 12), 1),
    tcpFlags: sometimes(fc.array(pattern, { minLength: 1, maxLength: 2 }), 1),
    laterFragment: sometimes(fc.boolean(), 1),
  })
  .map((match) => (match.tcpFlags ? { ...match, protocol: [[6n, 6n]] } : match));

const addressed = (family: 'ipv4' | 'ipv6') => {
  const address = sometimes(rangeSet(ADDRESSES[family], BITS[family]), 6);
  return fc
    .tuple(transport, address, address)
    .map(([rest, saddr, daddr]) => ({ ...rest, families: [family], saddr, daddr }));
};

const match = fc.oneof(
  { weight: 10, arbitrary: addressed('ipv4') },
  { weight: 6, arbitrary: addressed('ipv6') },
  { weight: 3, arbitrary: transport.map((rest) => ({ ...rest, families: ['ipv4', 'ipv6'] })) },
  { weight: 1, arbitrary: rangeSet(VLANS, 12).map((vlan) => ({ vlan, families: ['ipv4', 'ipv6', 'other'] })) },
);

const verdict = fc.constantFrom('accept', 'drop');

export const ruleSets = fc
  .record({
    families: fc.constantFrom(['ipv4', 'ipv6'], ['ipv4', 'ipv6', 'other'], ['ipv4', 'ipv6'], ['ipv4'], ['ipv6']),
    policy: verdict,
    rules: fc.array(fc.record({ verdict, matches: fc.array(match, { minLength: 1, maxLength: 2 }) }), {
      maxLength: 25,
      size: 'max',
    }),
  })
  .map((set) => ({
    ...set,
    file: 'generated',
    notices: [],
    rules: set.rules.map((rule, i) => ({ ...rule, line: i + 1, text: '' })),
  }));

const vlans = fc.oneof(
  { weight: 3, arbitrary: fc.constant([]) },
  { weight: 1, arbitrary: fc.array(near(VLANS, 12).map(Number), { maxLength: 4 }) },
);

const ipPacket = (family: 'ipv4' | 'ipv6') =>
  fc.record({
    family: fc.constant(family),
    saddr: near(ADDRESSES[family], BITS[family]),
    daddr: near(ADDRESSES[family], BITS[family]),
    protocol: fc.constantFrom(...PROTOCOLS).map(Number),
    sport: near(PORTS, 16).map(Number),
    dport: near(PORTS, 16).map(Number),
    flags: fc.nat(255),
    vlans,
    laterFragment: sometimes(fc.constant(true), 1),
    extras: sometimes(fc.nat(7), 2),
  });

export const packets = fc.oneof(
  { weight: 5, arbitrary: ipPacket('ipv4') },
  { weight: 4, arbitrary: ipPacket('ipv6') },
  { weight: 1, arbitrary: fc.record({ family: fc.constant('other'), vlans }) },
);

/** Some packets, each seen several times, and also with one field taken from another, as a cache must tell apart. */
export const traffic = fc
  .tuple(
    fc.array(packets, { minLength: 1, maxLength: 60, size: 'max' }),
    fc.array(
      fc.tuple(
        fc.nat(),
        fc.nat(),
        sometimes(
          fc.constantFrom('saddr', 'daddr', 'protocol', 'sport', 'dport', 'flags', 'vlans', 'laterFragment'),
          4,
        ),
      ),
      { minLength: 100, maxLength: 200 },
    ),
  )
  .map(([flows, picks]) =>
    picks.map(([own, other, field]) => {
      const [base, donor] = [flows[own % flows.length], flows[other % flows.length]];
      return field && base.family === donor.family ? { ...base, [field]: donor[field] } : base;
    }),
  );
