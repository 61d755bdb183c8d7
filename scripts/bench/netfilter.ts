import { median } from '../../src/evaluate/statistics.js';
import { KEY_LENGTH } from '../../src/packet/key.js';
import { IPV6_FRAME_LENGTH, writeFrame } from '../../src/packet/synthesize.js';
import type { Rule, RuleSet } from '../../src/rules/model.js';
import { readCounters } from '../../test/support/network/arrivals.js';
import type { Host } from '../../test/support/network/host.js';
import { createHosts, type Hosts } from '../../test/support/network/hosts.js';
import { type Sender, startSender } from '../../test/support/network/send.js';
import { loadIptables, loadNftables } from './firewalls.js';
import { TEST_BLOCK } from './test-block.js';

export { mapIntoTestBlock, mapKeysIntoTestBlock } from './test-block.js';

/** Nanoseconds a packet above an empty chain, for each trace. */
export interface NetfilterTimes {
  readonly nftables: number[];
  readonly iptables: number[];
}

const ROUNDS = 9;
/** Packets times rules in one run, which keeps its length near 40 ms whatever the number of rules. */
const RUN_WORK = 8_000_000;
const FEWEST_PACKETS = 1024;
const MOST_PACKETS = 32_768;
const LONGEST_RUN_SECONDS = 2;
/** Comes after the chain under test, so that no packet is routed or answered, whichever rule it hit. */
const SINK = 'table ip sink { chain rest { type filter hook prerouting priority filter; counter drop; }; }\n';

/** A veth pair with one chain on its receiver. */
interface Link {
  readonly receiver: Host;
  readonly sender: Sender;
  sent: number;
}

type Load = (host: Host, rules: readonly Rule[]) => Promise<void>;

/** Times the rules as an nftables chain and as an iptables chain. Rules and keys must be mapped into the test block. */
export async function timeNetfilter(ruleSet: RuleSet, traces: readonly Uint32Array[]): Promise<NetfilterTimes> {
  const [nftables, iptables] = await timeChains([loadNftables, loadIptables], ruleSet, traces);
  return { nftables, iptables };
}

/** The same for nftables alone, which also takes ports of protocols that iptables does not know. */
export async function timeNftables(ruleSet: RuleSet, traces: readonly Uint32Array[]): Promise<number[]> {
  return (await timeChains([loadNftables], ruleSet, traces))[0];
}

/** A veth receives within the sender's system call, so the time to send includes the walk along the chain. */
async function timeChains(
  loads: readonly Load[],
  ruleSet: RuleSet,
  traces: readonly Uint32Array[],
): Promise<number[][]> {
  const packets = Math.min(MOST_PACKETS, Math.max(FEWEST_PACKETS, Math.round(RUN_WORK / ruleSet.rules.length)));
  const frames = traces.map((keys) => sampleFrames(keys, packets));
  const opened: Hosts[] = [];
  const connect = async (load: Load, rules: readonly Rule[]): Promise<Link> => {
    const hosts = await createHosts({ silent: true, block: TEST_BLOCK });
    opened.push(hosts);
    await hosts.receiver.output('nft', ['-f', '-'], SINK);
    await load(hosts.receiver, rules);
    return { receiver: hosts.receiver, sender: await startSender(hosts, frames), sent: 0 };
  };
  try {
    const pairs: Link[][] = [];
    for (const load of loads) {
      pairs.push([await connect(load, ruleSet.rules), await connect(load, [])]);
    }
    const samples = pairs.map(() => traces.map((): number[] => []));
    // The first round only warms up.
    for (let round = 0; round <= ROUNDS; round++) {
      for (const trace of traces.keys()) {
        for (const [firewall, [full, empty]] of pairs.entries()) {
          const cost = (await timeRun(full, trace, packets)) - (await timeRun(empty, trace, packets));
          if (round > 0) samples[firewall][trace].push(cost);
        }
      }
    }
    for (const link of pairs.flat()) await checkAllPassed(link);
    return samples.map((byTrace) => byTrace.map(median));
  } finally {
    for (const hosts of opened) hosts.close();
  }
}

/** Evenly spaced keys as frames. A chain keeps no state, so these cost what the trace does; its first few might not. */
export function sampleFrames(keys: Uint32Array, count: number): Uint8Array[] {
  const total = keys.length / KEY_LENGTH;
  if (total === 0) return [];
  const bytes = new Uint8Array(count * IPV6_FRAME_LENGTH);
  return Array.from({ length: count }, (_, index) => {
    const from = Math.floor((index * total) / count) * KEY_LENGTH;
    const at = index * IPV6_FRAME_LENGTH;
    return bytes.subarray(at, at + writeFrame(keys.subarray(from, from + KEY_LENGTH), bytes, at));
  });
}

async function timeRun(link: Link, trace: number, count: number): Promise<number> {
  const { sent, nanoseconds } = await link.sender.send(trace, { count, seconds: LONGEST_RUN_SECONDS });
  link.sent += sent;
  return nanoseconds / sent;
}

/** A packet that is lost before the chain costs little, and would pass for a fast firewall. */
async function checkAllPassed({ receiver, sent }: Link): Promise<void> {
  const [passed] = await readCounters(receiver, 'ip sink rest');
  if (passed !== sent) throw new Error(`${sent} packets were sent, but ${passed} came through the chain`);
}
