import test from 'ava';
import { explain, parseRules, simulate } from '../../src/index.js';
import { formatPacket } from '../../src/packet/words/format.js';
import { judge } from '../../src/rules/scan.js';
import { limit, plainScan, randomCase, rule, ruleSetOf } from '../support/stateful.js';

const list = (kind, ipv4, ipv6 = []) => ({ kind, file: `${kind}.txt`, ipv4, ipv6 });

test('an allow list wins, then a block list, then the rules, as in simulate', async (t) => {
  const ruleSet = {
    ...parseRules('table ip t { chain c { type filter hook input priority 0; policy drop; tcp dport 22 accept; }; }'),
    lists: [list('block', [[1n, 2n]], [[1n, 1n]]), list('allow', [[2n, 3n]])],
  };
  for (const [from, verdict, number, kind] of [
    ['0.0.0.1:1 > 0.0.0.9:22', 'drop', 0, 'block'],
    ['0.0.0.2:1 > 0.0.0.9:23', 'accept', 0, 'allow'],
    ['0.0.0.4:1 > 0.0.0.9:22', 'accept', 1, undefined],
    ['[::1]:1 > [::9]:22', 'drop', 0, 'block'],
    ['[::2]:1 > [::9]:23', 'accept', 0, undefined],
  ]) {
    t.like(explain(ruleSet, `tcp ${from}`), { verdict, rule: number, list: kind });
    t.is((await simulate(ruleSet, Buffer.from(`tcp ${from}`))).dropped, Number(verdict === 'drop'));
  }
  const { others } = explain(ruleSet, 'tcp 0.0.0.2:1 > 0.0.0.9:22');
  t.deepEqual(
    others.map((each) => each.list ?? each.rule),
    ['block', 1],
  );
});

test('a packet is judged as the first that the filter sees', (t) => {
  for (let seed = 1; seed <= 30; seed++) {
    const { ruleSet, packets } = randomCase(seed);
    for (const each of packets.slice(0, 20)) {
      const { family, saddr, daddr, dport, length } = each;
      const own = { protocol: 6n, sport: 1n, dport: BigInt(dport), tcpFlags: 2, extra: { length: BigInt(length) } };
      const packet = { family, saddr, daddr, ...own };
      for (const { rule, verdict } of [judge(ruleSet, packet), explain(ruleSet, formatPacket(packet))]) {
        t.is(`${rule}\t${verdict}`, plainScan(ruleSet)({ ...each, sport: 1 }));
      }
    }
  }
});

test('explain names the rules that let the packet go on', (t) => {
  const set = { name: 's', size: 8, elements: [{ values: ['a000000'], seconds: 1 }] };
  const key = [{ field: 'saddr', family: 'ipv4', prefix: 24 }];
  const ruleSet = ruleSetOf([
    rule('drop', {}, [{ kind: 'limit', name: 'l', limit: limit(100, 100, true, 'bytes') }]),
    rule('drop', {}, [{ kind: 'lookup', set, key, negated: false }]),
    rule('drop', {}, [{ kind: 'unexpired', ...key[0], ranges: [['b000000', 'b000009', 1]], negated: false }]),
  ]);
  const numbers = (source, length) => {
    const { rule, passed = [] } = explain(ruleSet, `udp ${source}:1 > 192.0.2.1:2 length ${length}`);
    return [...passed.map((each) => each.rule), rule];
  };
  t.deepEqual(numbers('10.0.0.7', 101), [1]);
  t.deepEqual(numbers('10.0.0.7', 100), [1, 2]);
  t.deepEqual(numbers('11.0.0.9', 100), [1, 2, 3]);
  t.deepEqual(numbers('11.0.0.10', 100), [1, 2, 3, 0]);
});
