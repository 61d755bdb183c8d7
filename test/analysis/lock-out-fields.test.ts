import test from 'ava';
import { editWarnings, lockOutWarnings } from '../../src/control/live/warnings.js';
import { parseRules } from '../../src/index.js';

const [SSH, SSH6] = ['198.51.100.7 50022 192.0.2.2 22', '2001:db8::7 50022 2001:db8::2 22'];
const rulesOf = (text: string) => parseRules(text, { file: 'f' });
const short = (warnings: string[]) => warnings.flatMap((warning) => /^f\S* (.*?)\. /.exec(warning)?.[1] ?? []);
const dropped = (text: string, ssh?: string) => short(lockOutWarnings(rulesOf(text), ssh));

test('conditions that no needed packet meets give no warning', (t) => {
  const rules = [
    ...['ip ttl < 5', 'ip6 hoplimit < 5', 'meta length 0-35', 'meta length > 1500', 'ip dscp cs7'],
    ...['tcp flags syn meta length 40', '@th,64,32 0xffffffff', '@nh,32,16 54321', 'ip frag-off & 0x2000 != 0'],
    ...['icmpv6 type { 135, 136 } ip6 hoplimit != 255', 'tcp flags syn @th,112,16 0'],
  ];
  for (const rule of rules) for (const ssh of [SSH, SSH6]) t.deepEqual(dropped(`${rule} drop`, ssh), [], rule);
});

test('a rule that drops some plausible packets of the SSH connection is seen', (t) => {
  const cases = {
    'ip ttl > 100 drop': 'TTL',
    'ip ttl 50 drop': 'TTL',
    '@nh,64,8 100-255 drop': 'TTL',
    'meta length 1000-1200 drop': 'packet length',
    'ip dscp af21 drop': 'DSCP',
    'ether saddr != 02:00:00:00:00:01 drop': 'source MAC address',
    'ip ttl 120 meta length 52 drop': 'packet length and TTL',
  };
  for (const [rule, nouns] of Object.entries(cases))
    t.is(
      dropped(rule, SSH)[0],
      `rule 1 may drop your SSH connection from 198.51.100.7, depending on its ${nouns}`,
      rule,
    );
  t.regex(
    dropped('meta length 40-100 accept\nmeta length 102-1500 accept\ntcp dport 22 drop', SSH)[0],
    /^rule 3 may drop/,
  );
  t.regex(dropped('ip ttl > 5 drop', SSH)[0], /^rule 1 drops your SSH/);
  t.deepEqual(dropped('tcp dport 22 accept\nmeta length 1000-1200 drop', SSH), []);
});

test('neighbour discovery has hop limit 255', (t) => {
  t.deepEqual(dropped('ip6 hoplimit > 200 drop'), ['rule 1 drops IPv6 neighbour discovery']);
  t.deepEqual(dropped('ip6 hoplimit != 255 drop'), []);
});

test('an earlier risk to some packets does not hide that of an added rule', (t) => {
  const added = (rule: string) => {
    const after = rulesOf(`ip dscp ef drop\n${rule}`);
    return short(editWarnings(rulesOf('ip dscp ef drop'), after, after.rules[1], SSH));
  };
  t.regex(added('meta length 1400-1500 drop')[0], /^rule 2 may drop your SSH/);
  t.regex(added('tcp dport 22 drop')[0], /^rule 2 drops your SSH/);
  t.deepEqual(added('ip ttl < 5 drop'), []);
});
