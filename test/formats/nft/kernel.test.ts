/** Every kind of statement stands between a rule's conditions and its verdict, and the kernel says what the rule does. */
import fc from 'fast-check';
import { askTheKernel } from '../../../scripts/judge/judge.js';
import { convert, parseRules, SourceError } from '../../../src/index.js';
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

/**
 * They suit both families. Where they name a protocol it is TCP, unless they start with another. No concatenation with
 * `meta l4proto` has ranges: for those, nft 1.0.6 writes a byte swap that Linux 7.3 refuses.
 */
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
  th sport . th dport vmap { 1-2000 . 22 : drop, 0-65535 . 23-99 : continue }
  meta l4proto . th dport vmap { tcp . 22 : drop, udp . 53 : continue }; tcp flags vmap { syn : continue, ack : drop }
  ct state vmap { new : continue, invalid : drop }; tcp dport vmap @rationed
  tcp flags syn; tcp flags & (syn|ack) != syn; tcp flags != { syn, ack }; tcp dport & 1 == 0; tcp dport | 1 == 23
  tcp option maxseg exists; tcp option maxseg size 1-500; tcp window > 0; udp length != 0; sctp dport 22; esp spi 7
  ct state new; ct status ! dnat; ct direction original; ct original packets > 0; ct count over 5
  meta length < 100; meta mark 0; meta pkttype host; meta hour "00:00"-"23:59"; iifname "eth*"; iifname != "eth0"
  ether saddr != 02:00:00:00:00:01; fib daddr type local; fib saddr . iif oif missing; socket transparent 0
  numgen inc mod 2 0; meta ipsec missing
  meta length { 0-45, 61-100 }; meta length != 40; meta length & 0xfff0 == 48; meta length vmap { 0-50 : drop, 60 : continue }
  udp length 8-20; udp length . udp dport { 8 . 53, 20 . 22 }; ether daddr != 02:00:00:00:00:07; ether type != arp
  ether saddr & ff:ff:ff:ff:ff:00 != 02:00:00:00:01:00; meta protocol { ip, arp }
  @th,0,32 & 0xff00ff00 == 0; @th,8,16 > 255; @th,31,1 1; @th,0,24 != { 0, 0x1600-0x50ff }; @th,96,64 < 0x5003000000000000
  @th,152,8 0; @th,160,8 != 1; @th,16,8 . @th,24,8 { 0 . 22, 1 . 187 }; @th,24,8 vmap { 22 : drop, 80 : continue }
  @nh,72,8 6; @nh,96,32 > 0x0a010800; @nh,320,8 != 0; @ih,0,8 0; @ih,0,16 != 7; @th,2048,8 0`);

/** These match packets of any protocol, so the rule names none. */
const WITHOUT_PROTOCOL = ['tcp option maxseg missing', 'sctp chunk init missing'];
const ENDINGS = lines(`
  reject; reject with tcp reset; reject with icmpx admin-prohibited; jump side; goto side; return
  iifname vmap { "eth0" : accept, * : continue } reject with tcp reset
  tcp option maxseg size set 1300; reset tcp option timestamp`).concat('jump { tcp dport 22 drop; }');

const FAMILIES = {
  ip: {
    network: (number) => `10.${1 + (number >> 8)}.${number & 255}.0/24`,
    statements: lines(`
      ip dscp set cs1; ip ecn set ce; ip ttl set 9; ip id set 1; meta mark set ip dscp map { 0 : 1 }; ip daddr set 192.0.2.1; ip ttl > 1
      ip daddr & 0xff000000 == 0xcb000000; ip daddr & 255.255.255.1 != 192.0.2.0; ip option rr missing; icmp type echo-request
      ip ttl { 1-9, 64 }; ip ttl != 64; ip dscp cs0; ip dscp != { ef, cs1 }; ip ecn != not-ect; ip length > 39; ip length != 40
      ip frag-off 0x4000; ip frag-off & 0x4000 == 0; ip frag-off & 0x3fff != 0; ip frag-off < 0x2000; ip dscp . ip ttl { 0 . 64 }
      counter name ip daddr map { 192.0.2.0/25 : "c" }; iifname "eth0" dup to 127.0.0.1 device "lo"`),
  },
  ip6: {
    network: (number) => `2001:db8:${number}::/48`,
    statements: lines(`
      ip6 dscp set cs1; ip6 hoplimit set 9; ip6 flowlabel set 1; ip6 ecn set ce; ip6 hoplimit > 1; exthdr frag missing; srh tag 1
      rt type 0; hbh hdrlength 0; ip6 nexthdr tcp; icmpv6 type echo-request
      ip6 hoplimit != 64; ip6 dscp < cs1; ip6 ecn { ect0, not-ect }; ip6 length 20; ip6 length > 8; ip6 nexthdr != { udp, 44 }
      exthdr frag exists; frag more-fragments 0; frag frag-off 0`),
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

const REWRITES_A_FIELD = /\b(?:ether|ip6?|tcp|udp) (?:[a-z]+|option maxseg size) set |reset tcp option/;

/** A field is unknown to every rule after one that may rewrite it, so those that rewrite come last. */
const rewritingLast = (some: string[]): string[] => [
  ...some.filter((each) => !REWRITES_A_FIELD.test(each)),
  ...some.filter((each) => REWRITES_A_FIELD.test(each)),
];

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

/** Kernels differ on whether the rule goes on after these. */
const BY_KERNEL = /ip6 (?:flowlabel|ecn) set /;

/** The judge takes each probe alone. test/compile/limits.test.ts has the rules that keep state. */
function isExact(one): boolean {
  if (BY_KERNEL.test(one)) return false;
  try {
    return read(table([one]), false).rules.every(({ statements }) => !statements);
  } catch (error) {
    if (error instanceof SourceError && /cannot judge/.test(error.reason)) return false;
    throw error;
  }
}

const testsExtraField = (one): boolean =>
  read(table([one]), false).rules.some(({ matches }) => matches.some(({ extra }) => extra));

/**
 * The judge knows a probe by its id or flow label. For the cases that rewrite those, this table keeps the number in the
 * MAC address meanwhile, and puts it back afterwards. Only the kernel gets it.
 */
function keepProbeNumbers(rules: string): string {
  const cases = [...rules.matchAll(/^(ip6?) saddr (\S+) .*\b(?:ip id|ip6 flowlabel) set /gm)];
  const each = (statement) =>
    cases.map(([, family, network]) => `${family} saddr ${network} ${statement(family === 'ip' ? 32 : 16)}`).join('\n');
  return `table inet numbers {
chain save {\ntype filter hook input priority -10\n${each((offset) => `@ll,16,16 set @nh,${offset},16`)}\n}
chain restore {\ntype filter hook input priority 10\n${each((offset) => `@nh,${offset},16 set @ll,16,16`)}\n}
}
`;
}

/**
 * The prefilter assumes that a SYN is new. Conntrack calls one with an impossible data offset invalid, and TCP would
 * discard it. This does so before the judge looks, for the cases that test the state. Only the kernel gets it.
 */
function discardBrokenSegments(rules: string): string {
  const sources = rules.match(/^ip6? saddr \S+(?= .*\bct state )/gm) ?? [];
  const drops = sources.map((source) => `${source} tcp doff != 5 ct state invalid drop`);
  return `table inet broken {\n${chain(drops)}\n}\n`;
}

async function judge(t, rules, ruleSet) {
  const text = rules + keepProbeNumbers(rules) + discardBrokenSegments(rules);
  const ruling = await askTheKernel({ text, loader: 'nft', ruleSet, device: 'eth0', probes: 10_000 });
  if (typeof ruling === 'string') return t.fail(ruling);
  t.true(ruling.weDrop > 500 && ruling.compared - ruling.theyDrop > 500);
  t.deepEqual(ruling.wronglyDropped.slice(0, 5), []);
  if (!ruleSet.approximate) t.deepEqual(ruling.passed.slice(0, 5), []);
}

for (const family of Object.keys(FAMILIES)) {
  const all = rewritingLast(cases(family, 9));

  kernelTest(
    `${family}: the kernel agrees with each rule that is read as exact, and with what convert prints`,
    async (t) => {
      const exact = all.filter(isExact);
      t.true(exact.length > 100, `${exact.length} are exact`);
      await judge(t, table(exact), read(table(exact), false));
      const extra = read(table(exact.filter(testsExtraField)), false);
      await judge(t, convert(extra), extra);
    },
  );

  kernelTest(`${family}: whatever the statements, the prefilter drops nothing that the kernel accepts`, (t) =>
    judge(t, table(all), read(table(all), true)),
  );
}
