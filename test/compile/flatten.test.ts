import test from 'ava';
import fc from 'fast-check';
import { Algebra } from '../../src/compile/packet-sets.js';
import { convert, diff, explain, parseRules } from '../../src/index.js';
import { matchHolds } from '../../src/rules/scan.js';
import { packets, ruleSets } from '../support/arbitraries.js';
import { asIptables, asNft, everyPacket, firewalls, mayAccept } from '../support/firewalls.js';
import { firstMatch } from '../support/packets.js';

const accepts = (ruleSet, packet) => firstMatch(ruleSet, packet).endsWith('accept');

test('a flat list gives the verdicts of walking the chains, in either syntax', (t) => {
  const property = fc.property(firewalls(false), (stages) => {
    const lists = [asIptables, asNft].map((text) => parseRules(text(stages)));
    return everyPacket.every((packet) => lists.every((list) => accepts(list, packet) === mayAccept(stages, packet)));
  });
  t.notThrows(() => fc.assert(property, { seed: 21, numRuns: 150 }));
});

test('a prefilter drops only what every outcome of the unknown conditions drops, and nearly all of that', (t) => {
  let [sure, found] = [0, 0];
  const property = fc.property(firewalls(true), fc.constantFrom(asIptables, asNft), (stages, text) => {
    const list = parseRules(text(stages), { prefilter: true });
    return everyPacket.every((packet) => {
      if (packet.laterFragment) {
        const wholes = everyPacket.filter(
          (each) => !each.laterFragment && each.saddr === packet.saddr && each.protocol === packet.protocol,
        );
        return accepts(list, packet) || !wholes.some((whole) => mayAccept(stages, whole));
      }
      if (mayAccept(stages, packet)) return accepts(list, packet);
      sure++;
      found += Number(!accepts(list, packet));
      return true;
    });
  });
  t.notThrows(() => fc.assert(property, { seed: 22, numRuns: 120 }));
  t.true(found > 0.97 * sure, `${found} of ${sure}`);
});

test('subtracting matches leaves exactly the packets outside them', (t) => {
  const algebra = new Algebra(() => {});
  const property = fc.property(
    ruleSets,
    fc.array(fc.tuple(packets, fc.nat(5)), { minLength: 80, maxLength: 80 }),
    ({ rules }, sent) => {
      const [from, taken] = [rules.slice(0, 1), rules.slice(1, 5)].map((some) =>
        some.flatMap(({ matches }) => matches),
      );
      const whole = [...from, { families: ['ipv4', 'other'] }];
      const left = algebra.subtract(whole, taken);
      return sent.every(([{ vlans, flags, protocol, sport, dport, ...rest }, cut]) => {
        const ports = rest.laterFragment ? 0 : protocol === 47 ? cut : 2;
        const numbers = Object.entries({
          vlan: vlans[0],
          protocol,
          sport: ports > 0 ? sport : undefined,
          dport: ports > 1 ? dport : undefined,
        });
        const packet = {
          ...rest,
          tcpFlags: ports > 1 ? flags : undefined,
          ...Object.fromEntries(numbers.filter(([, n]) => n !== undefined).map(([name, n]) => [name, BigInt(n)])),
        };
        const within = (matches) => matches.some((match) => matchHolds(match, packet));
        return within(left) === (within(whole) && !within(taken));
      });
    },
  );
  t.notThrows(() => fc.assert(property, { seed: 23, numRuns: 300 }));
});

test('what convert prints reads back as the same verdicts', (t) => {
  const flat = firewalls(true).map((stages) => parseRules(asNft(stages), { prefilter: true }));
  const property = fc.property(
    fc.oneof(ruleSets, flat),
    (ruleSet) => diff(ruleSet, parseRules(convert(ruleSet))).outcome === 'same',
  );
  t.notThrows(() => fc.assert(property, { seed: 24, numRuns: 150 }));
  for (const lines of ['th dport 53 return; accept', 'frag frag-off != 0 return; accept', 'vlan id 5 return; accept']) {
    const ruleSet = parseRules(`policy drop; ${lines}`);
    t.is(diff(ruleSet, parseRules(convert(ruleSet))).outcome, 'same');
  }
});

const SSH =
  '*filter\n:INPUT DROP\n-A INPUT -i lo -j ACCEPT\n-A INPUT -m state --state ESTABLISHED -j ACCEPT\n-A INPUT -p tcp --dport 22 -m limit -j ACCEPT\nCOMMIT';
const verdicts = (ruleSet, ...tails) =>
  tails.map((tail) => explain(ruleSet, `tcp 10.0.0.1 > 10.0.0.2:${tail}`).verdict).join();

test('what cannot be judged is an error that lists the lines', (t) => {
  const { message, line } = t.throws(() => parseRules(SSH, { file: 'f' }));
  t.is(line, 3);
  t.regex(message, /incoming interface.*f:4: nor connection state\nName the interface with -i.*--prefilter/s);
});

test('a prefilter says what it assumes, what it approximates, and when it drops nothing', (t) => {
  const ruleSet = parseRules(SSH, { file: 'f', interface: 'eth0', prefilter: true });
  t.is(verdicts(ruleSet, '22', '23', '23 syn,fin', '23 syn,ack', '23 ack'), 'accept,drop,drop,accept,accept');
  t.regex(
    ruleSet.notices.join('\n'),
    /f:4: approximated.*f:5: approximated.*SYN without ACK.*forwarded traffic, before NAT/s,
  );
  t.notRegex(ruleSet.notices.join(), /drops nothing/);
  t.regex(parseRules(SSH, { prefilter: true }).notices.at(-1), /drops nothing. Name the interface/);
});

test('before connection tracking, a SYN has no state', (t) => {
  const chain = (priority) =>
    `table ip t { chain c { type filter hook prerouting priority ${priority}; ct state new drop; }; }`;
  t.deepEqual(
    ['raw', 'mangle'].map((priority) => verdicts(parseRules(chain(priority), { prefilter: true }), '1')),
    ['accept', 'drop'],
  );
});

test('a VLAN interface on top of ours stands for the frames with its tag', (t) => {
  const ruleSet = parseRules(
    '-P INPUT DROP\n-A INPUT -i eth0.10 -j ACCEPT\n-A INPUT -i eth0 -p tcp --dport 22 -j ACCEPT',
    { interface: 'eth0' },
  );
  t.is(verdicts(ruleSet, '1 vlan 10', '1', '22', '22 vlan 11'), 'accept,drop,accept,drop');
});

test('a chain that is called twice gives two rules, which both point to its line', (t) => {
  const { rules } = parseRules(
    '-N web\n-A web -p tcp --dport 80 -j REJECT\n-A INPUT -s 10.0.0.1 -j web\n-A INPUT -s 10.0.0.9 -j web',
  );
  t.like(rules, [
    { line: 2, verdict: 'drop' },
    { line: 2, origin: 1 },
  ]);
});

test('tables for different families keep their own policies', (t) => {
  const table = (family, policy) =>
    `table ${family} t { chain input { type filter hook input priority 0; policy ${policy}; }; }\n`;
  const ruleSet = parseRules(table('ip', 'drop') + table('ip6', 'accept'));
  t.deepEqual(
    ['icmp 10.0.0.1 > 10.0.0.2', 'icmp ::1 > ::2'].map((packet) => explain(ruleSet, packet).verdict),
    ['drop', 'accept'],
  );
});

test('--chain picks a chain, and an ambiguous or unknown name lists the choices', (t) => {
  const text = ['a', 'b']
    .map((name) => `table ip ${name} { chain web { tcp dport ${name === 'a' ? 80 : 81} drop; }; }\n`)
    .join('');
  t.is(verdicts(parseRules(text, { chain: 'b/web' }), '80', '81'), 'accept,drop');
  t.throws(() => parseRules(text, { chain: 'web' }), { message: /several chains; choose one: ip\/a\/web, ip\/b\/web/ });
  t.throws(() => parseRules(text, { chain: 'mail' }), { message: /no chain 'mail'. It has: web/ });
  t.throws(() => parseRules(text), { message: /choose with --chain: web/ });
});

test("--chain takes the file's own chain, and names a namesake that it leaves out", (t) => {
  const dump = (table, port) => `*${table}\n-A INPUT -p tcp --dport ${port} -j DROP\nCOMMIT\n`;
  for (const table of ['mangle', 'security'])
    t.is(verdicts(parseRules(dump(table, 80), { chain: 'INPUT' }), '80', '81'), 'drop,accept');
  const both = parseRules(dump('mangle', 80) + dump('filter', 81), { chain: 'INPUT' });
  t.is(verdicts(both, '80', '81'), 'accept,drop');
  t.regex(both.notices.join('\n'), /:1: 'ip\/mangle\/INPUT' is left out/);
  t.is(verdicts(parseRules('*nat\nCOMMIT\n'), '80'), 'accept');
});

test('a hash of the packet is an unknown condition', (t) => {
  const text = 'policy drop\njhash ip saddr . tcp sport mod 4 seed 0x5 offset 1 { 1, 2 } tcp dport 80 accept';
  t.throws(() => parseRules(text), { message: /cannot judge 'jhash'/ });
  t.is(verdicts(parseRules(text, { prefilter: true }), '80', '81'), 'accept,drop');
});

const ladder = (depth, calls) =>
  Array.from({ length: depth + 1 }, (_, at) => `-N c${at}\n`).join('') +
  Array.from({ length: depth }, (_, at) => `-A c${at} -j c${at + 1}\n`.repeat(calls)).join('') +
  `-A c${depth} -p tcp -j DROP\n-A INPUT -j c0`;

test('loops, deep jumps and explosions are refused at a line', (t) => {
  t.throws(() => parseRules('-N a\n-N b\n-A a -j b\n-A b -g a'), { message: /:4:1: .* loop: a > b > a/ });
  t.is(parseRules(ladder(63, 1)).rules.length, 1);
  t.throws(() => parseRules(ladder(64, 1)), { message: /more than 64 nested jumps/ });
  t.throws(() => parseRules(ladder(40, 2)), { name: 'SourceError', message: /which is the limit/ });
});
