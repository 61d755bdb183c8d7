import { execFileSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import test from 'ava';
import { InputError, SourceError } from '../../src/errors.js';
import { loadRules } from '../../src/load/load.js';
import { parseRules } from '../../src/load/parse.js';
import { MAX_FILE_BYTES } from '../../src/text/limits.js';
import { referenceData, referenceTest } from '../support/reference-data.js';
import { SAMPLES } from '../support/samples.js';

const NFT = '# café\npolicy drop\ntcp dport { 22,\n 80 } accept comment "café €"\n';
const CLASSBENCH = '# café\n@192.0.2.0/24\t0.0.0.0/0\t0 : 65535\t80 : 80\t0x06/0xFF\n';

const ON = { interface: 'eth0', prefilter: true };

const directory = mkdtempSync(join(tmpdir(), 'mrf-rules-'));
test.after.always(() => rmSync(directory, { recursive: true }));

let files = 0;
function saved(content) {
  const path = join(directory, String(files++));
  writeFileSync(path, content);
  return path;
}

const SAVED_AS = {
  'UTF-8 with a byte-order mark': (text) => `\ufeff${text}`,
  'UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16 without a mark': (text) => Buffer.from(text, 'utf16le'),
  'big-endian UTF-16': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'Windows-1252': (text) => Buffer.from(text.replace('€', '\x80'), 'latin1'),
  CRLF: (text) => text.replaceAll('\n', '\r\n'),
  CR: (text) => text.replaceAll('\n', '\r'),
  'no-break spaces': (text) => text.replaceAll(' ', '\u00a0'),
  'no final line end': (text) => text.trimEnd(),
};

for (const [name, save] of Object.entries(SAVED_AS)) {
  test(`a file saved with ${name} reads the same`, async (t) => {
    for (const text of Object.values(SAMPLES)) {
      const file = saved(save(text));
      t.deepEqual(await loadRules(file, ON), parseRules(text, { file, ...ON }));
    }
  });
}

const meaning = ({ policy, families, rules }) => [
  policy,
  families,
  rules.map(({ verdict, matches }) => [verdict, matches]),
];

for (const [name, type] of Object.entries({
  // The case of an interface's name is part of its meaning.
  'upper case': (text) => text.toUpperCase().replace(/\b(ETH\d?|LO)\b/g, (name) => name.toLowerCase()),
  'lower case': (text) => text.toLowerCase(),
  'tabs and blank lines': (text) => `\n\n${text.replaceAll(' ', '\t').replaceAll('\n', ' \n\n')}`,
  'a prompt above and below': (text) => `root@fw:~# cat rules\n${text}root@fw:~# `,
  'another prompt': (text) => `[me@fw ~]$ sudo cat 10.0.0.1.rules\n${text}`,
  'a title': (text) => `Firewall of web01, as of Monday\n=====\n\n${text}`,
})) {
  test(`a file with ${name} means the same`, (t) => {
    for (const text of Object.values(SAMPLES))
      t.deepEqual(meaning(parseRules(type(text), ON)), meaning(parseRules(text, ON)));
  });
}

test('a mistyped first rule is not taken for a title', (t) => {
  t.throws(() => parseRules('tpc dport 22 drop\ntcp dport 23 drop'), { message: /1:1: unexpected 'tpc'/ });
  t.throws(() => parseRules('10.0.0.300\n10.0.0.1'), { message: /1:1: '10.0.0.300' is not an address/ });
  t.throws(() => parseRules('A INPUT -j DROP\n-A INPUT -j ACCEPT'), { message: /1:1: / });
  t.throws(() => parseRules('acess-list 1 deny any\naccess-list 1 permit any'), { message: /1:1: / });
});

test('includes are followed, and rules and errors point into them', async (t) => {
  const folder = join(directory, 'parts');
  mkdirSync(folder);
  writeFileSync(join(folder, '2.nft'), '\ntcp dport $web drop');
  writeFileSync(join(folder, '1.nft'), 'define web = { 80, 443 }\ntcp dport 80 accept');
  const { rules, includes } = await loadRules(
    saved('include "parts/[0-9]*.nft"\ninclude "none/*"\nudp dport $web drop'),
  );
  t.like(rules, [
    { file: join(folder, '1.nft'), line: 2 },
    { file: join(folder, '2.nft'), line: 2 },
    { file: undefined, line: 3 },
  ]);
  t.true(includes.includes(folder) && includes.includes(join(folder, '2.nft')));

  writeFileSync(join(folder, 'loop'), 'include "../parts/loop"');
  writeFileSync(join(folder, 'bad'), '\ntcp dport 70000 drop');
  for (const [path, message] of [
    ['parts/loop', /loop:1:9: .* includes itself/],
    ['parts/bad', /bad:2:11: port 70000/],
    ['parts/absent', /no such file/],
    ['/dev/zero', /not a regular file/],
  ]) {
    await t.throwsAsync(loadRules(saved(`include "${path}"`)), { message });
  }
});

test('the format is recognised by content, unless it is given', (t) => {
  t.is(parseRules(CLASSBENCH).rules.length, 1);
  t.throws(() => parseRules(CLASSBENCH, { format: 'nft' }), { instanceOf: SourceError });
  t.throws(() => parseRules(NFT, { format: 'classbench' }), { message: /2:1: expected a prefix .* found 'policy'/ });
  t.throws(() => parseRules(NFT, { format: 'pf' }), { instanceOf: InputError, message: /'pf'.*nft, iptables/ });
});

test('other kinds of text are named', (t) => {
  t.throws(() => parseRules('# saved\nChain INPUT (policy DROP)\n'), { message: /2:1: .*use iptables-save/ });
  t.throws(() => parseRules('<!DOCTYPE html>'), { message: /web page/ });
  t.throws(() => parseRules('1\t2\t3\t4\t6\t0\n'), { message: /header trace/ });
});

test('files that are no text are named', async (t) => {
  for (const [bytes, message] of [
    [Buffer.from('d4c3b2a102000400', 'hex'), /packet capture/],
    [Buffer.from('0a0d0d0a1c0000004d3c2b1a', 'hex'), /packet capture/],
    [Buffer.from('28b52ffd00', 'hex'), /compressed/],
    [gzipSync(Buffer.from('d4c3b2a102000400', 'hex')), /packet capture/],
    [Buffer.from('7f454c4602010100', 'hex'), /binary data/],
  ]) {
    await t.throwsAsync(loadRules(saved(bytes)), { instanceOf: InputError, message });
  }
});

test('a path that cannot be read gives the cause', async (t) => {
  await t.throwsAsync(loadRules(join(directory, 'absent')), { instanceOf: InputError, message: /no such file/ });
  await t.throwsAsync(loadRules(directory), { instanceOf: InputError, message: /directory/ });
});

test('too large a file is refused', async (t) => {
  const path = saved('#'.repeat(2 ** 21));
  truncateSync(path, MAX_FILE_BYTES + 1);
  await t.throwsAsync(loadRules(path), { instanceOf: InputError, message: /at most 128 MiB/ });
});

test('a pipe is read to its end', async (t) => {
  const path = join(directory, 'pipe');
  execFileSync('mkfifo', [path]);
  const [{ rules }] = await Promise.all([loadRules(path), writeFile(path, 'udp dport 53 drop\n'.repeat(5000))]);
  t.is(rules.length, 5000);
});

referenceTest('every reference nftables file is read', async (t) => {
  const cases = readdirSync(`${referenceData}/cases`).filter((name) => name.endsWith('.nft'));
  for (const name of [...cases.map((file) => `cases/${file}`), 'reference/captures.nft']) {
    const { rules, notices } = await loadRules(`${referenceData}/${name}`);
    t.deepEqual(notices, [], name);
    t.false(rules.some(({ matches }) => matches.length === 0));
  }
});

referenceTest('the real firewalls are read as prefilters, but for one that holds two dumps', async (t) => {
  const folder = `${referenceData}/data/firewalls`;
  const refused = [];
  for (const name of readdirSync(folder, { recursive: true }).filter((each) => each.includes('/'))) {
    const lists = readFileSync(join(folder, name), 'latin1').match(/(?<=^access-list )\d+/gm) ?? [undefined];
    await loadRules(join(folder, name), { ...ON, chain: lists.at(-1) }).catch((error) => refused.push(error.reason));
  }
  t.regex(refused.join('\n'), /^this is a second 'nat' table[^\n]*$/);
});
