/** Loads a firewall into the kernel of a test host, sends it probes, and compares what gets through with our verdicts. */

import { formatAddress } from '../../src/packet/address.js';
import type { Packet } from '../../src/packet/packet.js';
import { UDP } from '../../src/packet/protocols.js';
import { formatPacket } from '../../src/packet/words/format.js';
import type { RuleSet } from '../../src/rules/model.js';
import { simulate } from '../../src/simulate/simulate.js';
import { PcapWriter } from '../../src/traffic/pcap-writer.js';
import type { Host } from '../../test/support/network/host.js';
import { createHosts, giveAddresses } from '../../test/support/network/hosts.js';
import { startSender } from '../../test/support/network/send.js';
import { framesOf, isUnicast, makeProbes } from './probes.js';

export interface Trial {
  readonly text: string;
  readonly loader: 'nft' | 'iptables-legacy-restore' | 'ip6tables-legacy-restore';
  /** Our reading of the text, for this interface. */
  readonly ruleSet: RuleSet;
  readonly device: string;
  readonly probes: number;
}

export interface Ruling {
  /** Probes that reach the host when it has no firewall. */
  readonly compared: number;
  readonly theyDrop: number;
  readonly weDrop: number;
  /** Those that we drop and the kernel accepts, and the other way round. */
  readonly wronglyDropped: readonly string[];
  readonly passed: readonly string[];
}

const OBSERVER = `table inet observer {
  set ids { typeof ip id; flags dynamic; size 65535; }
  set labels { typeof ip6 flowlabel; flags dynamic; size 65535; }
  chain last {
    type filter hook input priority 2000000000
    meta iiftype ether add @ids { ip id }
    meta iiftype ether add @labels { ip6 flowlabel }
  }
}`;
/** A probe's source is the host's own or has no route back, so no answer leaves. Probes have no transport checksums. */
const SETTINGS = {
  'ipv4/conf/all/rp_filter': 0,
  'ipv4/conf/DEVICE/rp_filter': 0,
  'ipv4/conf/all/accept_local': 1,
  'netfilter/nf_conntrack_checksum': 0,
};

/** A string is the loader's complaint. */
export async function askTheKernel({ text, loader, ruleSet, device, probes: count }: Trial): Promise<Ruling | string> {
  const bare = await createHosts({ silent: true, device });
  try {
    const { receiver } = bare;
    const settings = Object.entries(SETTINGS).map(
      ([name, value]) => `echo ${value} > /proc/sys/net/${name.replace('DEVICE', device)}`,
    );
    await receiver.output('sh', ['-ec', settings.join('\n')]);
    const all = makeProbes(ruleSet, text, count, 1).filter(isUnicast);
    const drawn = ruleSet.approximate ? oneForEachConnection(all) : all;
    const destination = ({ family, daddr = 0n }: Packet): string =>
      formatAddress(family === 'ipv4' ? family : 'ipv6', daddr);
    const hosts = await giveAddresses(bare, [...new Set(drawn.map(destination))]);
    const owned = new Set(hosts.addresses);
    const probes = drawn.filter((probe) => owned.has(destination(probe)));
    // Only a prefilter promises to spare the fragments of what the kernel accepts.
    const inPieces = ({ family, protocol }: Packet, number: number): boolean =>
      !!ruleSet.approximate && family === 'ipv4' && protocol === UDP && number % 4 === 0;
    const frames = probes.map((probe, number) => framesOf(probe, number, inPieces(probe, number)));
    const sender = await startSender(hosts, [frames.flat()]);
    const arrivals = async (): Promise<Set<number>> => {
      await receiver.output('nft', ['-f', '-'], OBSERVER);
      await sender.send(0, { count: frames.flat().length, seconds: 20 });
      return takeSeen(receiver);
    };
    const reachable = await arrivals();
    const loaded = await receiver.run(loader, loader === 'nft' ? ['-f', '-'] : [], text);
    const accepted = loaded.status === 0 ? await arrivals() : undefined;
    await sender.close();
    if (!accepted) return loaded.stderr.trim();

    const dropped = await ourDrops(ruleSet, frames);
    const described = (holds: (number: number) => boolean): string[] =>
      [...reachable].filter(holds).map((number) => formatPacket(probes[number]));
    return {
      compared: reachable.size,
      theyDrop: described((number) => !accepted.has(number)).length,
      weDrop: described((number) => dropped.has(number)).length,
      wronglyDropped: described((number) => dropped.has(number) && accepted.has(number)),
      passed: described((number) => !dropped.has(number) && !accepted.has(number)),
    };
  } finally {
    bare.close();
  }
}

/** Otherwise a SYN could belong to a connection that another probe opened, and the prefilter assumes that none does. */
function oneForEachConnection(probes: readonly Packet[]): Packet[] {
  const connection = ({ protocol, saddr, daddr, sport, dport }: Packet): string =>
    [protocol, ...[`${saddr}:${sport}`, `${daddr}:${dport}`].sort()].join();
  return [...new Map(probes.map((probe) => [connection(probe), probe])).values()];
}

async function takeSeen(receiver: Host): Promise<Set<number>> {
  const listing = await receiver.output('nft', ['list table inet observer']);
  await receiver.output('nft', ['delete table inet observer']);
  const marks = [...listing.matchAll(/elements = \{([^}]*)\}/g)].flatMap(([, list]) => list.split(',').map(Number));
  return new Set(marks.filter((mark) => mark > 0).map((mark) => mark - 1));
}

/** The probes of which we drop any frame. */
async function ourDrops(ruleSet: RuleSet, frames: readonly (readonly Buffer[])[]): Promise<Set<number>> {
  const pieces: Buffer[] = [];
  const writer = new PcapWriter((bytes) => pieces.push(Buffer.from(bytes)));
  for (const data of frames.flat()) writer.add({ data, start: 0, captured: data.length, length: data.length });
  const owners = frames.flatMap((own, number) => own.map(() => number)).values();
  const dropped = new Set<number>();
  await simulate(ruleSet, Buffer.concat(pieces), {
    onVerdict(_, verdict) {
      const number = owners.next().value as number;
      if (verdict === 'drop') dropped.add(number);
    },
  });
  return dropped;
}
