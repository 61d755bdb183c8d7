/** Every kind of statement stands between a rule's conditions and its verdict, and the kernel says what the rule does. */
import fc from 'fast-check';
import { askTheKernel } from '../../../scripts/judge/judge.js';
import { parseRules, SourceError } from '../../../src/index.js';
import { kernelTest } from '../../support/kernel.js';

const lines = (text) => text.trim().split(/\s*(?:\n|;)\s*/);

const OBJECTS = `
  counter c { }
  quota q { until 1000 mbytes }
  limit l { rate 1/hour burst 1 packets }
  map counters { type inet_service : counter; elements = { 22 : "c", 443 : "c" } }
  map marks { type inet_service : mark; flags interval; elements = { 20-25 : 1, 80 : 2 } }
  map verdicts { type inet_service : verdict; elements = { 22 : drop, 80 : continue, * : accept } }
  map rationed { type inet_service : verdict; limit rate 1/hour; elements = { 22 limit rate 1/hour : drop, 80 : continue } }
  set counted { type inet_service; counter; elements = { 22 counter packets 1 bytes 2, 80 comment "accept" } }
  set limited { type inet_service; limit rate 1/hour; elements = { 22 limit rate 1/hour } }
  set everything { type inet_service; elements = { 22, * } }
  set seen { type inet_service; flags dynamic; size 2; }
  chain side { tcp sport < 1024 drop; udp sport < 1024 accept; }`;

/** They suit both families. Where they name a protocol it is TCP, unless they start with another. */
const STATEMENTS = lines(`
  counter; counter packets 1 bytes 2; counter name "c"; counter name tcp dport map { 22 : "c", 443 : "c" }
  counter name tcp dport map @counters; counter name th dport map { 22 : "c", * : "c" }; continue
  counter name meta l4proto . th dport map { tcp . 22 : "c", udp . 53 : "c" }
  log; log prefix "drop" level debug; log group 3 snaplen 64 queue-threshold 2; log flags tcp sequence,options flags ether
  limit rate 1/hour burst 1 packets; limit rate over 1 mbytes/second; limit name "l"; limit name tcp dport map { 22 : "l" }
  quota until 200 bytes; quota over 1 mbytes used 2 bytes; quota name "q"
  meter METER size 8 { tcp dport limit rate 1/hour }; add @seen { tcp dport }; update @seen { th sport }
  delete @seen { tcp dport }; set add tcp dport @seen; tcp dport @seen; tcp dport != @seen
  tcp dport @counted; tcp dport @limited; tcp dport != @limited; tcp dport @everything; th dport { 22, * }
  meta mark set 1; meta mark set meta mark | 2; meta mark set ct mark; meta mark set meta length
  meta mark set tcp dport map { 22 : 1, 80-90 : 2 }; meta mark set tcp dport map @marks; meta mark set tcp sequence
  meta mark set iifname map { "eth0" : 1 }; meta mark set iifname map { "eth1" : 1 }; meta mark set numgen inc mod 2
  meta mark set numgen inc mod 2 map { 0 : 1 }; meta mark set jhash tcp dport mod 2; meta mark set symhash mod 2
  meta mark set meta skuid map { 0 : 1 }; meta priority set 1:2; meta nftrace set 0
  ct mark set 1; ct mark set meta mark; ct mark set tcp dport map { 22 : 1 }; ct event set new,related; ct label set 1
  ct zone set 1; notrack; ether daddr set 02:00:00:00:00:09
  tcp option maxseg size set 1200; reset tcp option sack-perm; tcp window set 100
  udp checksum set 0; tcp dport set 22; tcp flags set syn; @th,16,16 set 22; @th,16,16 22; @nh,0,4 != 0
  tcp dport vmap { 22 : accept, 23-80 : drop }; tcp dport vmap { 22 : continue, 80 : drop, * : continue } counter
  tcp dport vmap { 22 : jump side, 80 : goto side, 443 : return, * : continue }; th dport vmap @verdicts
  meta l4proto . th dport vmap { tcp . 22 : drop, udp . 1-99 : continue }; tcp flags vmap { syn : continue, ack : drop }
  ct state vmap { new : continue, invalid : drop }; tcp dport vmap @rationed
  tcp flags syn; tcp flags & (syn|ack) != syn; tcp flags != { syn, ack }; tcp dport & 1 == 0; tcp dport | 1 == 23
  tcp option maxseg exists; tcp option maxseg size 1-500; tcp window > 0; udp length != 0; sctp dport 22; esp spi 7
  ct state new; ct status ! dnat; ct direction original; ct original packets > 0; ct count over 5
  meta length < 100; meta mark 0; meta pkttype host; meta hour "00:00"-"23:59"; iifname "eth*"; iifname != "eth0"
  ether saddr != 02:00:00:00:00:01; fib daddr type local; fib saddr . iif oif missing; socket transparent 0
  numgen inc mod 2 0; meta ipsec missing`);

/** These match packets of any protocol, so the rule names none. */
const WITHOUT_PROTOCOL = ['tcp option maxseg missing', 'sctp chunk init missing'];
const ENDINGS = lines(`
  reject; reject with tcp reset; reject with icmpx admin-prohibited; jump side; goto side; return
  iifname vmap { "eth0" : accept, * : continue } reject with tcp reset`).concat('jump { tcp dport 22 drop; }');

const FAMILIES = {
  ip: {
    network: (number) => `10.${1 + (number >> 8)}.${number & 255}.0/24`,
    statements: lines(`
      ip dscp set cs1; ip ecn set ce; ip ttl set 9; ip id set 1; meta mark set ip dscp map { 0 : 1 }; ip daddr set 192.0.2.1; ip ttl > 1
      ip daddr & 0xff000000 == 0xcb000000; ip daddr & 255.255.255.1 != 192.0.2.0; ip option rr missing; icmp type echo-request
      counter name ip daddr map { 192.0.2.0/25 : "c" }; iifname "eth0" dup to 127.0.0.1 device "lo"`),
  },
  ip6: {
    network: (number) => `2001:db8:${number}::/48`,
    statements: lines(`
      ip6 dscp set cs1; ip6 hoplimit set 9; ip6 flowlabel set 1; ip6 hoplimit > 1; exthdr frag missing; srh tag 1
      rt type 0; hbh hdrlength 0; ip6 nexthdr tcp; icmpv6 type echo-request`),
  },
};

const choices = fc.record({
  port: fc.constantFrom('', '', 'tcp dport != 80-443', 'tcp sport < 1024'),
  before: fc.boolean(),
});

/** Each case has a network of its own, so that none hides another. */
function cases(family, seed): string[] {
  const { network, statements } = FAMILIES[family];
  const kinds = [...STATEMENTS, ...statements, ...WITHOUT_PROTOCOL, ...ENDINGS];
  return fc.sample(choices, { seed, numRuns: 2 * kinds.length }).map(({ port, before }, number) => {
    const statement = kinds[number >> 1].replace('METER', `m${number}`);
    const [verdict, otherwise] = number % 2 ? ['drop', 'accept'] : ['accept', 'drop'];
    const source = `${family} saddr ${network(number + 1)}`;
    const own = /^(udp|sctp|esp|icmp)/.test(statement) || WITHOUT_PROTOCOL.includes(statement) ? '' : port;
    const parts = ENDINGS.includes(statement)
      ? [number % 2 ? own : '', statement]
      : [...(before ? [own, statement] : [statement, own]), verdict];
    return `${source} ${parts.join(' ')}\n${source} ${otherwise}`;
  });
}

const chain = (some) => `chain input {\ntype filter hook input priority 0\n${some.join('\n')}\n}`;
/** An inet table cannot have `dup`. */
const duplicates = (rules) => rules.includes(' dup to ');
const table = (some) => `table inet t {${OBJECTS}
${chain(some.filter((each) => !duplicates(each)))}
}
table ip d {
${chain(some.filter(duplicates))}
}
`;
const read = (text, prefilter) => parseRules(text, { format: 'nft', interface: 'eth0', prefilter });

function isExact(one): boolean {
  try {
    return !!read(table([one]), false);
  } catch (error) {
    if (error instanceof SourceError && /cannot judge/.test(error.reason)) return false;
    throw error;
  }
}

async function judge(t, some, prefilter) {
  const text = table(some);
  const ruleSet = read(text, prefilter);
  const ruling = await askTheKernel({ text, loader: 'nft', ruleSet, device: 'eth0', probes: 10_000 });
  if (typeof ruling === 'string') return t.fail(ruling);
  t.true(ruling.weDrop > 500 && ruling.compared - ruling.theyDrop > 500);
  t.deepEqual(ruling.wronglyDropped.slice(0, 5), []);
  if (!prefilter) t.deepEqual(ruling.passed.slice(0, 5), []);
}

for (const family of Object.keys(FAMILIES)) {
  const all = cases(family, 9);

  kernelTest(`${family}: the kernel agrees with each rule that is read as exact`, async (t) => {
    const exact = all.filter(isExact);
    t.true(exact.length > 100, `${exact.length} are exact`);
    await judge(t, exact, false);
  });

  kernelTest(`${family}: whatever the statements, the prefilter drops nothing that the kernel accepts`, (t) =>
    judge(t, all, true),
  );
}
