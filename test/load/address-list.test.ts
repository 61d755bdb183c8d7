import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { InputError, loadRules, parseRules } from '../../src/index.js';
import { addressesIn, readAddressList } from '../../src/load/address-list.js';
import { formatAddress } from '../../src/packet/address.js';
import { normaliseRanges, rangesInclude } from '../../src/packet/ranges.js';
import { Source } from '../../src/text/source.js';
import { projectFile } from '../support/command.js';

const folder = projectFile('test/fixtures/lists');
const fixture = (name: string) => readFileSync(join(folder, name), 'utf8');
const scratch = mkdtempSync(join(tmpdir(), 'mrf-lists-'));
test.after.always(() => rmSync(scratch, { recursive: true }));

let files = 0;
function saved(content: string | Buffer): string {
  const path = join(scratch, String(files++));
  writeFileSync(path, content);
  return path;
}

const inWords = (list) =>
  (['ipv4', 'ipv6'] as const)
    .flatMap((family) =>
      list[family].map((range) => [...new Set(range)].map((end: bigint) => formatAddress(family, end)).join('-')),
    )
    .join(' ');
const read = (text: string, column?: string) => inWords(addressesIn(new Source('list', text), { column }));

function dropped({ rules }) {
  const matches = rules.flatMap((rule) => rule.matches);
  const of = (family) =>
    normaliseRanges(matches.flatMap(({ families, saddr }) => (families[0] === family ? saddr : [])));
  return inWords({ ipv4: of('ipv4'), ipv6: of('ipv6') });
}

const V6 = '2001:db8::-2001:db8:ffff:ffff:ffff:ffff:ffff:ffff';
const PUBLISHED = {
  'cloud.json': `192.0.2.0-192.0.2.127 198.51.100.0-198.51.100.255 ${V6}`,
  'countries.csv': `192.0.2.0-192.0.2.255 198.51.100.0-198.51.100.130 ${V6}`,
  'counts.txt': '192.0.2.9 198.51.100.77',
  'delegated.txt': `192.0.2.0-192.0.2.191 ${V6}`,
  'drop.jsonl': `192.0.2.0-192.0.2.255 ${V6}`,
  'feed.csv': '192.0.2.9 198.51.100.77 2001:db8::9',
  'ipfilter.dat': '192.0.2.0-192.0.2.127 203.0.113.8-203.0.113.10',
  'ipset.list': '192.0.2.0-192.0.2.127 192.0.2.130',
  'ipset.save': '192.0.2.0-192.0.2.127 192.0.2.130',
  'lengths.csv': `192.0.2.0-192.0.2.127 198.51.100.0-198.51.100.255 ${V6}`,
  'ranges.p2p': '192.0.2.0-192.0.2.127 198.51.100.7',
  'start-end.tsv': '192.0.2.0-192.0.2.255 198.51.100.0-198.51.100.255',
};

for (const name of readdirSync(folder)) {
  test(`${name} is read as a list and as rules, however it is saved`, async (t) => {
    const text = fixture(name);
    const windows = Buffer.from(`\ufeff${text.replaceAll('\n', '\r\n')}`, 'utf16le');
    for (const content of [
      text,
      gzipSync(text),
      windows,
      text.replace(/\n$/, ''),
      `me@fw:~$ cat list\n${text}me@fw:~$ `,
    ]) {
      t.is(inWords(await readAddressList(saved(content))), PUBLISHED[name]);
      t.is(dropped(await loadRules(saved(content))), PUBLISHED[name]);
    }
  });
}

test('an entry is a rule with the line that it stands on', (t) => {
  t.like(parseRules(fixture('cloud.json')).rules, [{ line: 4, text: '192.0.2.0/25' }, { line: 5 }, { line: 7 }]);
  t.like(parseRules(fixture('ranges.p2p')).rules, [{ line: 3, comment: 'Example Org, Inc' }, { line: 4 }]);
  t.like(parseRules('a,"two\nlines",10.0.0.1\nb,c,10.0.0.2').rules, [{ line: 1 }, { line: 3 }]);
});

test('other shapes of table and JSON', (t) => {
  for (const [text, addresses, column] of [
    ['# Firstseen,DstIP,DstPort\n2026-01-01 10:00:00,10.0.0.1,443', '10.0.0.1', 'dstip'],
    ['"1", "10.0.0.1:443", "x"\n"2", "[2001:db8::1]:443", "y"', '10.0.0.1 2001:db8::1'],
    ['sep=;\nWeekly export;;\n\nname;ip;n\na;10.0.0.1;1\n;;\nname;ip;n\nb;10.0.0.3;2\n', '10.0.0.1 10.0.0.3'],
    ['name;ip\n;10.0.0.1\nb;10.0.0.3\n;10.0.0.5\n; a comment\n', '10.0.0.1 10.0.0.3 10.0.0.5'],
    ['name,ip\n#1,10.0.0.1\n# 10.0.0.2\nb,10.0.0.3\n', '10.0.0.3'],
    ['64496 | Example | 10.0.0.1 | ssh', '10.0.0.1'],
    ['name\tip\na\t10.0.0.1\n\t10.0.0.3\n', '10.0.0.1 10.0.0.3'],
    ['10.0.0.1 seen twice\n10.0.0.5 - 10.0.0.9 a range\n10.0.0.3 # bare', '10.0.0.1 10.0.0.3 10.0.0.5-10.0.0.9'],
    ['10.0.0.0,255.255.255.0,lab', '10.0.0.0-10.0.0.255'],
    ['end_ip,start_ip\n10.0.0.9,10.0.0.5', '10.0.0.5-10.0.0.9'],
    ['network;prefix\n10.0.0.0;24\n', '10.0.0.0-10.0.0.255'],
    ['10.0.0.0,10.0.0.255,200,ZZ', '10.0.0.0-10.0.0.255'],
    ['["10.0.0.1", "10.0.1.0/24"]', '10.0.0.1 10.0.1.0-10.0.1.255'],
    ['{"meta":{"at":"2026-01-01T00:00:00+00:00"},"data":[{"ipAddress":"10.0.0.1","score":100}]}', '10.0.0.1'],
    ['{"prefixes":[{"ipv4Prefix":"10.0.0.1/32"},{"ipv6Prefix":"::1/128"}]}', '10.0.0.1 ::1'],
    ['{"result":{"ipv4_cidrs":["10.0.0.1"],"ipv6_cidrs":["::1"]},"success":true,"errors":[]}', '10.0.0.1 ::1'],
    ['{"values":[{"name":"a","properties":{"addressPrefixes":["10.0.0.1","::1"]}}]}', '10.0.0.1 ::1'],
    ['{"10.0.0.1":{"n":1},"10.0.0.3":{"n":2}}', '10.0.0.1 10.0.0.3'],
    ['{"17":[{"ioc":"10.0.0.1:80"}],"18":[{"ioc":"10.0.0.3:80"}]}', '10.0.0.1 10.0.0.3'],
    ['[{"start":"10.0.0.1","end":"10.0.0.3"}]', '10.0.0.1-10.0.0.3'],
    ['[{"ip":"10.0.0.0","prefixLength":24}]', '10.0.0.0-10.0.0.255'],
    ['create b4 hash:ip\nadd b4 10.0.0.1\ncreate b6 hash:ip family inet6\nadd b6 ::1', '10.0.0.1 ::1'],
    ['create b bitmap:ip range 10.0.0.0/16 netmask 24\nadd b 10.0.3.0', '10.0.3.0-10.0.3.255'],
  ])
    t.is(read(text, column), addresses, text);
});

test('where the addresses are in doubt, the error names an option that settles it', (t) => {
  for (const [text, message, ...readings] of [
    [
      'src,dst\n10.0.0.1,10.0.0.9',
      /'src', 'dst'/,
      ['src', '10.0.0.1'],
      ['src,dst', '10.0.0.1 10.0.0.9'],
      ['src-dst', '10.0.0.1-10.0.0.9'],
    ],
    ['10.0.0.1\t10.0.0.9\tx', /'1', '2'/, ['1', '10.0.0.1'], ['1-2', '10.0.0.1-10.0.0.9']],
    [
      '10.0.0.0 24\n10.0.2.0 23',
      /prefix length/,
      ['1/2', '10.0.0.0-10.0.0.255 10.0.2.0-10.0.3.255'],
      ['1', '10.0.0.0 10.0.2.0'],
    ],
    ['ip,mask\n10.0.0.7,24', /prefix length/, ['ip/mask', '10.0.0.0-10.0.0.255']],
    ['10.0.0.0,512', /number of addresses/, ['1', '10.0.0.0']],
    ['10.0.0.1 drop\n10.0.0.3 accept', /says 'accept'/, ['1', '10.0.0.1 10.0.0.3']],
    ['0.0.0.0 a.example\n0.0.0.0 b.example', /hosts file/],
    ['{"web":["10.0.0.1"],"git":["10.0.0.3"]}', /'web', 'git'/, ['web', '10.0.0.1'], ['web,git', '10.0.0.1 10.0.0.3']],
    ['create a hash:ip\nadd a 10.0.0.1\ncreate b hash:ip\nadd b 10.0.0.3', /'a', 'b'/, ['a', '10.0.0.1']],
  ] as [string, RegExp, ...string[][]][]) {
    const { message: said } = t.throws(() => read(text), { instanceOf: InputError, message }, text);
    for (const [column, addresses] of readings) {
      t.true(said.includes(`--column ${column}`), said);
      t.is(read(text, column), addresses);
    }
  }
});

test('one --column serves several lists', (t) => {
  for (const name of ['feed.csv', 'drop.jsonl', 'start-end.tsv', 'ranges.p2p'])
    t.is(read(fixture(name), 'dst_ip,cidr,end'), PUBLISHED[name]);
  t.is(read('10.0.0.1\n', 'dst_ip'), '10.0.0.1');
  t.throws(() => read(fixture('feed.csv'), 'src_ip'), { message: /names no column.*'dst_ip'/ });
});

test('a bad entry is an error with its line', (t) => {
  for (const [text, message] of [
    ['a,10.0.0.1\nb,10.0.0.300\n', /:2:1: '10.0.0.300' is not an address/],
    ['a,10.0.0.1\nb,010.0.0.1\n', /:2:1: .*octal/],
    ['a,10.0.0.300\nb,10.0.0.1\n', /:1:1: /],
    ['start,end\n10.0.0.9,10.0.0.1\n', /:2:1: .*backwards/],
    ['network,prefix_length\n10.0.0.0,24\n10.0.2.0,n/a\n', /:3:1: /],
    ['network,prefix_length\n10.0.0.0,24.0\n10.0.2.0,23.0\n', /:2:1: /],
    ['network,prefix_length\n10.0.0.0,2.4E+01\n', /:2:1: /],
    [`${'10.0.0.1,x\n'.repeat(1000)}10.0.0.1,10.0.0.9\n`, /:1001:1: .*two addresses/],
    ['[\n"10.0.0.1",\n"example.org"]', /:3:1: 'example.org' is not an address/],
    ['[["10.0.0.0",24]]', /array inside an array/],
    ['[["10.0.0.1","10.0.0.9"],["10.0.1.1","10.0.1.9"]]', /pair/],
    ['{"ip":"10.0.0.1",}', /not valid JSON/],
    ['['.repeat(100_000), /nesting/],
    ['create a hash:ip,port\nadd a 10.0.0.1,80', /no plain set of addresses/],
  ] as const)
    t.throws(() => read(text), { instanceOf: InputError, message }, text.slice(0, 80));
});

test('an error page is no list, even if it quotes an address', async (t) => {
  for (const text of [
    '',
    '# nothing today\n',
    '[]',
    'first_seen,ip\n',
    '<!DOCTYPE html>\n<p>Your address:\n10.0.0.1\n',
    '<html><body>\n429,10.0.0.1\n',
    'error code: 1020\n',
    'Your address 10.0.0.1 has made too many requests\n',
    '10.0.0.1 is over its limit\n',
    'Too many requests, 10.0.0.1, try later\n',
    'Access denied for\n10.0.0.1\n',
    '{"errors":[{"detail":"Daily limit exceeded","status":429}]}',
    '{"message":"Forbidden","ip":"10.0.0.1"}',
    '{"success":false,"client":"10.0.0.1"}',
  ])
    await t.throwsAsync(readAddressList(saved(text)), { instanceOf: InputError }, text);
  for (const text of ['[]', '{"error":"slow down","ip":"10.0.0.1"}', 'create a hash:ip'])
    t.throws(() => parseRules(text), { instanceOf: InputError }, text);
  t.is((await readAddressList(saved('[]'), { allowEmpty: true })).entries, 0);
});

test('a download that is cut off anywhere is refused, if its form can show that', async (t) => {
  const json = fixture('cloud.json').trimEnd();
  for (let end = 1; end < json.length; end++) t.throws(() => read(json.slice(0, end)), { message: /cut off/ });
  const packed = gzipSync(fixture('ranges.p2p'));
  for (let end = 2; end < packed.length; end++)
    await t.throwsAsync(readAddressList(saved(packed.subarray(0, end))), { message: /cut off/ });
  for (const text of [
    '10.0.0.1\n192.0.2.0/2',
    '10.0.0.0/8 ; SBL1\n192.0.0.0/2',
    '# Entries         : 3 subnets, 3 unique IPs\n10.0.0.1\n10.0.0.3',
    'ip,port,seen\n10.0.0.1,80,today\n10.0.0.2',
    '"10.0.0.1","a"\n"10.0.0.2","b',
    fixture('drop.jsonl').slice(0, 80),
    fixture('drop.jsonl').replace(/.*\n/, ''),
    fixture('feed.csv').replace(/"2026-01-02.*\n/, ''),
    fixture('delegated.txt').replace(/.*\n$/, ''),
    fixture('ipset.list').replace(/.*\n$/, ''),
    fixture('ipfilter.dat').replace(/0 , 100.*\n$/, '0'),
  ]) {
    t.throws(() => read(text), { message: /cut off/ }, text);
    t.throws(() => parseRules(text), { message: /cut off/ }, text);
  }
});

test('damaged gzip is refused, and so is a file that unpacks to too much', async (t) => {
  const packed = gzipSync('10.0.0.1\n');
  t.is(inWords(await readAddressList(saved(Buffer.concat([packed, gzipSync('10.0.0.3\n')])))), '10.0.0.1 10.0.0.3');
  await t.throwsAsync(readAddressList(saved(Buffer.concat([packed, Buffer.of(0), packed]))), { message: /other data/ });
  await t.throwsAsync(readAddressList(saved(Buffer.from(packed).fill(1, packed.length - 8, packed.length - 4))), {
    message: /corrupt/,
  });
  const bomb = Buffer.concat(Array(4096).fill(gzipSync(Buffer.alloc(2 ** 20, '\n'))));
  await t.throwsAsync(readAddressList(saved(bomb)), { message: /at most 128 MiB when it is unpacked/ });
});

test('rule files that look a little like lists keep their meaning', (t) => {
  t.is(parseRules('ip ttl 1 ip saddr { 10.0.0.1, 10.0.0.3, 10.0.0.5 } accept').rules[0].verdict, 'accept');
  t.is(parseRules('10.0.0.1 is our host\n*filter\n-A INPUT -j ACCEPT\nCOMMIT').rules[0].verdict, 'accept');
  t.like(parseRules('10.0.0.0;8 reports\n10.0.0.3').rules, [{ text: '10.0.0.0', comment: '8 reports' }, { line: 2 }]);
  t.regex(parseRules('# Entries : 3 unique IPs\n10.0.0.1\n').notices[0], /:1: this list may be cut off/);
});

test("in an ipset, an address's longest prefix decides", (t) => {
  const prefix = fc
    .tuple(fc.nat(63), fc.integer({ min: 0, max: 6 }))
    .map(([host, free]) => [(host >> free) << free, free]);
  const elements = fc.uniqueArray(fc.tuple(prefix, fc.boolean()), { selector: ([each]) => each.join() });
  const property = fc.property(elements, (set) => {
    const lines = set.map(([[low, free], nomatch]) => `add s 0.0.0.${low}/${32 - free}${nomatch ? ' nomatch' : ''}\n`);
    const { ipv4 } = addressesIn(new Source('set', `create s hash:net\n${lines.join('')}`), { allowEmpty: true });
    for (let host = 0; host < 64; host++) {
      const [longest] = set.filter(([[low, free]]) => low >> free === host >> free).sort(([a], [b]) => a[1] - b[1]);
      t.is(rangesInclude(ipv4, BigInt(host)), longest?.[1] === false);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
