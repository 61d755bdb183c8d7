import test from 'ava';
import { parseRules, simulate } from '../../src/index.js';
import { SELF_BANNING } from '../support/limits.js';
import { withVerdicts } from '../support/packets.js';
import { timed } from '../support/stateful.js';

const table = (sets: string, rules: string, others = '') =>
  `table inet t {\n${sets}\nchain c { type filter hook input priority 0\n${rules}\n}\n${others}\n}`;
const SET = 'set s { type ipv4_addr; flags dynamic, timeout; }';
const statementsOf = (text: string) => parseRules(text).rules.flatMap(({ statements = [] }) => statements);

test('rates and bursts are those of Linux', (t) => {
  for (const [text, unit, rate, seconds, capacity, over = false] of [
    ['limit rate 10/second drop', 'packets', 10, 1, 5],
    ['limit rate over 3/week burst 7 packets drop', 'packets', 3, 604_800, 7, true],
    ['limit rate 2 kbytes/minute drop', 'bytes', 2048, 60, 2048],
    ['limit rate over 1 mbytes/second burst 1 kbytes drop', 'bytes', 2 ** 20, 1, 2 ** 20 + 1024, true],
    [`${table('', 'limit name "l" drop')}\nadd limit inet t l rate 4/hour`, 'packets', 4, 3600, 5],
    ['-A INPUT -m limit -j DROP', 'packets', 3, 3600, 5],
    ['-A INPUT -m limit --limit 3000 -j DROP', 'packets', 3333, 1, 5],
    ['-A INPUT -m hashlimit --hashlimit-above 3000/s --hashlimit-name h -j DROP', 'packets', 3003, 1, 5, true],
  ]) {
    t.deepEqual(statementsOf(text)[0].limit, { unit, rate, seconds, capacity, over }, text);
  }
});

test("timeouts run on the capture's clock, and only an update renews one", async (t) => {
  const packets = [0, 1, 2, 2.6].map((time, index) => ({ family: 'ipv4', dport: index < 2 ? 1 : 2, time }));
  for (const [change, last] of [
    ['add @s { ip saddr timeout 1s500ms }', 'accept accept'],
    ['update @s { ip saddr timeout 1s500ms }', 'drop accept'],
    ['set add ip saddr timeout 1m @s', 'drop drop'],
  ]) {
    const ruleSet = parseRules(table(SET, `udp dport 1 ${change}\nip saddr @s drop`));
    const { verdicts } = await withVerdicts(simulate, ruleSet, timed(packets));
    t.is(verdicts.map((line) => line.slice(2)).join(' '), `drop drop ${last}`, change);
  }
});

test('a line is one rule unless it tests more after a limit, and state that no verdict depends on is left out', (t) => {
  t.is(parseRules(SELF_BANNING).rules.length, 5);
  t.is(parseRules(table(SET, 'udp dport 1 add @s { ip saddr }\nip saddr @s tcp dport 1 drop')).rules.length, 2);
  t.like(parseRules('limit rate 1/second tcp dport 1 drop').rules, [{ continues: true }, { origin: 1 }]);
  t.deepEqual(parseRules(table(SET, 'ct state new add @s { ct original ip saddr }\nlimit rate 1/hour log')).rules, []);
});

test('a prefilter leaves all state to the kernel', (t) => {
  const { rules } = parseRules(SELF_BANNING, { prefilter: true });
  t.deepEqual(
    rules.map(({ verdict, statements }) => statements ?? verdict),
    ['accept'],
  );
});

test('what cannot be run exactly is refused at its word', (t) => {
  const output = 'chain o { type filter hook output priority 0; »add @s { ip daddr }; }';
  const hash = '-m hashlimit --hashlimit-name h';
  for (const [marked, reason] of [
    ['limit rate »0/second drop', /at least 1/],
    ['limit rate 1/»fortnight drop', /'second' or 'minute'/],
    ['limit rate 1/second burst 5 »kbytes drop', /expected 'packets'/],
    ['limit name »"l" drop', /no limit 'l'/],
    ['counter add »@s { ip saddr } drop', /no set 's'/],
    ['meter m { ip saddr timeout »soon limit rate 1/second } drop', /a time/],
    ['meter m { »ether saddr limit rate 1/second } drop', /'ether saddr' as the key/],
    ['meter m { »ip saddr & 255.0.255.0 limit rate 1/second } drop', /under this mask/],
    ['meter m { ip saddr »ct count over 2 } drop', /'ct count'/],
    ['meter m { ip saddr . »22 limit rate 1/second } drop', /'22' in a set's element/],
    [table(SET, 'add @s { »ip6 saddr } drop'), /type/],
    [
      table(SET, 'add @s { ip saddr limit rate 1/day } drop\nadd @s { ip saddr »limit rate 2/day } drop'),
      /same one limit/,
    ],
    [table(SET, 'ip saddr »@s drop\nadd @s { ip saddr limit rate 1/day } drop'), /a lookup in a set whose/],
    [table(SET, 'add @s { ip saddr } drop\n»update @s { ip saddr timeout 1s } drop'), /only some elements/],
    [table(SET, 'ip saddr @s accept', output), /packets that it does not see/],
    [table('set s { type ipv4_addr; size 2; }', '»add @s { ip saddr } accept'), /reached its size/],
    [`-A INPUT ${hash} --hashlimit-above »1mb/s -j DROP`, /in bytes/],
    [`-A INPUT ${hash} --hashlimit 1/s »--hashlimit-rate-match -j DROP`, /rate-match/],
    ['-A INPUT -m »hashlimit --hashlimit-name h --hashlimit 1 --hashlimit-mode dstport -j DROP', /by port/],
    [
      `-A INPUT ${hash} --hashlimit 1 -j DROP\n-A INPUT -m »hashlimit --hashlimit-name h --hashlimit 2 -j DROP`,
      /other settings/,
    ],
    ['-A INPUT -s 10.0.0.1,10.0.0.2 -m »limit -j ACCEPT', /list of addresses/],
    ['-A INPUT -m limit --limit »10001/s -j ACCEPT', /above 10000/],
  ]) {
    const before = marked.slice(0, marked.indexOf('»')).split('\n');
    const { message } = t.throws(() => parseRules(marked.replace('»', ''), { file: 'f' }), undefined, marked);
    t.true(message.startsWith(`f:${before.length}:${before.at(-1).length + 1}: `), message);
    t.regex(message, reason);
  }
});
