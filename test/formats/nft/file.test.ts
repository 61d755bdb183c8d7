import test from 'ava';
import { parseRules } from '../../../src/load/parse.js';

const table = (family, body) => `table ${family} t { chain c { type filter hook input priority 0; ${body} } }`;

test('a whole file gives each rule its line, text and comment', (t) => {
  const { policy, rules, notices } = parseRules(`#!/usr/sbin/nft -f
flush ruleset

table inet my-filter {
  comment "edge"
  chain input {
    type filter hook input priority filter - 5; policy drop;
    tcp dport {
      22, # ssh
      80
    } \\
      accept comment "No. #1;  Web"
    udp dport 53 accept; drop
  }
}`);
  t.is(policy, 'drop');
  t.deepEqual(notices, []);
  t.deepEqual(
    rules.map(({ line, text, comment, verdict }) => [line, text, comment, verdict]),
    [
      [8, 'tcp dport { 22, 80 } accept comment "No. #1;  Web"', 'No. #1;  Web', 'accept'],
      [13, 'udp dport 53 accept', undefined, 'accept'],
      [13, 'drop', undefined, 'drop'],
    ],
  );
});

test('bare lines are an inet chain that accepts by default', (t) => {
  t.like(parseRules('drop'), { families: ['ipv4', 'ipv6'], policy: 'accept' });
  t.like(parseRules('accept\npolicy drop'), { policy: 'drop', notices: [] });
});

test('a file with nothing in it says so', (t) => {
  t.regex(parseRules('# later\n').notices[0], /no rules/);
});

test('the table decides which families are judged', (t) => {
  const judged = ['inet', 'ip', 'ip6', 'netdev', ''].map((family) => parseRules(table(family, '')).families.join());
  t.deepEqual(judged, ['ipv4,ipv6', 'ipv4', 'ipv6', 'ipv4,ipv6,other', 'ipv4']);
});

test('in netdev, only a rule that asks nothing of IP reaches other frames', (t) => {
  const { rules } = parseRules(table('netdev', 'drop; vlan id 5 drop; th dport 1 drop; meta l4proto != tcp drop'));
  const reachOthers = rules.map(({ matches }) => matches[0].families.includes('other'));
  t.deepEqual(reachOthers, [true, true, false, false]);
});

test('ICMP implies no family in a table that has one', (t) => {
  t.deepEqual(parseRules(table('ip6', 'icmp type 8 drop')).rules[0].matches[0].families, ['ipv6']);
});

test('a device or the forward hook gives a notice', (t) => {
  for (const [hook, notice] of [
    ['ingress device "eth0"', /^f:1: 'device' is ignored/],
    ['ingress devices = { eth0, br-lan.5 }', /'device' is ignored/],
    ['forward', /'forward'/],
  ]) {
    const text = `table netdev t { chain c { type filter hook ${hook} priority -500; } }`;
    t.regex(parseRules(text, { file: 'f' }).notices.join(), notice);
  }
});

test('a variable keeps the value that those in it had', (t) => {
  const { rules } = parseRules(
    'define a = 1\ndefine b = { $a, 5 }\nredefine a = { $a, 3 }\ntcp dport $b drop\ntcp dport $a drop',
  );
  t.deepEqual(
    rules.map(({ text, matches }) => `${text}: ${matches[0].dport}`),
    ['tcp dport $b drop: 1,1,5,5', 'tcp dport $a drop: 1,1,3,3'],
  );
});

test('variables that multiply are refused', (t) => {
  const levels = Array.from({ length: 12 }, (_, at) => `define v${at + 1} = { ${Array(10).fill(`$v${at}`)} }\n`);
  t.throws(() => parseRules(`define v0 = 1\n${levels.join('')}tcp dport $v12 drop`), { message: /which is the limit/ });
});

test('rules without a verdict take no number, and get a notice', (t) => {
  const { rules, notices } = parseRules('counter\nlimit rate 1/second log\ntcp dport 1 log limit rate 1/hour\nreject', {
    file: 'f',
  });
  t.like(rules, [{ line: 4, verdict: 'drop' }]);
  t.regex(notices.join('\n'), /f:4: 'reject' becomes 'drop'.*f:2: nothing is logged.*f:1: this has no verdict/s);
});
