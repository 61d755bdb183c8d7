import test from 'ava';
import { parseRules } from '../../../src/load/parse.js';
import { flagsMatch } from '../../../src/rules/match.js';

const IP = ['ipv4', 'ipv6'];
const [FIN, SYN, ACK] = [1, 2, 16];
const matchesOf = (conditions) => parseRules(`${conditions} drop`).rules[0].matches;
const span = (low, high = low) => [BigInt(low), BigInt(high)];
const TCP = { families: IP, protocol: [span(6)] };
const PING = { protocol: [span(1)], sport: [span(0x800, 0x8ff)] };

// What these expect is the bytecode that `nft --debug=netlink` prints for the same words.
for (const [conditions, match] of Object.entries({
  'counter packets 12 bytes 3400': { families: IP },
  'ip saddr 10.1.2.3/8': { families: ['ipv4'], saddr: [span(0x0a00_0000, 0x0aff_ffff)] },
  'ip daddr != 0.0.0.0/1': { families: ['ipv4'], daddr: [span(0x8000_0000, 0xffff_ffff)] },
  'ip saddr 0.0.0.1-0.0.0.9': { families: ['ipv4'], saddr: [span(1, 9)] },
  'ip6 daddr a::-b::': { families: ['ipv6'], daddr: [span(0xan << 112n, 0xbn << 112n)] },
  'ip6 saddr [::10]/127': { families: ['ipv6'], saddr: [span(16, 17)] },
  'ip protocol gre': { families: ['ipv4'], protocol: [span(47)] },
  'meta l4proto != icmp': { families: IP, protocol: [span(0), span(2, 255)] },
  'meta nfproto != ipv4': { families: ['ipv6'] },
  'tcp dport { ssh, "http", { 81 - 90, 0x17 }, }': { ...TCP, dport: [span(22, 23), span(80, 90)] },
  'tcp sport != { 0, 2-65535 }': { ...TCP, sport: [span(1)] },
  'tcp dport > 10 tcp dport <= 20': { ...TCP, dport: [span(11, 20)] },
  'tcp dport ge 10 tcp dport lt 20': { ...TCP, dport: [span(10, 19)] },
  'TCP DPORT == FTP-DATA': { ...TCP, dport: [span(20)] },
  'udp sport 1024/6': { families: IP, protocol: [span(17)], sport: [span(1024, 2047)] },
  'sctp dport 9': { families: IP, protocol: [span(132)], dport: [span(9)] },
  'th dport 53': { families: IP, dport: [span(53)] },
  'icmp type echo-request': { ...PING, families: ['ipv4'] },
  'meta l4proto != tcp icmp type 8': { ...PING, families: ['ipv4'] },
  'meta l4proto icmp icmp type 8': { ...PING, families: IP },
  'meta nfproto ipv6 icmp type 8': { ...PING, families: ['ipv6'] },
  'icmpv6 type 1 icmpv6 code port-unreachable': { families: ['ipv6'], protocol: [span(58)], sport: [span(0x104)] },
  'vlan id != 0': { families: IP, vlan: [span(1, 4095)] },
  'ip frag-off & 0x1fff != 0': { families: ['ipv4'], laterFragment: true },
  'ip frag-off and 8191 > 0': { families: ['ipv4'], laterFragment: true },
  'ip frag-off & 0x1fff 0': { families: ['ipv4'], laterFragment: false },
})) {
  test(conditions, (t) => t.deepEqual(matchesOf(conditions), [match]));
}

for (const [form, holds] of Object.entries({
  syn: (flags) => (flags & SYN) !== 0,
  'syn,ack': (flags) => (flags & (SYN | ACK)) !== 0,
  '(syn | ack)': (flags) => (flags & (SYN | ACK)) !== 0,
  '! syn,ack': (flags) => (flags & (SYN | ACK)) === 0,
  '== syn': (flags) => flags === SYN,
  '!= syn,ack': (flags) => flags !== (SYN | ACK),
  '== syn | ack & fin': (flags) => flags === SYN,
  '1-5': (flags) => flags >= 1 && flags <= 5,
  'syn / syn,ack': (flags) => (flags & (SYN | ACK)) === SYN,
  '!= syn,fin / syn,ack,fin': (flags) => (flags & (SYN | ACK | FIN)) !== (SYN | FIN),
  '& (syn|ack) syn': (flags) => (flags & (SYN | ACK)) === SYN,
  '& (fin|syn) == fin|syn': (flags) => (flags & (FIN | SYN)) === (FIN | SYN),
  '& (syn|ack) != 0': (flags) => (flags & (SYN | ACK)) !== 0,
  '& (fin|syn) < (fin)': (flags) => (flags & (FIN | SYN)) === 0,
  '{ syn, syn|ack }': (flags) => flags === SYN || flags === (SYN | ACK),
  '!= { syn }': (flags) => flags !== SYN,
  '& (syn|ack) { syn, ack }': (flags) => !(flags & SYN) !== !(flags & ACK),
  'syn tcp flags ! ack': (flags) => (flags & (SYN | ACK)) === SYN,
})) {
  test(`tcp flags ${form}`, (t) => {
    const [{ tcpFlags, ...rest }] = matchesOf(`tcp flags ${form}`);
    t.deepEqual(rest, TCP);
    for (let flags = 0; flags < 256; flags++) t.is(flagsMatch(tcpFlags, flags), holds(flags), `flags ${flags}`);
  });
}

for (const conditions of [
  'tcp flags 0',
  'tcp flags fin / syn,ack',
  'tcp dport < 0',
  'tcp dport 1 tcp dport 2',
  'meta l4proto != tcp tcp dport 22',
  'meta nfproto != ipv4 icmp type 8',
  'ip frag-off & 0x1fff != 0 udp dport 53',
]) {
  test(`${conditions} is a rule that matches nothing`, (t) => t.deepEqual(matchesOf(conditions), []));
}

test('an ICMP code alone holds for every type', (t) => {
  const everyType = Array.from({ length: 256 }, (_, type) => span((type << 8) | 3));
  t.deepEqual(matchesOf('icmp code 3')[0].sport, everyType);
});

test('a large set is read whole', (t) => {
  const addresses = Array.from({ length: 50_000 }, (_, index) => `10.${index & 255}.${index >> 8}.1`);
  const [{ text, matches }] = parseRules(`ip saddr {\n${addresses.join(',\n')}\n} drop`).rules;
  t.is(matches[0].saddr.length, addresses.length);
  t.is(text.length, 200);
  t.true(text.endsWith('…'));
});
