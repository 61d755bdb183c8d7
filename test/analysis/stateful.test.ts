import test from 'ava';
import { hiddenRemarks } from '../../src/control/live/hidden.js';
import { lockOutWarnings } from '../../src/control/live/warnings.js';
import { Random } from '../../src/evaluate/random.js';
import { check, diff } from '../../src/index.js';
import { limit, plainScan, port, randomCase, rule, ruleSetOf } from '../support/stateful.js';

const limited = (name, rate, over = false) => ({ kind: 'limit', name, limit: limit(rate, 5, over) });
const key = [{ field: 'saddr', family: 'ipv4', prefix: 32 }];
const onSet = (kind, name, more = {}) => ({ kind, set: { name, size: 8 }, key, negated: false, ...more });
const [flag, flagged] = [
  { kind: 'flag', flag: 1 },
  { kind: 'flagged', flag: 1, negated: false },
];
const ipv4 = { families: ['ipv4'] };
const idle = (rules, policy) =>
  check(ruleSetOf(rules, policy)).findings.flatMap(({ kind, rule }) => (kind === 'lock-out' ? [] : `${rule} ${kind}`));

test('a rule with statements shadows nothing, and is needed if it affects another', (t) => {
  const [accept, drop] = ['accept', 'drop'].map((verdict) => rule(verdict, port(22)));
  const few = rule('accept', port(22), [limited('a', 1)]);
  t.deepEqual(idle([few, drop]), []);
  t.deepEqual(hiddenRemarks(ruleSetOf([few, drop]), 2).warnings, []);
  t.deepEqual(idle([drop, few]), ['2 never-matches']);
  t.deepEqual(idle([few]), ['1 redundant']);
  t.deepEqual(idle([few, rule('drop', port(23), [limited('a', 1, true)])]), []);
  // Without the first rule, its packets would use up the tokens of others.
  t.deepEqual(idle([accept, rule('accept', {}, [limited('a', 1)]), rule('drop', port(23))]), []);
  t.deepEqual(
    idle([rule('accept', { ...ipv4, ...port(22) }, [onSet('add', 's')]), rule('drop', ipv4, [onSet('lookup', 's')])]),
    [],
  );
});

test('diff tells a changed limit or set from one that is only written differently', (t) => {
  const pairs = (old, next) =>
    diff(ruleSetOf(old), ruleSetOf(next)).differences.map(
      (each) => `${each.old.rule} ${each.new.rule}${each.stateful ? '?' : ''}`,
    );
  const over = (dport, name, rate = 10) => rule('drop', port(dport), [limited(name, rate, true)]);
  t.deepEqual(pairs([over(1, 'a')], [over(1, 'a', 20)]), ['1 1?']);
  t.deepEqual(pairs([over(1, 'a')], []), ['1 0?']);
  t.deepEqual(pairs([over(1, 'a'), over(2, 'b')], [over(1, 'a'), over(2, 'a')]), ['2 2?']);
  t.deepEqual(pairs([over(1, 'a'), over(2, 'b')], [over(2, 'a'), over(1, 'b')]), []);
  t.deepEqual(pairs([over(1, 'a'), over(2, 'a')], [rule('drop', { dport: [[1n, 2n]] }, over(1, 'z').statements)]), []);
  t.deepEqual(pairs([over(1, 'a')], [rule('accept', port(1), [limited('b', 10)]), rule('drop', port(1))]), []);
  t.deepEqual(
    pairs([over(1, 'a')], [rule('accept', port(1), [limited('b', 10, true), flag], true), rule('drop', {}, [flagged])]),
    [],
  );
  t.deepEqual(pairs([over(1, 'a'), rule('drop', port(2))], [over(1, 'a', 20)]), ['1 1?', '2 0']);
  const ban = (timeout, name = 's') => [
    rule('drop', ipv4, [onSet('lookup', name)]),
    rule('drop', { ...ipv4, ...port(1) }, [onSet('add', name, { timeout })]),
  ];
  t.deepEqual(pairs(ban(60), ban(60, 'other')), []);
  t.deepEqual(pairs(ban(60), ban(61)), ['2 2?']);
});

test('what diff calls the same and check calls idle changes no verdict under traffic', (t) => {
  const seen = { same: 0, different: 0, idle: 0 };
  for (let seed = 1; seed <= 25; seed++) {
    const random = new Random(seed);
    const { ruleSet: whole, packets } = randomCase(seed);
    const ruleSet = { ...whole, rules: whole.rules.slice(0, 8) };
    const verdicts = (rules) =>
      packets
        .slice(0, 300)
        .map(plainScan({ ...ruleSet, rules }))
        .map((line) => line.split('\t')[1])
        .join();
    const expected = verdicts(ruleSet.rules);
    t.is(diff(ruleSet, structuredClone(ruleSet)).outcome, 'same');
    for (let round = 0; round < 4; round++) {
      const at = random.below(8);
      const rules = ruleSet.rules
        .toSpliced(at, 1)
        .toSpliced(random.below(8), 0, ...ruleSet.rules.slice(at, at + (round % 2)));
      const { outcome } = diff(ruleSet, { ...ruleSet, rules });
      seen[outcome]++;
      if (outcome === 'same') t.is(verdicts(rules), expected, `seed ${seed}`);
    }
    const gone = idle(ruleSet.rules).map((finding) => Number.parseInt(finding, 10));
    seen.idle += gone.length;
    t.is(verdicts(ruleSet.rules.filter((_, at) => !gone.includes(at + 1))), expected, `seed ${seed}`);
  }
  t.true(
    Object.values(seen).every((count) => count > 10),
    JSON.stringify(seen),
  );
});

const SSH = '198.51.100.7 50022 192.0.2.2 22';
const warned = (ruleSet) => lockOutWarnings(ruleSet, SSH).map((warning) => warning.split('. ')[0]);

test('the lock-out warning does not count on a limit, a set or a timeout', (t) => {
  const may = (who) =>
    ['your', 'a new'].map(
      (which) => `f:1: ${who} may drop ${which} SSH connection from 198.51.100.7, depending on limits or dynamic sets`,
    );
  const [drop, ssh] = [rule('drop', port(22)), { ...ipv4, ...port(22) }];
  const expiring = (seconds) => ({
    kind: 'unexpired',
    ...key[0],
    ranges: [['c6336407', 'c6336407', seconds]],
    negated: false,
  });
  for (const statement of [limited('a', 1), onSet('lookup', 's'), expiring(60)]) {
    t.deepEqual(warned(ruleSetOf([rule('accept', ssh, [statement]), drop])), may('rule 2'));
    t.deepEqual(warned(ruleSetOf([rule('drop', ssh, [statement])])), may('rule 1'));
  }
  t.deepEqual(
    warned(ruleSetOf([rule('drop', ssh, [limited('a', 1), flag], true), rule('drop', ssh, [flagged])])),
    may('rule 2'),
  );
  t.deepEqual(warned(ruleSetOf([rule('accept', ssh, [expiring(undefined)]), drop])), []);
  t.deepEqual(warned(ruleSetOf([rule('drop', ssh, [onSet('add', 's')], true)])), []);
  t.regex(warned(ruleSetOf([rule('accept', ssh, [onSet('add', 's')], true), drop]))[0], /rule 2 drops your SSH/);
});

const list = (kind, ...ipv4) => ({ kind, file: `${kind}.txt`, ipv4, ipv6: [] });

test('a block list can lock out, and an allow list prevents it', (t) => {
  const client = [0xc633_6407n, 0xc633_6407n];
  t.deepEqual(warned({ ...ruleSetOf([]), lists: [list('block', client)] }), [
    'block.txt: the block list drops your SSH connection from 198.51.100.7',
    'block.txt: the block list drops a new SSH connection from 198.51.100.7',
  ]);
  t.deepEqual(
    warned({ ...ruleSetOf([rule('drop', port(22))]), lists: [list('block', client), list('allow', client)] }),
    [],
  );
});

test('check warns of private ranges and DHCP in a block list, unless they are allowed', (t) => {
  const bogons = [
    [0n, 0xff_ffffn],
    [0xc0a8_0000n, 0xc0a8_ffffn],
  ];
  const found = (ruleSet) =>
    check(ruleSet).findings.map(({ file, rule, message }) => `${file} ${rule} ${message.split('. ')[0]}`);
  const lists = [list('block', ...bogons)];
  t.deepEqual(found({ ...ruleSetOf([]), lists }), [
    'block.txt 0 the block list drops DHCP requests',
    'block.txt 0 the block list holds private addresses, in 192.168.0.0/16',
  ]);
  t.deepEqual(found({ ...ruleSetOf([]), lists: [...lists, list('allow', [0n, 0n], bogons[1])] }), []);
  const rules = bogons.map((range) => rule('drop', { ...ipv4, saddr: [range] }));
  t.deepEqual(found(ruleSetOf(rules)), []);
  t.deepEqual(found({ ...ruleSetOf(rules), blockList: true }), [
    'f 1 rule 1 drops DHCP requests',
    'f 2 the block list holds private addresses, in 192.168.0.0/16',
  ]);
  t.like(check({ ...ruleSetOf(rules.slice(1)), lists }).findings[0], {
    kind: 'never-matches',
    severity: 'warning',
    by: [],
    byLists: ['block.txt'],
  });
});
