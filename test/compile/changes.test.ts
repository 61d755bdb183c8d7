/** The kernel may test another length, TTL or payload than the frame has. */
import test from 'ava';
import { parseRules } from '../../src/index.js';
import { expectVerdicts } from '../support/verdicts.js';

const prefilter = (text, options = {}) => parseRules(text, { prefilter: true, ...options });
const table = (name, ...lines) => `*${name}\n${lines.join('\n')}\nCOMMIT\n`;
const [TCP, UDP] = ['tcp', 'udp'].map((protocol) => `${protocol} 10.0.0.1:9 > 10.0.0.2:53`);
const [UDP6, PING] = ['udp [2001:db8::1]:9 > [2001:db8::2]:53', 'icmp 10.0.0.1 > 10.0.0.2 echo-request'];
const LOW_TTL = '-m ttl --ttl-lt 5 -j DROP';

test('a prefilter tests extra fields only in packets that are not fragments', (t) => {
  for (const rules of [
    `-A INPUT ${LOW_TTL}`,
    '-P INPUT DROP\n-A INPUT -p udp --dport 53 -m ttl --ttl-gt 4 -j ACCEPT',
  ]) {
    const fragments = [`${UDP} ttl 4 more-fragments 1`, 'udp 10.0.0.1 > 10.0.0.2 fragment ttl 4'];
    const each = (verdict) => fragments.map((packet) => `${packet} ${verdict}`);
    expectVerdicts(t, prefilter(rules), [`${UDP} ttl 4 drop`, `${UDP} ttl 5 accept`, ...each('accept')]);
    expectVerdicts(t, parseRules(rules), each('drop'));
  }
  expectVerdicts(t, prefilter('-A INPUT -m hl --hl-lt 5 -j DROP'), [
    `${UDP6} ttl 4 drop`,
    `${UDP6} ttl 4 more-fragments 1 accept`,
    'ah 2001:db8::1 > 2001:db8::2 ttl 4 accept',
  ]);
  t.regex(prefilter('-A INPUT -m frag --fragmore -j DROP').notices.join(), /cannot judge fragments/);
});

test('a prefilter allows for segments that are merged into a longer packet', (t) => {
  const short = prefilter('-A INPUT -m length --length 0:100 -j DROP');
  expectVerdicts(t, short, [
    `${TCP} syn length 100 drop`,
    `${PING} length 100 drop`,
    `${TCP} ack length 100 accept`,
    `${UDP} length 100 accept`,
  ]);
  t.regex(short.notices.join(), /packet length of packets that the kernel may merge/);
  expectVerdicts(t, prefilter('-A INPUT -m length --length 1000: -j DROP'), [
    `${UDP} length 1000 drop`,
    `${UDP} length 999 accept`,
    `${TCP} syn length 1000 drop`,
    `${TCP} ack length 1000 accept`,
  ]);
  expectVerdicts(t, prefilter('-P INPUT DROP\n-A INPUT -m length --length 200:300 -j ACCEPT'), [
    `${TCP} ack length 100 accept`,
    `${UDP} length 301 drop`,
    `${TCP} syn length 100 drop`,
  ]);
});

test("NAT that depends on a first packet's TTL may apply to any packet", (t) => {
  const rules =
    table('nat', '-A PREROUTING -p udp -m ttl --ttl-eq 9 -j REDIRECT') + table('filter', ':INPUT DROP [0:0]');
  expectVerdicts(t, prefilter(rules), [`${UDP} ttl 64 accept`, `${TCP} ttl 9 drop`]);
});

test('a field is unknown after a rule that may rewrite it, and only then', (t) => {
  const [set, filter] = ['-j TTL --ttl-set 64', table('filter', `-A INPUT ${LOW_TTL}`)];
  for (const [rules, options] of [
    [table('mangle', `-A PREROUTING ${set}`) + filter],
    [table('mangle', `-A PREROUTING ${set}`) + filter, { chain: 'filter/INPUT' }],
    [table('mangle', ':fix - [0:0]', `-A fix ${set}`, '-A INPUT -j fix', `-A INPUT ${LOW_TTL}`)],
    [
      table('mangle', `-A INPUT ${set}`) + table('filter', ':own - [0:0]', '-A INPUT -j own', `-A own ${LOW_TTL}`),
      { chain: 'own' },
    ],
  ] as [string, object?][]) {
    t.throws(() => parseRules(rules, options), { message: /cannot judge the TTL after a rule that may rewrite it/ });
    expectVerdicts(t, prefilter(rules, options), [`${UDP} ttl 4 accept`]);
  }
  for (const rules of [
    table('mangle', `-A INPUT ${LOW_TTL}`, `-A INPUT ${set}`),
    table('mangle', `-A FORWARD ${set}`, '-A INPUT -m state --state NEW -j TOS --set-tos 16') + filter,
  ]) {
    expectVerdicts(t, parseRules(rules), [`${UDP} ttl 4 drop`]);
  }
});

test('TCPMSS may make a TCP packet longer', (t) => {
  const after = (protocol) =>
    `-A INPUT -p tcp --syn -j TCPMSS --set-mss 1200\n-A INPUT -p ${protocol} -m length --length 40 -j DROP`;
  t.throws(() => parseRules(after('tcp')), { message: /cannot judge the packet length/ });
  expectVerdicts(t, parseRules(after('udp')), [`${UDP} length 40 drop`]);
});

test('the TTL of a forwarded packet and the MAC address of a sent one are unknown', (t) => {
  t.throws(() => parseRules(`-A FORWARD ${LOW_TTL}`, { chain: 'FORWARD' }), { message: /TTL of a forwarded packet/ });
  t.throws(() => parseRules('-A OUTPUT -m mac --mac-source 02:00:00:00:00:01 -j DROP', { chain: 'OUTPUT' }), {
    message: /MAC address of a packet that is being sent/,
  });
});

test('an nft statement makes unknown the fields and the raw bits that it overlaps', (t) => {
  for (const rules of [
    'ip ttl set 64\nip ttl 4 drop',
    'ip ttl set 64 ip ttl 4 drop',
    'ip6 hoplimit set 64 tcp dport 1 accept\n@nh,56,8 4 drop',
    'ip dscp set cs1\n@nh,80,16 4 drop',
    'ether saddr set 02:00:00:00:00:01\nether saddr 02:00:00:00:00:02 drop',
    'tcp window set 1\n@th,112,16 4 drop',
    'reset tcp option window\n@nh,320,8 4 drop',
  ]) {
    t.throws(() => parseRules(rules, { format: 'nft' }), { message: /after a rule that may rewrite it/ }, rules);
  }
  for (const rules of ['ip ttl 4 ip ttl set 64 drop', 'ip dscp set cs1\n@nh,64,8 4 drop']) {
    expectVerdicts(t, parseRules(rules), [`${UDP} ttl 4 drop`, `${UDP} ttl 5 accept`]);
  }
});

test('a prefilter tests the payload only of what the kernel does not merge', (t) => {
  expectVerdicts(t, prefilter('@th,32,8 0 drop'), [`${TCP} syn @th,32,8 0 drop`, `${TCP} ack @th,32,8 0 accept`]);
});
