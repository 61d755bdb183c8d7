import test from 'ava';
import { parseRules, replay, simulate } from '../../src/index.js';
import { pcap } from '../support/captures.js';
import { mrf, scratch } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { frameOf } from '../support/packets.js';

function typed(type, vlans = []) {
  const frame = frameOf({ family: 'other', vlans });
  frame.writeUInt16BE(type, 12 + 4 * vlans.length);
  return frame;
}

const TRAFFIC = pcap([
  ...[[], [7], [7, 8]].map((vlans) => typed(0x8864, vlans)),
  ...[0x8847, 0x8848, 0x0806, 0x0026, 0x1234].map((type) => typed(type)),
  frameOf({ family: 'ipv4' }),
  frameOf({ family: 'ipv6' }),
  Buffer.alloc(5),
]);
const table = (family, hook) => `table ${family} t { chain c { type filter hook ${hook} priority 0; policy drop; }; }`;

for (const [define, run, engine] of [
  [test, simulate],
  [kernelTest, replay, 'kernel'],
]) {
  define(`${run.name} counts the frames that were not judged, by kind`, async (t) => {
    const kinds = async (rules) => {
      const { unjudged, accepted } = await run(parseRules(rules), TRAFFIC, { engine });
      t.is(unjudged.packets, accepted);
      return Object.fromEntries(unjudged.kinds.map(({ kind, packets }) => [kind, packets]));
    };
    const notIp = { PPPoE: 3, MPLS: 2, ARP: 1, LLC: 1, 'ethertype 0x1234': 1 };
    t.deepEqual(await kinds('policy drop'), notIp);
    t.deepEqual(await kinds(table('ip', 'input')), { ...notIp, IPv6: 1 });
    t.deepEqual(await kinds(table('netdev', 'ingress device lo')), {});
  });
}

test('the command shows them, and warns of those that may hide IP', async (t) => {
  const rules = scratch(t)('rules.nft', 'policy drop');
  for (const flags of [[], ['--classifier', 'static,mrf']]) {
    const { stdout, stderr } = await mrf(['simulate', rules, '-', ...flags], { input: TRAFFIC });
    t.regex(stdout, /^not judged +8 of the accepted: PPPoE \(3\), MPLS \(2\), LLC \(1\), ARP \(1\)/m);
    t.regex(stderr, /3 frames were accepted and not judged: .* inside PPPoE\n.*inside MPLS\n$/);
  }
});
