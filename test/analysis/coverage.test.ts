import test from 'ava';
import fc from 'fast-check';
import { coverage } from '../../src/analysis/coverage.js';
import { formatCoverage } from '../../src/cli/output/coverage.js';
import { chooseNotices } from '../../src/cli/output/rule-notices.js';
import { refine } from '../../src/compile/refine.js';
import { explain, parseRules } from '../../src/index.js';
import { mrf, scratch } from '../support/command.js';

const rowOf = ({ rows }, kind, family = 'ipv4') =>
  rows.find(({ kinds, families }) => kinds.includes(kind) && families.includes(family));
const said = (result, kind, family = 'ipv4') => {
  const { verdict, exceptions, line } = rowOf(result, kind, family);
  return [verdict, line, ...exceptions];
};
const of = (...lines) => coverage(parseRules(lines.join('\n')));

const HOST = `table inet host {
  chain input {
    type filter hook input priority 0;
    iif lo accept
    ct state established,related accept
    tcp dport { 22, 443 } limit rate 10/second accept
    ip saddr 192.0.2.0/24 udp dport 161 accept
    drop
  }
}`;
const attached = () => refine(parseRules(HOST, { prefilter: true, interface: 'eth0' }), { guarded: 'prefilter' });

test('behind a stateful firewall, packets of no connection are dropped except at open ports', (t) => {
  const result = coverage(attached());
  t.deepEqual(said(result, 'syn'), ['drop', 8, 'ports 22, 443']);
  t.deepEqual(said(result, 'ack', 'ipv6'), ['drop', 8, 'ports 22, 443']);
  t.deepEqual(said(result, 'udp'), ['drop', 8, 'port 161 from 192.0.2.0/24', 'DHCP']);
  t.deepEqual(said(result, 'udp', 'ipv6'), ['drop', 8]);
  t.deepEqual(said(result, 'icmp'), ['accept', 5]);
});

test('where the kernel cannot be asked about connections, only SYNs are dropped', (t) => {
  const result = coverage(attached(), { tracks: ['ipv6'] });
  t.deepEqual(said(result, 'syn'), ['drop', 8, 'ports 22, 443']);
  t.deepEqual(said(result, 'udp'), ['accept', 5]);
  t.deepEqual(said(result, 'udp', 'ipv6'), ['drop', 8]);
});

test('equal rows are merged, over kinds and families', (t) => {
  t.regex(formatCoverage(of('policy drop')), /^.*\nIPv4\+6 +all +dropped +policy drop$/);
});

test('an exception is what gets past the earlier rules', (t) => {
  const hidden = ['tcp dport 23 drop', 'tcp dport { 22, 23 } accept', 'ip saddr 10.0.0.0/8 drop'];
  t.deepEqual(said(of(...hidden, 'ip saddr 10.1.0.0/16 accept', 'drop'), 'syn'), ['drop', 5, 'port 22']);
  t.deepEqual(said(of('tcp dport != 22 drop'), 'syn'), ['drop', 1, 'port 22']);
  t.deepEqual(said(of('udp dport 0-32767 accept', 'udp dport 32768-65535 accept', 'drop'), 'udp'), ['accept', 1]);
  t.deepEqual(said(of('udp sport 53 udp length > 512 drop'), 'udp'), ['accept', null, 'from port 53 by length']);
  t.deepEqual(said(of('tcp flags & psh != 0 accept', 'drop'), 'ack'), ['drop', 2, 'some, by flags']);
  t.deepEqual(said(of('meta l4proto { esp, ah } accept', 'drop'), 'other'), ['drop', 2, 'esp, ah']);
});

/** Reads the words back, for ports and sources. */
function describes(words, { host, port }) {
  const among = (but, list, value) =>
    !but ===
    list.split(', ').some((range) => value >= Number(range.split('-')[0]) && value <= Number(range.split('-').at(-1)));
  const ports = /^(all but )?ports? ([\d, -]*\d)/.exec(words);
  const sources = /from (all but )?(10\..*)/.exec(words);
  return (
    (!ports || among(ports[1], ports[2], port)) &&
    (!sources || among(sources[1], sources[2].replaceAll('10.0.0.', ''), host))
  );
}

test('a plain scan finds another verdict exactly where there are exceptions, and only in packets that they describe', (t) => {
  const maybe = (...choices) => fc.constantFrom('', ...choices);
  const line = fc.tuple(
    maybe('ip saddr 10.0.0.1', 'ip saddr 10.0.0.3', 'ip saddr != 10.0.0.1'),
    maybe('tcp dport 1', 'tcp dport 1-2', 'tcp dport != 2', 'udp dport 2', 'th dport 3', 'tcp flags & syn != 0'),
    fc.constantFrom('accept', 'drop'),
  );
  const probes = [1, 3, 5].flatMap((host) => [1, 2, 3, 4].map((port) => ({ host, port })));
  const property = fc.property(fc.array(line, { minLength: 1, maxLength: 6 }), (lines) => {
    const ruleSet = parseRules(lines.map((words) => words.join(' ')).join('\n'), { format: 'nft' });
    const result = coverage(ruleSet);
    return ['syn', 'syn-ack', 'ack', 'rst', 'udp'].every((kind) => {
      const { verdict, exceptions } = rowOf(result, kind);
      const [protocol, flags] = kind === 'udp' ? ['udp', ''] : ['tcp', kind.replace('-', ',')];
      const others = probes.filter(
        ({ host, port }) =>
          explain(ruleSet, `${protocol} 10.0.0.${host}:9 > 10.9.9.9:${port} ${flags}`).verdict !== verdict,
      );
      return (
        others.length > 0 === exceptions.length > 0 &&
        others.every((probe) => exceptions.some((words) => describes(words, probe)))
      );
    });
  });
  t.notThrows(() => fc.assert(property, { seed: 11, numRuns: 300 }));
});

test('work that is cut short says so, and claims no more than is known', (t) => {
  const shadowed = parseRules('tcp dport 23 drop\ntcp dport 23 accept\ndrop');
  t.deepEqual([coverage(shadowed).complete, ...said(coverage(shadowed), 'syn')], [true, 'drop', 3]);
  const rough = coverage(shadowed, { budget: 0 });
  t.deepEqual([rough.complete, ...said(rough, 'syn')], [false, 'drop', 3, 'port 23']);
  t.regex(formatCoverage(rough), /exceptions are rough/);
  const bans = Array.from({ length: 600 }, (_, at) => `ip saddr 10.${at >> 7}.${(at & 127) * 2}.1 drop`);
  const long = of(...bans, 'tcp dport 22 accept', 'drop');
  t.deepEqual([long.complete, ...said(long, 'syn')], [false, 'drop', 602, 'what further rules match']);
});

test("a rule's text cannot steer the terminal, and the table fits a narrow one", (t) => {
  const result = coverage(attached());
  const rows = result.rows.map((row) => ({ ...row, text: `${row.text} \u001b[2J\u202e` }));
  const table = formatCoverage({ ...result, rows }, 80);
  t.false(table.includes('\u001b') || table.includes('\u202e'));
  t.true(table.split('\n').every(({ length }) => length <= 80));
});

test('a guarded filter is not warned of forwarding or knocks, but is told of a helper', (t) => {
  const text = `*raw\n-A PREROUTING -p tcp --dport 21 -j CT --helper ftp\nCOMMIT
*filter\n:INPUT DROP\n-A INPUT -m state --state RELATED -j ACCEPT\n-A INPUT -p tcp --dport 7 -m recent --set\nCOMMIT`;
  const ruleSet = parseRules(text, { prefilter: true, format: 'iptables', file: 'f' });
  t.regex(chooseNotices(ruleSet, {}).join(), /knocking.*forwarded/);
  const shown = chooseNotices(ruleSet, { guarded: true }).join();
  t.notRegex(shown, /knocking|forwarded|assumes/);
  t.regex(shown, /f:2: with this helper any new TCP connection/);
  t.deepEqual(said(coverage(refine(ruleSet, { guarded: 'prefilter' })), 'syn'), ['accept', 6]);
});

test('check prints the table in place of a notice for each line', async (t) => {
  const check = ['check', scratch(t)('host.nft', HOST), '--prefilter'];
  const [plain, verbose, json, unnamed] = await Promise.all(
    [['-i', 'eth0'], ['-i', 'eth0', '--verbose'], ['-i', 'eth0', '--json'], []].map((more) => mrf([...check, ...more])),
  );
  t.regex(plain.stdout, /dropped, except ports 22, 443 +line 8: drop/);
  t.notRegex(plain.stderr, /approximated|forwarded|assumes|drops nothing/);
  t.regex(verbose.stderr, /host.nft:6: approximated/);
  const result = JSON.parse(json.stdout);
  t.deepEqual(said(result.coverage, 'syn'), ['drop', 8, 'ports 22, 443']);
  t.regex(result.notices.join(), /approximated/);
  t.regex(unnamed.stderr, /drops nothing. Name the interface/);
});
