import test from 'ava';
import { parseRules } from '../../../src/load/parse.js';
import { expectMistakes, expectVerdicts } from '../../support/verdicts.js';

const table = (rules, objects = '') =>
  `table ip t {\n${objects}\nchain c {\ntype filter hook input priority 0\n${rules}\n}\n}`;
const to = (port, verdict, protocol = 'tcp') => `${protocol} 198.51.100.7:4000 > 192.0.2.1:${port} ${verdict}`;

for (const [rule, packets] of Object.entries({
  'counter name tcp dport map { 22 : "c" } drop': [to(22, 'drop'), to(23, 'accept'), to(22, 'accept', 'udp')],
  'counter name tcp dport map { 22 : "c", * : "d" } drop': [to(23, 'drop'), to(23, 'accept', 'udp')],
  'dup to 127.0.0.1 device "lo" tcp dport 23 drop': [to(23, 'drop'), to(22, 'accept')],
  'last used never tcp dport 23 drop': [to(23, 'drop'), to(22, 'accept')],
  'meta pkttype set host tcp dport 23 drop': [to(23, 'drop'), to(22, 'accept')],
  'tcp dport vmap { 22 : accept, * : drop } counter': [to(22, 'accept'), to(23, 'drop'), to(23, 'accept', 'udp')],
  'tcp dport vmap { 22 : continue, 23 : accept } drop': [to(22, 'drop'), to(23, 'accept'), to(24, 'accept')],
  'th dport vmap { 22 : drop } reject with tcp reset': [to(22, 'drop'), to(22, 'accept', 'udp')],
  'ip saddr & 0xffffff00 == 198.51.100.0 drop': [to(22, 'drop')],
  'ip saddr & 4278190080 == 0x0a000000 drop': [to(22, 'accept')],
})) {
  test(`exact: ${rule}`, (t) => expectVerdicts(t, parseRules(table(rule)), packets));
}

for (const statement of ['tcp option maxseg size set 1200', 'reset tcp option sack-perm']) {
  test(`only a packet with a whole TCP header gets past: ${statement}`, (t) => {
    const text = table(`${statement} drop`);
    expectVerdicts(t, parseRules(text), [
      to(22, 'drop'),
      to(22, '@th,96,4 4 accept'),
      to(22, '@th,96,4 15 length 79 accept'),
      to(22, '@th,96,4 15 length 80 drop'),
      to(22, 'accept', 'udp'),
    ]);
    expectVerdicts(t, parseRules(text, { prefilter: true }), [to(22, 'syn @th,96,4 15 length 80 accept')]);
  });
}

for (const statement of ['ip6 flowlabel set 1', 'ip6 ecn set ce']) {
  test(`a prefilter does not count on a write that newer kernels refuse: ${statement}`, (t) => {
    const text = table(`${statement} drop`).replace('table ip ', 'table inet ');
    const packet = 'tcp [2001:db8::1]:4000 > [2001:db8::2]:22 syn';
    expectVerdicts(t, parseRules(text), [`${packet} drop`, to(22, 'accept')]);
    expectVerdicts(t, parseRules(text, { prefilter: true }), [`${packet} accept`]);
  });
}

const SETS = `set limited { type inet_service; elements = { 22 limit rate 1/second burst 5 packets } }
set rationed { type inet_service; quota over 1 mbytes; elements = { 22 } }`;

for (const statement of [
  'meta mark set ct mark',
  'meta mark set numgen inc mod 2 map { 0 : 1 }',
  'tcp option maxseg size set rt mtu',
  'tcp dport @limited',
  'tcp dport @rationed',
  'vxlan vni 1',
  'vxlan tcp dport 22',
  'gre ip saddr 10.0.0.1',
  'xt match "conntrack"',
]) {
  test(`unknown: ${statement}`, (t) => {
    const text = table(`${statement} drop`, SETS);
    t.throws(() => parseRules(text), { message: /cannot judge/ });
    expectVerdicts(t, parseRules(text, { prefilter: true }), [to(22, 'accept')]);
  });
}

for (const statement of ['@th,16,16 set 22', 'tcp dport set 22', 'queue flags bypass to 9', 'xt target "DNAT"']) {
  test(`later rules do not judge a packet after: ${statement}`, (t) => {
    const text = table(`tcp dport 2222 ${statement}\ntcp dport != 22 drop`);
    t.throws(() => parseRules(text), { message: /cannot judge/ });
    expectVerdicts(t, parseRules(text, { prefilter: true }), [to(2222, 'accept'), to(23, 'drop')]);
  });
}

test('overlapping keys, incomplete dumps and stray words are refused, even for a prefilter', (t) => {
  const mistakes: [string, RegExp][] = [
    ['ip saddr vmap { 10.0.1.0/24 : accept, 10.0.1.1-10.0.2.255 : »drop }', /overlaps/],
    ['iifname vmap { "eth*" : accept, "eth0" : »drop }', /overlaps/],
    ['tcp dport vmap { * : accept, »* : drop }', /second '\*'/],
    ['»# xt_conntrack counter packets 85 bytes 8223 accept', /incomplete.*iptables-save/],
    ['tcp dport 80 counter packets 0 bytes 0 »# xt_REDIRECT', /incomplete.*iptables-save/],
    ['tcp dport 22 »# recent: SET name: ssh counter packets 1 bytes 60 accept', /incomplete/],
    ['meta mark set 1 »nonsense drop', /unexpected 'nonsense'/],
    ['meta mark set »drop', /expected a value/],
    ['log flags »nonsense drop', /expected 'tcp'/],
    ['reject with icmp type host-prohibited »tcp dport 22', /ends the rule/],
  ];
  expectMistakes(
    t,
    mistakes.map(([rule, reason]) => [table(rule), reason]),
    { prefilter: true },
  );
});

test('a remark, or a rule that is commented out, is only a comment', (t) => {
  const rules = `# xt_recent is not needed here
# tcp dport 23 counter packets 0 bytes 0 accept
tcp dport 23 drop # was: counter packets 1 bytes 60 accept`;
  expectVerdicts(t, parseRules(table(rules)), [to(23, 'drop'), to(22, 'accept')]);
});
