import test from 'ava';
import { refuseTooManyRules } from '../../src/formats/count.js';
import { parseRules } from '../../src/index.js';
import { MAX_RULES } from '../../src/text/limits.js';
import { Source } from '../../src/text/source.js';
import { pcap } from '../support/captures.js';
import { mrf, scratch } from '../support/command.js';
import { udp } from '../support/udp.js';

const PACKET = 'tcp 198.51.100.7:4000 > 192.0.2.1:22';
const withHeap = (mebibytes) => ({ through: ['env', `NODE_OPTIONS=--max-old-space-size=${mebibytes}`] });
const address = (i) => `10.${i >> 16}.${(i >> 8) & 255}.${i & 255}`;

/** What stands above the rules, a rule for an address, and what stands below. */
const FORMATS = {
  nft: ['policy drop\n', (from) => `ip saddr ${from} accept\n`, ''],
  iptables: ['*filter\n:INPUT ACCEPT [0:0]\n', (from) => `-A INPUT -s ${from} -j DROP\n`, 'COMMIT\n'],
  cisco: ['ip access-list standard EDGE\n', (from) => ` deny host ${from}\n`, ''],
  blocklist: ['# drop these\n', (from) => `${from}\n`, ''],
  classbench: ['', (from) => `@${from}/32 0.0.0.0/0 0 : 65535 80 : 80 0x06/0xFF\n`, ''],
};

const distinct = ([above, rule, below], count) =>
  above + Array.from({ length: count }, (_, i) => rule(address(2 * i))).join('') + below;

function refusedForHeap(t, { status, stderr }, mebibytes) {
  t.is(status, 3, stderr);
  t.regex(stderr, new RegExp(`heap of ${mebibytes} MiB.* NODE_OPTIONS=--max-old-space-size=\\d+`));
}

for (const [format, parts] of Object.entries(FORMATS)) {
  const [above, rule, below] = parts;

  // The heap has room for the text and not for the rules, so this passes only if they are never built.
  test.serial(`${format}: one rule too many is refused before any is read`, async (t) => {
    const path = scratch(t)('rules', above + rule('1.1.1.1').repeat(MAX_RULES + 1) + below);
    const { status, stderr } = await mrf(['explain', path, PACKET], withHeap(192));
    t.is(status, 2, stderr);
    t.regex(stderr, new RegExp(`rules:${above.split('\n').length + MAX_RULES}:\\d+: more than 1,000,000 rules`));
  });

  test(`${format}: the quick count agrees with the reader`, (t) => {
    const text = distinct(parts, 7);
    t.is(refuseTooManyRules(new Source('rules', text), format, MAX_RULES - 7), MAX_RULES);
    t.is(parseRules(text).rules.length, 7);
  });

  test.serial(`${format}: rules that do not fit in the heap get an error with the remedy`, async (t) => {
    const path = scratch(t)('rules', distinct(parts, 150_000));
    refusedForHeap(t, await mrf(['explain', path, PACKET], withHeap(40)), 40);
  });
}

test.serial('so do a large set, a large included file, and a text larger than the heap', async (t) => {
  const file = scratch(t);
  const paths = [
    file('set.nft', distinct(['ip saddr {', (from) => `${from},`, '} drop'], 500_000)),
    file('main.nft', `include "${file('part.nft', distinct(FORMATS.nft, 150_000))}"`),
    file('comments.nft', `# é€ ${'x'.repeat(100)}\n`.repeat(400_000)),
  ];
  for (const path of paths) refusedForHeap(t, await mrf(['explain', path, PACKET], withHeap(40)), 40);
});

test.serial('rules that fit in a small heap are not refused for the garbage that reading them leaves', async (t) => {
  const file = scratch(t);
  const args = ['simulate', file('rules', distinct(FORMATS.iptables, 15_000)), file('traffic', pcap([udp(1)]))];
  const { status, stderr } = await mrf(args, withHeap(40));
  t.is(status, 0, stderr);
});

test('the quick count takes nothing else for a rule', (t) => {
  const text = `
    # drop
    define drop = 1
    table inet drop-all {
      map ports { type inet_service : verdict; elements = { 1 : accept, 2:drop,
        3 : jump drop-list } }
      chain drop-list { comment "accept or drop"; }
      chain input {
        type filter hook input priority 0; policy drop;
        tcp dport $drop jump drop-list; ip saddr @drop reject with tcp reset # or accept
        log prefix "; drop " accept
      }
    }`;
  t.is(refuseTooManyRules(new Source('rules', text), 'nft'), 3);
});
