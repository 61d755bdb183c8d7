import test from 'ava';
import { explain } from '../../src/analysis/explain.js';
import { refine } from '../../src/compile/refine.js';
import { parseRules } from '../../src/load/parse.js';
import { ELSEWHERE, HAS_ENTRY, INPUT_PATH, NO_ENTRY, NOT_ASKED, ROUTED, TRANSLATED } from '../../src/packet/context.js';
import { UNTAGGED } from '../../src/packet/packet.js';
import { only, UDP } from '../../src/packet/protocols.js';
import { parsePacket } from '../../src/packet/words/parse.js';
import { judge } from '../../src/rules/scan.js';
import { simulate } from '../../src/simulate/simulate.js';
import { Source } from '../../src/text/source.js';

const chain = (hook, body, type = 'filter', family = 'inet') =>
  `table ${family} t { chain ${hook.replace(/\W/g, '_')}_${type} { type ${type} hook ${hook}; ${body}; }; }\n`;
const input = (body) => chain('input priority 0', body);
const raw = (body) => chain('prerouting priority -300', body);
const STATEFUL = input('policy drop; ct state established,related accept; tcp dport 22 ct state new accept');
const tcp = (port, flags = 'syn') => `tcp 198.51.100.7:4000 > 192.0.2.1:${port} ${flags}`;
const udp = (port) => `udp 198.51.100.7:4000 > 192.0.2.1:${port}`;
const PATHS = [INPUT_PATH, ROUTED, TRANSLATED, ELSEWHERE];

/** Says whether a guarded filter drops a packet in some context. */
function guarded(text, situation = {}, options = {}) {
  const plain = parseRules(text, { prefilter: true, interface: 'eth0', ...options });
  const ruleSet = refine(plain, { guarded: 'follow', uppers: [], ...situation });
  return (words, tracked = NO_ENTRY, path = INPUT_PATH) => {
    const { packet } = parsePacket({ source: new Source('', words), start: 0, line: 1, text: words });
    const { rule, verdict } = judge(ruleSet, { ...packet, extra: { ...packet.extra, tracked, path } });
    return verdict === 'drop' && (rule > 0 || path === INPUT_PATH);
  };
}
const pathsOf = (drops, words) => PATHS.filter((path) => drops(words, NO_ENTRY, path));

test('only a prefilter of netfilter chains is refined', (t) => {
  for (const ruleSet of [
    parseRules('tcp dport 23 drop'),
    parseRules('192.0.2.0/24', { prefilter: true }),
    parseRules('access-list 101 deny tcp any any eq 23', { prefilter: true }),
  ])
    t.is(refine(ruleSet, { guarded: 'prefilter' }), ruleSet);
  const copy = { ...parseRules('tcp dport 23 drop', { prefilter: true }), notices: [] };
  t.is(refine(copy, { guarded: 'prefilter' }).guarded, 'prefilter');
});

test('a packet without an entry is not established, and nothing is known of one with an entry', (t) => {
  const drops = guarded(STATEFUL);
  for (const words of [udp(53), ...['syn', 'ack', 'syn,ack', 'rst', 'fin,ack'].map((flags) => tcp(80, flags))]) {
    t.true(drops(words), words);
    t.false(drops(words, HAS_ENTRY), words);
    t.is(drops(words, NOT_ASKED), words === tcp(80), words);
  }
  for (const flags of ['syn', 'ack']) t.false(drops(tcp(22, flags)));
  for (const words of ['icmp 198.51.100.7 > 192.0.2.1 type 3 code 4', 'udp 198.51.100.7 > 192.0.2.1 fragment'])
    for (const tracked of [NO_ENTRY, NOT_ASKED]) t.false(drops(words, tracked));
});

test('a SYN-ACK, a FIN or a RST without an entry is invalid, but an ACK may be new', (t) => {
  const drops = guarded(input('ct state invalid drop'));
  t.deepEqual(
    ['syn', 'ack', 'syn,ack', 'fin,ack', 'rst'].filter((flags) => drops(tcp(22, flags))),
    ['syn,ack', 'fin,ack', 'rst'],
  );
  t.false(drops(udp(53)));
  t.false(drops(tcp(22, 'rst'), HAS_ENTRY));
});

test('a drop holds only on the paths that surely lead to its chain', (t) => {
  const drop = 'udp dport 19 drop';
  const flows = chain('forward priority 0', 'flow add @fast');
  const ingress = (device) => chain(`ingress device ${device} priority 0`, drop, 'filter', 'netdev');
  for (const [text, paths] of [
    [input(drop), [INPUT_PATH]],
    [chain('prerouting priority 0', drop), [INPUT_PATH, ROUTED]],
    [chain('prerouting priority -100', 'policy drop'), [INPUT_PATH, ROUTED]],
    [raw(drop), [INPUT_PATH, ROUTED, TRANSLATED]],
    [raw(drop) + flows, [INPUT_PATH, ROUTED]],
    [raw('fib daddr type local udp dport 19 drop'), [INPUT_PATH]],
    [raw('fib daddr type != local drop'), []],
    [ingress('eth0'), [INPUT_PATH, ROUTED, TRANSLATED]],
    [ingress('"eth*"'), [INPUT_PATH, ROUTED, TRANSLATED]],
    [ingress('eth1'), []],
    [ingress('br0'), []],
    [chain('forward priority 0', drop), []],
  ])
    t.deepEqual(pathsOf(guarded(text, { uppers: ['br0'] }), udp(19)), paths, text);
});

test('a forward chain that the user names judges every packet, as it does offline', (t) => {
  const plain = parseRules(chain('forward priority 0', 'udp dport 19 drop'), {
    prefilter: true,
    chain: 'forward_priority_0_filter',
  });
  const refined = refine(plain, { guarded: 'prefilter' });
  t.is(refined.guarded, undefined);
  t.deepEqual(refined.rules, plain.rules);
});

test('packets that another rule may take elsewhere first are passed', (t) => {
  const closed = chain('prerouting priority -50', 'policy drop');
  for (const text of [
    // NAT runs at -100, whatever the chain says.
    closed + chain('prerouting priority 0', 'udp dport 53 dnat ip to 10.0.0.2', 'nat'),
    closed +
      chain('prerouting priority -50', 'udp dport 53 queue; udp dport 9 drop').replace('table inet t', 'table ip u'),
    closed + raw('udp dport 53 ip daddr set 10.0.0.2'),
    closed + chain('prerouting priority -150', 'udp dport 53 tproxy to :5353'),
    closed + chain('ingress device br0 priority 0', 'iifname br0 udp dport 53 fwd to eth1', 'filter', 'netdev'),
  ]) {
    const drops = guarded(text, { uppers: ['br0'] });
    t.deepEqual([drops(udp(53)), drops(udp(54))], [false, true], text);
  }
});

test('a connection is translated only if a NAT rule can match it', (t) => {
  const nat = chain('prerouting priority -100', 'fib daddr type local tcp dport 8080 redirect to 80', 'nat');
  for (const status of ['dnat', 'snat,dnat', '& dnat == dnat']) {
    const drops = guarded(nat + input(`ct status ${status} accept; reject`));
    t.deepEqual([drops(tcp(80)), drops(tcp(8080)), drops(tcp(80), HAS_ENTRY)], [true, false, false], status);
  }
  for (const status of ['!= dnat', '! dnat', '& dnat == 0', 'dnat,confirmed'])
    t.false(guarded(input(`ct status ${status} accept; reject`))(tcp(80)), status);
});

test('untracked packets and other zones are allowed for', (t) => {
  const exempt = input('policy drop; ct state established,untracked accept');
  for (const statement of ['notrack', 'ct zone set 1', 'ct original zone set 1']) {
    const drops = guarded(raw(`udp dport 53 ${statement}`) + exempt);
    t.deepEqual([drops(udp(53)), drops(udp(54))], [false, true], statement);
  }
  t.true(guarded(raw('udp dport 53 notrack') + STATEFUL)(udp(53)));
  const drops = guarded(raw('udp dport 53 notrack') + input('ct state new drop'));
  t.deepEqual([drops(udp(53)), drops(udp(54))], [false, true]);
  const proxied =
    raw('tcp dport 80 tcp flags syn notrack') + input('tcp dport 80 ct state invalid,untracked synproxy; drop');
  for (const flags of ['syn', 'ack']) t.false(guarded(proxied)(tcp(80, flags)));
});

const iptables = (table, ...lines) => `*${table}\n${lines.join('\n')}\nCOMMIT\n`;
const filter = (...lines) =>
  iptables('filter', ':INPUT DROP', '-A INPUT -m conntrack --ctstate RELATED,ESTABLISHED,DNAT -j ACCEPT', ...lines);

test('a helper makes the packets of its protocol possibly related', (t) => {
  const object = (type) => `table inet t { ct helper h { type "${type}" protocol tcp; }; }\n`;
  const assigned = chain('output priority 0', 'tcp dport 21 ct helper set "h"');
  for (const [text, situation, dropped] of [
    [object('ftp') + STATEFUL, {}, [true, true]],
    [object('ftp') + assigned + STATEFUL, {}, [false, true]],
    [object('sip') + assigned + STATEFUL, {}, [false, false]],
    [STATEFUL, { expected: only(UDP) }, [true, false]],
    [iptables('raw', '-A OUTPUT -p udp --dport 69 -j CT --helper tftp') + filter(), {}, [true, false]],
    [iptables('raw', '-A PREROUTING -p tcp -j CT --zone 1') + filter(), {}, [false, true]],
    // The helper sends an expected connection on to a host behind the router.
    [
      input('policy drop') + chain('postrouting priority 100', 'masquerade', 'nat'),
      { expected: only(UDP) },
      [true, false],
    ],
  ]) {
    const drops = guarded(text, situation);
    t.deepEqual([drops(tcp(80)), drops(udp(53))], dropped, text);
  }
});

test('a knock reaches the kernel, but a packet that only a meter would count need not', (t) => {
  const set = 'table inet t { set s { type ipv4_addr; flags dynamic; }; }\n';
  const opens = 'tcp dport 22 ip saddr @s accept';
  for (const [text, passed] of [
    [set + input(`policy drop; tcp dport 7000 add @s { ip saddr } drop; ${opens}`), true],
    [set + input(`policy drop; tcp dport 7000 add @s { ip saddr } ip saddr 10.0.0.1 drop; ${opens}`), true],
    [set + raw('tcp dport 7000 update @s { ip saddr }') + input(`policy drop; ${opens}`), true],
    [set + input(`policy drop; tcp dport 7000 add @s { ip saddr limit rate 1/second } drop; ${opens}`), true],
    [set + input('policy drop; tcp dport 7000 add @s { ip saddr limit rate over 1/second } drop'), false],
    [filter('-N KNOCK', '-A INPUT -p tcp --dport 7000 -j KNOCK', '-A KNOCK -m recent --set --name a'), true],
    [filter('-A INPUT -p tcp --dport 7000 -j SET --add-set open src'), true],
    [filter('-A INPUT -p tcp --dport 7000 -m recent --remove --name banned', '-A INPUT -m recent --remove'), true],
  ]) {
    const drops = guarded(text);
    t.deepEqual([drops(tcp(7000)), drops(tcp(7001))], [!passed, true], text);
  }
});

test('a packet on the input path is for a local address', (t) => {
  for (const [condition, holds] of [
    ['fib daddr type local', true],
    ['fib daddr type != local', false],
    ['fib daddr . iif type { broadcast, multicast }', false],
    ['fib daddr . iif type local', undefined],
    ['fib saddr type local', undefined],
    ['meta pkttype host', true],
    ['pkttype != host', false],
    ['pkttype multicast', false],
    ['-m addrtype --dst-type LOCAL', true],
    ['-m addrtype ! --dst-type LOCAL', false],
    ['-m addrtype --dst-type BROADCAST,MULTICAST', false],
    ['-m addrtype --dst-type LOCAL --limit-iface-in', undefined],
    ['-m addrtype --dst-type LOCAL --src-type LOCAL', undefined],
    ['-m pkttype --pkt-type broadcast', false],
  ]) {
    const [dropping, accepting] = condition.startsWith('-')
      ? [iptables('filter', `-A INPUT ${condition} -j DROP`), filter(`-A INPUT ${condition} -j ACCEPT`)]
      : [input(`${condition} drop`), input(`policy drop; ${condition} accept`)];
    t.deepEqual(
      [guarded(dropping)(udp(53)), guarded(accepting)(udp(53))],
      [holds === true, holds === false],
      condition,
    );
  }
  t.false(guarded(raw('meta pkttype set other') + input('pkttype host drop'))(udp(53)));
});

test('interface conditions follow the names that the host gives', (t) => {
  const arrivals = [
    { vlan: only(UNTAGGED), names: ['br0'] },
    { vlan: only(10n), names: ['office'] },
    { vlan: only(20n), names: ['office', 'guests'] },
  ];
  const droppedOn = (body) =>
    ['', 'vlan 10', 'vlan 20', 'vlan 30'].filter((tag) => guarded(input(body), { arrivals })(`${udp(53)} ${tag}`));
  t.deepEqual(droppedOn('policy drop; iifname br0 accept'), ['vlan 10', 'vlan 20']);
  t.deepEqual(droppedOn('policy drop; iif guests accept'), ['', 'vlan 10']);
  t.deepEqual(droppedOn('iifname "off*" drop'), ['vlan 10']);
  t.deepEqual(droppedOn('iifname eth0 drop'), []);
  // The VLAN interface has taken the tag off by then.
  t.deepEqual(droppedOn('vlan id 10 drop'), []);
  t.deepEqual(droppedOn('policy drop; ether type ip accept'), []);
});

test('where a card strips tags, a frame without one may be of any VLAN', (t) => {
  const text = chain('ingress device eth0 priority 0', 'policy drop; vlan id 10 accept', 'filter', 'netdev');
  const dropsWith = (...names) => guarded(text, { arrivals: [{ vlan: only(UNTAGGED), names }] })(udp(53));
  t.deepEqual([dropsWith('eth0'), dropsWith('eth0', 'office')], [true, false]);
});

test('a bridge table that may change packets stops the drops behind it', (t) => {
  const dropsWith = (body, uppers) =>
    guarded(chain('prerouting priority 0', body, 'filter', 'bridge') + STATEFUL, { uppers })(udp(53));
  for (const body of ['notrack', 'ct zone set 2', 'udp dport set 22'])
    t.deepEqual([dropsWith(body, ['br0']), dropsWith(body, [])], [false, true], body);
  t.true(dropsWith('meta mark set 1 drop', ['br0']));
});

const WORDY = input('ct state established accept\nct state invalid drop\ntcp dport 22 accept\nreject');

test('explain takes a connection state, and keeps the numbers of the rules', (t) => {
  const ruleSet = parseRules(WORDY, { prefilter: true });
  t.like(explain(ruleSet, udp(53)), { rule: 1, verdict: 'accept' });
  t.like(explain(ruleSet, `${udp(53)} ct established`), { rule: 1, verdict: 'accept' });
  t.like(explain(ruleSet, `${udp(53)} ct new ttl 3`), { verdict: 'drop', line: 4, packet: `${udp(53)} ct new ttl 3` });
  t.is(explain(ruleSet, `${udp(53)} ct new`).rule, explain(ruleSet, tcp(80)).rule);
  t.like(explain(ruleSet, `${tcp(22, 'rst')} ct new`), { rule: ruleSet.rules.length + 1, verdict: 'drop', line: 2 });
  t.like(explain(parseRules('udp dport 53 drop'), `${udp(53)} ct established`), { rule: 1, verdict: 'drop' });
  t.throws(() => explain(ruleSet, `${udp(53)} ct related`), { message: /'new' or 'established'/ });
  t.throws(() => explain(ruleSet, `${udp(53)} ct new ct new`), { message: /only one connection state/ });
});

test('simulate mixes packets with and without a state', async (t) => {
  const lines = [
    `${udp(53)} accept`,
    `${udp(53)} ct new drop`,
    `${udp(53)} ct established accept`,
    `${tcp(22, 'rst')} ct new drop`,
    `${tcp(80)} drop`,
  ];
  const report = await simulate(parseRules(WORDY, { prefilter: true }), Buffer.from(lines.join('\n')));
  t.like(report, { packets: 5, accepted: 2, dropped: 3, expectations: { checked: 5, failed: 0 } });
  t.deepEqual(
    report.rules.map(({ line, packets }) => `${line}: ${packets}`),
    ['1: 2', '3: 0', '4: 2', '2: 1'],
  );
});
