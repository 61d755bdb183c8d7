/** Rules with statements, and a plain scan with JavaScript maps that says what they should do. */

import { Random } from '../../src/evaluate/random.js';
import { IP, only } from '../../src/packet/protocols.js';
import { PcapWriter } from '../../src/traffic/pcap-writer.js';
import { firstMatch, frameOf } from './packets.js';

export const rule = (verdict, match, statements = undefined, continues = undefined) => ({
  ...{ line: 1, text: '', verdict, matches: [{ families: IP, ...match }] },
  ...(statements && { statements, continues }),
});
export const ruleSetOf = (rules, policy = 'accept') => ({ file: 'f', families: IP, policy, rules, notices: [] });
export const port = (dport) => ({ dport: only(BigInt(dport)) });
export const limit = (rate, capacity, over = false, unit = 'packets') => ({ unit, rate, seconds: 1, capacity, over });

/** `time` is in seconds, and `length` is that of the IP packet. Its sets are never full. */
export function plainScan(ruleSet) {
  const states = new Map();
  const spend = (bucket, { unit, rate, seconds, capacity, over }, { time, length }) => {
    const tokens = Math.min(capacity, (bucket.tokens ?? capacity) + ((time - (bucket.time ?? time)) * rate) / seconds);
    const cost = unit === 'bytes' ? length : 1;
    const enough = tokens >= cost - 1e-6;
    Object.assign(bucket, { time, tokens: enough ? tokens - cost : tokens });
    return enough !== over;
  };
  const run = (statement, packet, flags) => {
    const { kind, negated = false } = statement;
    if (kind === 'flag') return flags.add(statement.flag);
    if (kind === 'flagged') return flags.has(statement.flag) !== negated;
    if (kind === 'limit') {
      if (!states.has(statement.name)) states.set(statement.name, {});
      return spend(states.get(statement.name), statement.limit, packet);
    }
    const values = statement.key.map(({ field, family, prefix }) =>
      family ? BigInt(packet[field]) >> BigInt((family === 'ipv4' ? 32 : 128) - prefix) : packet[field],
    );
    const name = [statement.set.name, ...values].join();
    const present = states.get(name)?.expires > packet.time + 1e-9;
    if (kind === 'lookup') return present !== negated;
    if (kind === 'delete') return states.delete(name) || true;
    if (!present) states.set(name, {});
    if (!present || kind === 'update') states.get(name).expires = packet.time + (statement.timeout ?? Infinity);
    return !statement.limit || spend(states.get(name), statement.limit, packet);
  };
  return (packet) => {
    const flags = new Set();
    const index = ruleSet.rules.findIndex(
      (each) =>
        firstMatch({ ...ruleSet, rules: [each] }, packet).startsWith('1') &&
        (each.statements ?? []).every((statement) => run(statement, packet, flags)) &&
        !each.continues,
    );
    return `${index + 1}\t${ruleSet.rules[index]?.verdict ?? ruleSet.policy}`;
  };
}

/** A capture of packets that each have a `time` in seconds. */
export function timed(packets) {
  const pieces = [];
  const writer = new PcapWriter((bytes) => pieces.push(Buffer.from(bytes)));
  for (const packet of packets) {
    const data = frameOf(packet);
    const micro = Math.round(packet.time * 1e6);
    const time = { seconds: 1_700_000_000 + Math.floor(micro / 1e6), nanoseconds: (micro % 1e6) * 1000 };
    writer.add({ data, start: 0, captured: data.length, length: data.length, ...time });
  }
  return Buffer.concat(pieces);
}

/** Overlapping rules with every kind of statement, and a few sources that send faster than most limits allow. */
export function randomCase(seed) {
  const random = new Random(seed);
  const pick = (...choices) => choices[random.below(choices.length)];
  const keyFor = (family) => {
    const bits = family === 'ipv4' ? 32 : 128;
    return [
      [{ field: pick('saddr', 'daddr'), family, prefix: bits }],
      [{ field: 'saddr', family, prefix: bits - 1 }, { field: 'daddr', family, prefix: bits }, { field: 'dport' }],
    ];
  };
  const statement = (family, name) => {
    const shape = random.below(2);
    const on = { set: { name: `${family} ${shape}`, size: 500 }, key: keyFor(family)[shape] };
    const some = pick(
      limit(10, 5, pick(true, false)),
      limit(50, 1, true),
      limit(1000, 1500, pick(true, false), 'bytes'),
    );
    return pick(
      { kind: 'limit', name, limit: some },
      { kind: pick('add', 'update'), ...on, set: { name, size: 500 }, timeout: pick(0.25, undefined), limit: some },
      { kind: pick('add', 'update'), ...on, timeout: 0.125 },
      { kind: 'lookup', ...on, negated: pick(true, false) },
      { kind: 'delete', ...on },
      { kind: 'flag', flag: pick(0, 63) },
    );
  };
  const rules = Array.from({ length: 40 }, (_, index) => {
    const family = pick('ipv4', 'ipv6');
    const low = BigInt(random.below(6));
    const match = { families: [family], dport: [[low, low + BigInt(random.below(3))]] };
    if (random.below(6) === 0) return rule(pick('accept', 'drop'), { ...match, saddr: only(low) });
    const flagged = random.below(4) ? [] : [{ kind: 'flagged', flag: pick(0, 63), negated: pick(true, false) }];
    const own = Array.from({ length: 1 + random.below(2) }, (_, nth) => statement(family, `${index}.${nth}`));
    return rule(pick('accept', 'drop'), match, [...flagged, ...own], random.below(2) === 0);
  });
  const packets = Array.from({ length: 1500 }, (_, index) => {
    const [family, payload] = [pick('ipv4', 'ipv6'), random.below(300)];
    const [saddr, daddr] = [0, 0].map(() => BigInt(random.below(4)));
    const length = payload + (family === 'ipv4' ? 40 : 60);
    return {
      family,
      saddr,
      daddr,
      dport: random.below(8),
      vlans: pick([], [], [7]),
      payload,
      length,
      time: index / 500,
    };
  });
  return { ruleSet: ruleSetOf(rules), packets };
}
