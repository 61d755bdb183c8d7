import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import test from 'ava';
import { InputError, loadRules } from '../../src/index.js';
import { projectFile } from '../support/command.js';
import { expectVerdicts } from '../support/verdicts.js';

const scratch = mkdtempSync(join(tmpdir(), 'mrf-sets-'));
test.after.always(() => rmSync(scratch, { recursive: true }));

let files = 0;
function saved(text: string): string {
  const path = join(scratch, String(files++));
  writeFileSync(path, text);
  return path;
}

const FEED = projectFile('test/fixtures/lists/feed.csv');
const IPSET = projectFile('test/fixtures/lists/ipset.save');
const from = (source: string, verdict: string, port = 22) =>
  source.includes(':')
    ? `tcp [${source}]:9 > [::1]:${port} ${verdict}`
    : `tcp ${source}:9 > 10.0.0.1:${port} ${verdict}`;

const NFT = saved(`table inet t {
  set bad { type ipv4_addr; flags interval; elements = { 10.9.9.9 } }
  set bad6 { type ipv6_addr; }
  set ports { type inet_service; }
  chain c { type filter hook input priority 0; ip saddr @bad drop; ip6 saddr @bad6 drop; }
}`);
const matchSet = (words: string) => saved(`-A INPUT -m set ${words} -j DROP\n`);

test('a named set gains the addresses of its family', async (t) => {
  const ruleSet = await loadRules(NFT, { sets: { bad: FEED, bad6: FEED } });
  expectVerdicts(t, ruleSet, [
    from('192.0.2.9', 'drop'),
    from('10.9.9.9', 'drop'),
    from('192.0.2.8', 'accept'),
    from('2001:db8::9', 'drop'),
  ]);
  t.deepEqual(ruleSet.includes, [FEED]);
});

test('-m set takes a list, for either family and under negation', async (t) => {
  const sets = { bad: FEED };
  expectVerdicts(t, await loadRules(matchSet('--match-set bad src'), { sets }), [
    from('192.0.2.9', 'drop'),
    from('192.0.2.8', 'accept'),
  ]);
  expectVerdicts(t, await loadRules(matchSet('! --match-set bad src'), { sets }), [
    from('192.0.2.9', 'accept'),
    from('192.0.2.8', 'drop'),
  ]);
  expectVerdicts(t, await loadRules(matchSet('--match-set bad src'), { sets, format: 'ip6tables' }), [
    from('2001:db8::9', 'drop'),
    from('::c000:209', 'accept'),
  ]);
});

test('an ipset keeps its exceptions, whatever its timeouts', async (t) => {
  for (const rules of [NFT, matchSet('--match-set bad src')]) {
    const ruleSet = await loadRules(rules, { sets: { bad: IPSET } });
    expectVerdicts(t, ruleSet, [from('192.0.2.1', 'drop'), from('192.0.2.129', 'accept'), from('192.0.2.130', 'drop')]);
    t.regex(ruleSet.notices.join(), /timeouts of 'bad' are ignored/);
  }
});

test('of several ipsets, the one with the name is taken, with its ports and the sets that it joins', async (t) => {
  const dump = saved(`create other hash:ip\nadd other 10.1.1.2
    create web hash:ip,port\nadd web 10.1.1.1,tcp:80\ncreate all list:set\nadd all web`);
  const ruleSet = await loadRules(matchSet('--match-set all src,dst'), { sets: { all: dump } });
  expectVerdicts(t, ruleSet, [
    from('10.1.1.1', 'drop', 80),
    from('10.1.1.1', 'accept'),
    from('10.1.1.2', 'accept', 80),
  ]);
});

test('a set that cannot be filled is an error', async (t) => {
  for (const [sets, message] of [
    [{ typo: FEED }, /has no set 'typo'/],
    [{ ports: FEED }, /no set of addresses/],
    [{ bad6: IPSET }, /no IPv6 address/],
    [{ bad: saved('') }, /holds no address/],
    [{ bad: saved('create bad hash:ip,port\nadd bad 10.1.1.1,80') }, /more than addresses/],
    [{ bad: saved('create a hash:ip\ncreate b hash:ip') }, /'bad' is not in this file/],
  ] as const)
    await t.throwsAsync(loadRules(NFT, { sets }), { instanceOf: InputError, message });
});
