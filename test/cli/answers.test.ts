import { readFileSync } from 'node:fs';
import test from 'ava';
import { pcap, pcapngBlocks } from '../support/captures.js';
import { mrf, scratch } from '../support/command.js';
import { frameOf } from '../support/packets.js';

const RULES = `ip saddr 10.0.0.0/9 tcp dport 22 accept
ip saddr 10.128.0.0/9 tcp dport 22 accept
ip saddr 10.0.0.0/8 tcp dport 22 drop comment "\\"
udp dport 9 accept
tcp dport 22 drop
`;

test('check exits with 1 for a rule that several cover together, and with 0 for warnings', async (t) => {
  const file = scratch(t);
  const result = await mrf(['check', file('r', RULES)]);
  t.is(result.status, 1);
  t.regex(
    result.stdout,
    /r:3: error: .*line 1, line 2 together, with the opposite verdict.*r:4: warning: .*redundant.*the policy/s,
  );

  const closed = file(
    'closed',
    'table netdev t { chain c { type filter hook ingress device a priority 0; policy drop; udp sport 53 accept; }; }',
  );
  const { status, stdout } = await mrf(['check', closed, '--json']);
  t.is(status, 0);
  t.regex(
    JSON.parse(stdout)
      .findings.map(({ message }) => message)
      .join(),
    /ARP.*neighbour.*IPv4 path MTU.*IPv6 path MTU.*later fragments/,
  );
  t.like(await mrf(['check', closed, '--strict']), { status: 1 });
});

test('check takes lists with no rules, and so tells a good download from a bad one', async (t) => {
  const file = scratch(t);
  const list = file('list', '198.18.0.0/24\n10.0.0.0/8\n');
  const alone = await mrf(['check', '--block', list]);
  t.is(alone.status, 0);
  t.regex(alone.stdout, /private addresses, in 10.0.0.0\/8.*\n1 list: 0 errors, 1 warning\n$/s);
  const allowed = await mrf(['check', '--block', list, '--allow', file('allow', '10.0.0.0/8\n')]);
  t.like(allowed, { status: 0, stdout: '2 lists: 0 errors, 0 warnings\n' });
  for (const text of ['', '; only a comment\n', '<html><body>Too many requests from 192.0.2.1</body></html>\n']) {
    const { status, stderr } = await mrf(['check', '--block', file('download', text)]);
    t.is(status, 2);
    t.regex(stderr, /download/);
  }
  t.regex((await mrf(['check'])).stderr, /missing required argument 'rules'/);
});

test('check does not blame a line for what an interface or a prefilter did', async (t) => {
  const rules = scratch(t)(
    'r',
    'iifname "eth0" tcp dport 1 accept\ntcp dport 1 drop\nct state established accept\nudp dport 1 accept',
  );
  const { status, stdout } = await mrf(['check', rules, '-i', 'eth0', '--prefilter', '--json']);
  t.is(status, 0);
  t.like(JSON.parse(stdout).findings, [{ line: 2, severity: 'warning' }, undefined]);
});

test('--dot gives the reduced graph, and never writes over the rules', async (t) => {
  const rules = scratch(t)('r', RULES);
  const { stdout } = await mrf(['check', '--dot', rules]);
  t.deepEqual(stdout.match(/r\d -> r\d/g), ['r3 -> r2', 'r3 -> r1', 'r5 -> r3']);
  t.regex(stdout, /^digraph.*comment \\"\\\\\\"", .*\}\n$/s);
  t.is(readFileSync(rules, 'utf8'), RULES);
});

test('explain names the deciding line and the others that match', async (t) => {
  const { stdout } = await mrf(['explain', scratch(t)('r', RULES), 'TCP 10.1.1.1:4000>192.0.2.1:ssh']);
  t.regex(
    stdout,
    /^tcp 10.1.1.1:4000 > 192.0.2.1:22 syn\n {2}accept .*r:1, rule 1.*match too.*r:3, rule 3.*r:5, rule 5/s,
  );
});

test('diff compares across formats', async (t) => {
  const file = scratch(t);
  const cisco = file('c', 'access-list 1 deny 10.0.0.0 0.0.1.255\naccess-list 1 permit any');
  t.like(await mrf(['diff', cisco, file('list', '10.0.1.0/24\n10.0.0.0/24')]), { status: 0 });
  const { status, stdout } = await mrf(['diff', cisco, file('ipt', '-A INPUT -s 10.0.0.0/24 -j DROP'), '--json']);
  t.is(status, 1);
  t.like(JSON.parse(stdout).differences, [
    { packet: 'tcp 10.0.1.255:49152 > 192.0.2.1:80 syn', old: { line: 1 }, new: { rule: 0 } },
  ]);
  t.like(await mrf(['diff', cisco, cisco, '--budget', '10']), {
    status: 2,
    stdout: 'undecided: no difference was found before the budget ran out\n',
  });
});

test('packets in words are traffic, and a failed expectation names its line', async (t) => {
  const file = scratch(t);
  const text =
    '$ cat tests\r\nOur tests\r\ntcp\u00a010.1.1.1 > 192.0.2.1:22 ACCEPT\r\n\r\ntcp 11.0.0.1 > 192.0.2.1:22 accept # oops\r\narp\r\n1 2 3 22 6\r\n';
  for (const bytes of [Buffer.from(text), Buffer.from(text, 'latin1'), Buffer.from(`\ufeff${text}`, 'utf16le')]) {
    const { status, stdout, stderr } = await mrf([
      'simulate',
      file('r', RULES),
      file('tests', bytes),
      '--verdicts',
      '-',
    ]);
    t.deepEqual([status, stdout], [1, '1\taccept\n5\tdrop\n0\taccept\n5\tdrop\n']);
    t.regex(stderr, /tests:5: expected accept, but rule 5, on line 5, says drop.*1 of 2 expectations hold/s);
  }
  t.like(await mrf(['simulate', file('r'), file('bad', 'tcp 10.0.0.1 > 10.0.0.2:22 acept')]), { status: 2 });
});

test('a capture is split by verdict, with its times', async (t) => {
  const file = scratch(t);
  const [ssh, other] = [22, 23].map((dport) => frameOf({ family: 'ipv4', protocol: 6, dport }));
  const split = (capture) =>
    mrf([
      'simulate',
      file('r', RULES),
      file('in', capture),
      '--write-accepted',
      file('a'),
      '--write-dropped',
      file('d'),
    ]);
  await split(pcap([ssh, other, { data: ssh, length: 900 }]));
  const inNanoseconds = (packets) => pcap(packets, { nanoseconds: true });
  t.deepEqual(readFileSync(file('a')), inNanoseconds([other]));
  t.deepEqual(readFileSync(file('d')), inNanoseconds([ssh, { data: ssh, length: 900 }]));

  const blocks = pcapngBlocks();
  const packet = blocks.enhanced(ssh);
  const ticks = 1_700_000_000_123_456n;
  packet.writeUInt32LE(Number(ticks >> 32n), 12);
  packet.writeUInt32LE(Number(ticks & 0xffff_ffffn), 16);
  await split(Buffer.concat([blocks.section(), blocks.interface(1), packet]));
  t.deepEqual(
    [24, 28].map((at) => readFileSync(file('d')).readUInt32LE(at)),
    [1_700_000_000, 123_456_000],
  );
  t.like(await mrf(['simulate', file('r'), file('in'), '--write-accepted', file('a'), '--write-dropped', file('a')]), {
    status: 2,
  });
});
