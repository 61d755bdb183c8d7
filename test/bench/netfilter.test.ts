import { loadIptables, loadNftables } from '../../scripts/bench/firewalls.js';
import { mapIntoTestBlock, mapKeysIntoTestBlock, sampleFrames, timeNetfilter } from '../../scripts/bench/netfilter.js';
import { TEST_BLOCK } from '../../scripts/bench/test-block.js';
import { expandRules } from '../../src/compile/expand.js';
import { generateKeys } from '../../src/evaluate/shapes.js';
import { parseRules } from '../../src/load/parse.js';
import { IPV4, KEY_LENGTH, PROTOCOL } from '../../src/packet/key.js';
import { kernelTest } from '../support/kernel.js';
import { readCounters } from '../support/network/arrivals.js';
import { createHosts } from '../support/network/hosts.js';
import { sendFrames } from '../support/network/send.js';

const PACKETS = 2000;
const RULES = `@192.0.2.0/25 198.51.100.7/32 0 : 65535 443 : 443 0x06/0xFF
@192.0.2.0/24 198.51.100.0/28 1024 : 65535 0 : 1023 0x06/0xFF
@0.0.0.0/0 198.51.100.0/24 53 : 53 0 : 65535 0x11/0xFF
@192.0.2.0/24 203.0.113.0/24 0 : 65535 0 : 65535 0x01/0xFF
@192.0.2.128/25 0.0.0.0/0 0 : 65535 0 : 65535 0x06/0xFF
@0.0.0.0/0 192.0.0.0/2 0 : 65535 0 : 65535 0x00/0x00
`;

const ruleSet = mapIntoTestBlock(parseRules(RULES));
const tables = expandRules(ruleSet);
const traces = (['unique', 'flood'] as const).map((shape) =>
  mapKeysIntoTestBlock(generateKeys(tables, shape, PACKETS, 1)),
);

kernelTest('both chains give every packet to the rule that a first-match scan does', async (t) => {
  const hosts = await createHosts({ silent: true, block: TEST_BLOCK });
  t.teardown(hosts.close);
  const { receiver } = hosts;
  await receiver.output('nft', ['table ip sink { chain rest { type filter hook prerouting priority 0; drop; }; }']);
  await loadNftables(receiver, ruleSet.rules, 'counter accept');
  await loadIptables(receiver, ruleSet.rules);

  const expected = ruleSet.rules.map(() => 0);
  for (const keys of traces) {
    await sendFrames(hosts, sampleFrames(keys, PACKETS), { count: PACKETS, seconds: 60 });
    for (let at = 0; at < keys.length; at += KEY_LENGTH) {
      const first = expected.findIndex((_, entry) => tables[IPV4].matches(entry, keys.subarray(at)));
      if (first >= 0) expected[first]++;
    }
  }
  t.false(expected.includes(0));
  t.deepEqual(await readCounters(receiver, 'ip bench rules'), expected);
  const saved = await receiver.output('iptables-legacy-save', ['-c', '-t', 'raw']);
  const counted = [...saved.matchAll(/^\[(\d+):/gm)].map(([, packets]) => Number(packets));
  t.deepEqual(counted, expected);
});

kernelTest('each firewall gets a time for each trace', async (t) => {
  const { nftables, iptables } = await timeNetfilter(ruleSet, traces);
  t.deepEqual([...nftables, ...iptables].map(Number.isFinite), [true, true, true, true]);
});

kernelTest('nftables alone matches the ports of any protocol', async (t) => {
  const { rules } = mapIntoTestBlock(
    parseRules(
      ['0x01/0xFF', '0x07/0xFF', '0x00/0x00'].map((tail) => `@0.0.0.0/0 0.0.0.0/0 7 : 9 53 : 53 ${tail}\n`).join(''),
    ),
  );
  const keys = mapKeysIntoTestBlock(generateKeys(expandRules({ ...ruleSet, rules }), 'unique', PACKETS, 1));
  const protocols = keys.filter((_, at) => at % KEY_LENGTH === PROTOCOL);
  const [first, second] = [1, 7].map((wanted) => protocols.filter((protocol) => protocol === wanted).length);
  const hosts = await createHosts({ silent: true, block: TEST_BLOCK });
  t.teardown(hosts.close);
  await loadNftables(hosts.receiver, rules, 'counter drop');
  await sendFrames(hosts, sampleFrames(keys, PACKETS), { count: PACKETS, seconds: 60 });
  t.deepEqual(await readCounters(hosts.receiver, 'ip bench rules'), [first, second, PACKETS - first - second]);
});
