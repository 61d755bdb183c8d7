/** What the tests of limits share: frames that a test host accepts, and random firewalls. */
import { Random } from '../../src/evaluate/random.js';
import { keyOfPacket } from '../../src/packet/key-of-packet.js';
import { IPV6_FRAME_LENGTH, writeFrame } from '../../src/packet/synthesize.js';

const SOURCES = { ipv4: 0xc612_0000n, ipv6: 0x2001_0db8_0001n << 80n };
const RECEIVER = { ipv4: 0xc000_0202n, ipv6: (0x2001_0db8n << 96n) + 2n };

/** A datagram to the receiving test host, from the n-th address of 198.18.0.0/15 or 2001:db8:1::/48. */
export function datagram(source: number, dport: number, sport = 9, family: 'ipv4' | 'ipv6' = 'ipv4'): Uint8Array {
  const addresses = { saddr: SOURCES[family] + BigInt(source), daddr: RECEIVER[family] };
  const key = keyOfPacket({ family, ...addresses, protocol: 17n, sport: BigInt(sport), dport: BigInt(dport) });
  const frame = new Uint8Array(IPV6_FRAME_LENGTH);
  return frame.subarray(0, writeFrame(key, frame, 0));
}

/** A source that sends more than three packets to port 1 is banned for an hour. Port 2 has ten packets for everyone. */
export const SELF_BANNING = `table inet t {
  set loud { type ipv4_addr; flags dynamic, timeout; size 1000; }
  set banned { type ipv4_addr; flags dynamic, timeout; timeout 1h; size 1000; }
  chain input {
    type filter hook input priority 0; policy drop;
    ip saddr @banned drop
    udp dport 1 update @loud { ip saddr timeout 1h limit rate over 1/hour burst 3 packets } add @banned { ip saddr } drop
    udp dport 2 limit rate over 1/hour burst 10 packets drop
    udp dport 3 add @banned { ip saddr } drop
    udp dport 1-9 accept
  }
}`;

/** Its limits gain no token while a test runs, so that its verdicts depend only on the order of the packets. */
export function randomFirewall(seed: number): string {
  const random = new Random(seed);
  const pick = <Item>(...choices: Item[]): Item => choices[random.below(choices.length)];
  const some = (most: number, make: () => string): string[] => Array.from({ length: 1 + random.below(most) }, make);
  const burst = (most: number): string => `${pick('', 'over ')}1/day burst ${1 + random.below(most)} packets`;
  let meters = 0;
  const key = (): string => pick('ip saddr', 'ip saddr & 255.255.255.252');
  const condition = (): string =>
    pick(
      `udp dport != ${1 + random.below(4)}`,
      `udp dport ${1 + random.below(2)}-3`,
      `ip saddr != 198.18.0.${random.below(8)}`,
    );
  const stateful = (): string =>
    pick(
      () => `limit rate ${burst(60)}`,
      () => `limit rate ${pick('', 'over ')}${500 + random.below(900)} bytes/week burst 100 bytes`,
      () => 'limit name "shared"',
      () => `meter m${meters++} { ${pick(key(), 'udp dport', 'ip saddr . udp dport')} limit rate ${burst(8)} }`,
      () => `add @metered { ${key()} }`,
      () => `${pick('add', 'update', 'delete')} @seen { ${key()} }`,
      () => `${key()} ${pick('', '!= ')}@seen`,
      () => `add @pairs { ip saddr . udp dport }`,
      () => `ip saddr . udp dport ${pick('', '!= ')}@pairs`,
      () => `ip saddr ${pick('', '!= ')}@timed`,
    )();
  const verdict = (depth: number): string => {
    const call = depth < 2 ? `c${depth + 1}${pick('a', 'b')}` : undefined;
    return pick('accept', 'drop', 'return', 'continue', ...(call ? [`jump ${call}`, `goto ${call}`] : []));
  };
  const rule = (depth: number): string => {
    const parts = some(3, () => pick(condition, stateful, stateful)());
    const map = (): string => `udp dport vmap { 1 : ${verdict(depth)}, 2 : ${verdict(depth)}, 3 : continue }`;
    return [
      ...parts,
      pick(verdict(depth), verdict(depth), verdict(depth), 'counter', map(), `${map()} ${stateful()}`),
    ].join(' ');
  };
  const rules = (depth: number): string => some(3, () => rule(depth)).join('\n');
  const base = (priority: number): string =>
    `chain in${priority} { type filter hook input priority ${priority}; policy ${pick('accept', 'accept', 'drop')};\n${rules(0)}\n}`;
  return `table inet t {
    limit shared { rate ${burst(80)}; }
    set seen { type ipv4_addr; flags dynamic; elements = { 198.18.0.1, 198.18.0.4 }; }
    set pairs { type ipv4_addr . inet_service; flags dynamic, timeout; timeout 1h; elements = { 198.18.0.2 . 2 }; }
    set metered { type ipv4_addr; flags dynamic; limit rate ${burst(20)}; }
    set timed { type ipv4_addr; flags interval, timeout; elements = { 198.18.0.0/30 timeout 1h, 198.18.0.6 }; }
    ${[2, 1].flatMap((depth) => ['a', 'b'].map((name) => `chain c${depth}${name} {\n${rules(depth)}\n}`)).join('\n')}
    ${base(0)}
    ${pick('', base(1))}
  }`;
}
