/** Limits and dynamic sets from rule files, with Linux as the judge of each packet. */
import { CLASSIFIERS } from '../../src/classify/names.js';
import { Random } from '../../src/evaluate/random.js';
import { parseRules, replay, simulate } from '../../src/index.js';
import { pcap } from '../support/captures.js';
import { kernelTest } from '../support/kernel.js';
import { datagram, randomFirewall } from '../support/limits.js';
import { createHosts } from '../support/network/hosts.js';
import { startSender } from '../support/network/send.js';
import { withVerdicts } from '../support/packets.js';

const SEEDS = Number(process.env.MRF_SEEDS ?? 60);
const random = new Random(1);
/** Each has its place in the list as its source port. */
const frames = Array.from({ length: 256 }, (_, index) =>
  datagram(random.below(8), 1 + random.below(4), index, random.below(8) ? 'ipv4' : 'ipv6'),
);
const OBSERVER = `table inet observer {
  set passed { type inet_service; flags dynamic; }
  chain last { type filter hook input priority 1000; add @passed { udp sport } drop; }
}`;

/** Returns a function that runs a command to load a firewall, and tells which of the frames get through it. */
async function kernelFor(t) {
  const hosts = await createHosts({ silent: true });
  t.teardown(hosts.close);
  const sender = await startSender(hosts, [frames]);
  return async (command: string, args: string[], text: string) => {
    await hosts.receiver.output('nft', ['-f', '-'], `flush ruleset\n${OBSERVER}`);
    await hosts.receiver.output(command, args, text);
    await sender.send(0, { count: frames.length, seconds: 5 });
    const listing = JSON.parse(await hosts.receiver.output('nft', ['-j', 'list', 'set', 'inet', 'observer', 'passed']));
    return (listing.nftables[1].set.elem ?? []).sort((a, b) => a - b);
  };
}

const passedBy = ({ verdicts }) => verdicts.flatMap((line, index) => (line.endsWith('accept') ? index : []));

kernelTest('nftables passes the same packets, through jumps, gotos, maps and several base chains', async (t) => {
  t.timeout(SEEDS * 2000);
  const kernel = await kernelFor(t);
  const counts = new Set();
  for (let seed = 0; seed < SEEDS; seed++) {
    const text = randomFirewall(seed);
    const passed = await kernel('nft', ['-f', '-'], text);
    t.deepEqual(passedBy(await withVerdicts(simulate, parseRules(text), pcap(frames))), passed, text);
    counts.add(passed.length);
  }
  t.true(counts.size > 20);
});

const HASH = '-m hashlimit --hashlimit-name h';
const IPTABLES = [
  '-A INPUT -m limit -j ACCEPT',
  '-A INPUT -p udp --dport 2 -m limit --limit 1/day --limit-burst 20 -j ACCEPT',
  '-A INPUT -p udp -m limit --limit 1/d --limit-burst 20 --dport 2 -j ACCEPT',
  '-A INPUT -p udp -m udp -m limit --limit 1/hour --limit-burst=20 --dport 2 -s 198.18.0.0/30 -j ACCEPT',
  '-A INPUT -p udp -m limit --limit 1/h --limit-burst 40 -m multiport --dports 1,2 -m limit --limit 1/h -j ACCEPT',
  '-A INPUT -m limit --limit 1/day --limit-burst 90 -j c\n-A c -m limit --limit 1/day -j RETURN\n-A c -j ACCEPT',
  `-A INPUT ${HASH} --hashlimit-upto 1/hour -j ACCEPT`,
  `-A INPUT ${HASH} --hashlimit-above 1/hour --hashlimit-mode srcip --hashlimit-burst 9 -j ACCEPT`,
  `-A INPUT ${HASH} ! --hashlimit-above 1/hour --hashlimit-mode srcip,dstip --hashlimit-srcmask 30 -j ACCEPT`,
  `-A INPUT -p udp ${HASH} --hashlimit 1/hour --hashlimit-mode dstport,srcip --hashlimit-burst 2 -g c\n-A c -j ACCEPT`,
  `-A INPUT -p udp --dport 1 ${HASH} --hashlimit-upto 1/hour\n-A INPUT ${HASH} --hashlimit-upto 1/hour -j ACCEPT`,
];

kernelTest('so does iptables, with its modules in any order', async (t) => {
  const kernel = await kernelFor(t);
  for (const rules of IPTABLES) {
    const text = `*filter\n:INPUT DROP\n:c -\n${rules}\nCOMMIT\n`;
    const passed = await kernel('iptables-nft-restore', [], text);
    t.deepEqual(passedBy(await withVerdicts(simulate, parseRules(text), pcap(frames))), passed, rules);
  }
});

kernelTest('simulate and replay agree in every classifier', async (t) => {
  for (const [index, classifier] of CLASSIFIERS.entries()) {
    const ruleSet = parseRules(randomFirewall(100 + index));
    const { verdicts } = await withVerdicts(simulate, ruleSet, pcap(frames), { classifier: 'static' });
    for (const run of [simulate, replay]) {
      const options = { classifier, lag: 3, ...(run === replay && { engine: 'kernel' }) };
      t.deepEqual((await withVerdicts(run, ruleSet, pcap(frames), options)).verdicts, verdicts, classifier);
    }
  }
});
