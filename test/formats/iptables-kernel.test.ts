/** Every kind of option stands between a rule's conditions and its verdict, and the kernel says what the rule does. */
import fc from 'fast-check';
import { askTheKernel } from '../../scripts/judge/judge.js';
import { parseRules, SourceError } from '../../src/index.js';
import { kernelTest } from '../support/kernel.js';

const lines = (text) => text.trim().split(/\s*[\n|]\s*/);

/** All of these suit a TCP rule, unless they name a protocol. */
const MATCHES = lines(`
  -m comment --comment -j | -m comment --comment "-p udp -j ACCEPT" | -c 1 2 | -i eth+ | ! -i eth0 | -i eth* | ! -i eth*
  --syn | ! --syn | --tcp-flags SYN,RST SYN | ! --tcp-flags ALL NONE | --sp 1024: | --source-port=:1023 | -m tcp
  ! --tcp-option 2 | -m multiport --sports 22,80:90 | -m multiport ! --port 22,443 | -m multiport --destination-ports 22,23
  -p udp -m udp ! --sport 53 | -p sctp --sport 22:80 | -p sctp ! --chunk-types any INIT | -p 47 | ! -p udp
  -p esp -m esp ! --espspi 7 | -m state --state NEW | -m conntrack ! --ctstate INVALID | -m conntrack --ctproto 17
  -m conntrack --ctdir ORIGINAL | -m conntrack --ctorigdstport 22 | -m limit --limit=1/hour --limit-burst 1
  -m hashlimit --hashlimit-above 1/hour --hashlimit-name -s | -m recent --name -f --set | -m recent --rcheck --seconds 5
  -m policy --dir in --pol ipsec --proto esp | -m policy --dir in --pol none | -m string --algo bm ! --string -f
  -m mac ! --mac-source 02:00:00:00:00:01 | -m mark --mark 0 | -m connmark ! --mark 1 | -m length --length 0:100
  -m addrtype --dst-type LOCAL | -m pkttype --pkt-type unicast | -m dscp --dscp 0 | -m tos ! --tos 0x10 | -m ecn --ecn-tcp-ece
  -m length ! --length 41: | -m dscp ! --dscp-class EF | -m tos --tos Normal-Service | -m tos --tos 0x01/0x11 | -m ecn ! --ecn-ip-ect 1
  -m tcpmss ! --mss 1:500 | -m u32 --u32 0&0=0 | -m statistic --mode nth --every 2 --packet 0 | -m quota --quota 200
  -m time --datestart 2001-01-01 | -m connlimit --connlimit-upto 5 | -m cpu ! --cpu 99 | -m devgroup --src-group 0
  -m connbytes --connbytes 0: --connbytes-dir both --connbytes-mode bytes | -m helper ! --helper ftp | -m socket
  -m physdev ! --physdev-is-in | -m bpf --bytecode "1,6 0 0 1"`);

/** Those that leave traces outside the test host, such as AUDIT and IDLETIMER, are left out. */
const TARGETS = lines(`
  LOG --log-prefix -j --log-level 7 --log-uid | NFLOG --nflog-group 3 --nflog-prefix --syn | MARK --set-xmark 0x10/0x10
  CONNMARK --save-mark --nfmask 0xf0 --ctmask 0xf0 | HMARK --hmark-tuple src,dst --hmark-mod 4 --hmark-offset 16 --hmark-rnd 1
  DSCP --set-dscp-class EF | TOS --or-tos 0x10 | TCPMSS --set-mss 1200 --syn | TCPOPTSTRIP --strip-options wscale
  CHECKSUM --checksum-fill | CONNSECMARK --restore | RATEEST --rateest-name r --rateest-interval 1s --rateest-ewmalog 2s
  CT --zone 0 --ctevents new | CT --notr | NOTRACK | NFQUEUE --queue-num 9 --queue-bypass | RETURN | ACCEPT | DROP`);

const FAMILIES = {
  iptables: {
    network: (number) => `10.1.${number}.0/24`,
    matches: lines(`
      -p icmp --icmp-type echo-request | -p icmp ! --icmp-type 3/1 | ! -f | -m ttl --ttl-gt 1 | -m ttl --ttl-lt 64 | -m ttl ! --ttl 64
      -d 192.0.2.0/255.255.255.1
      -m iprange ! --dst-range 192.0.2.1-192.0.2.9 | --dst 192.0.2.1,203.0.113.9`),
    targets: lines('TTL --ttl-dec 1 | ECN --ecn-tcp-remove'),
  },
  ip6tables: {
    network: (number) => `2001:db8:${number}::/48`,
    matches: lines(`
      -p icmpv6 --icmpv6-type echo-request | -m hl --hl-gt 1 | -m rt ! --rt-type 0 | -m frag --fragfirst | -m hbh ! --hbh-len 8
      -m frag | -m hl ! --hl-eq 64 | -m ipv6header --header none --soft | -m iprange --dst-range 2001:db8:ff::1-2001:db8:ff::9`),
    targets: lines('HL --hl-dec 1'),
  },
};

const choices = fc.record({
  port: fc.constantFrom('', '--dport 22', '! --dport 80:443'),
  before: fc.boolean(),
  jump: fc.constantFrom('-j', '--jump', '--ju'),
});

/** Each case has a network of its own, so that none hides another. */
function cases({ network, matches, targets }, seed) {
  const options = [
    ...[...MATCHES, ...matches].map((match) => ({ match, target: undefined })),
    ...[...TARGETS, ...targets].map((target) => ({ match: '', target })),
  ];
  const drawn = fc.sample(choices, { seed, numRuns: 2 * options.length });
  return drawn.map(({ port, before, jump }, number) => {
    const { match, target } = options[number >> 1];
    const [verdict, otherwise] = number % 2 ? ['DROP', 'ACCEPT'] : ['ACCEPT', 'DROP'];
    const source = `-s ${network(number + 1)}`;
    const protocol = /^(! )?-p /.test(match) ? '' : `-p tcp ${port}`;
    const conditions = before ? `${source} ${protocol} ${match}` : `${protocol} ${match} ${source}`;
    const state = /notr/i.test(target ?? '') ? '-m state --state UNTRACKED' : '';
    return {
      [/^(CT|NOTRACK)/.test(target ?? '') ? 'raw' : 'mangle']:
        target && `-A PREROUTING ${conditions} ${jump} ${target}`,
      filter: `-A INPUT ${conditions} ${state} ${jump} ${verdict}\n-A INPUT ${source} -j ${otherwise}`,
    };
  });
}

const dump = (some) =>
  ['raw', 'mangle', 'filter']
    .map((table) => `*${table}\n${some.flatMap((each) => each[table] ?? []).join('\n')}\nCOMMIT\n`)
    .join('');

for (const format of ['iptables', 'ip6tables'] as const) {
  const read = (text, prefilter) => parseRules(text, { format, interface: 'eth0', prefilter });
  const isExact = (one) => {
    try {
      return !!read(dump([one]), false);
    } catch (error) {
      if (error instanceof SourceError && /cannot judge/.test(error.reason)) return false;
      throw error;
    }
  };
  const judge = async (t, some, prefilter) => {
    const text = dump(some);
    const loader = `${format}-legacy-restore` as const;
    const ruling = await askTheKernel({ text, loader, ruleSet: read(text, prefilter), device: 'eth0', probes: 5000 });
    if (typeof ruling === 'string') return t.fail(ruling);
    t.true(ruling.weDrop > 500 && ruling.compared - ruling.theyDrop > 500);
    t.deepEqual(ruling.wronglyDropped.slice(0, 5), []);
    if (!prefilter) t.deepEqual(ruling.passed.slice(0, 5), []);
  };
  const all = cases(FAMILIES[format], 9);
  // A target such as TTL makes every later test of its field unknown, so the matches are also judged without targets.
  const hasTarget = (one) => !!(one.raw ?? one.mangle);

  kernelTest(`${format}: the kernel agrees with each rule that is read as exact`, async (t) => {
    const exact = all.filter(isExact);
    t.true(exact.length > 60, `${exact.length} are exact`);
    await judge(t, exact.filter(hasTarget), false);
    await judge(
      t,
      exact.filter((one) => !hasTarget(one)),
      false,
    );
  });

  kernelTest(`${format}: whatever the options, the prefilter drops nothing that the kernel accepts`, async (t) => {
    await judge(t, all, true);
    await judge(
      t,
      all.filter((one) => !hasTarget(one)),
      true,
    );
  });
}
