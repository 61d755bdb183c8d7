/** Makes one firewall of all that the tools list. */
import { printable } from '../../../errors.js';
import { Variables } from '../../../formats/nft/lexer.js';
import type { NftTable } from '../../../kernel/netfilter/nftables.js';
import type { NetlinkSocket } from '../../../kernel/netlink/socket.js';
import { IP } from '../../../packet/protocols.js';
import type { Chain, Firewall } from '../../../rules/chains.js';
import { readIpsets } from './ipsets.js';
import { type Saved, savedRules, splitIptablesListing } from './iptables-listing.js';
import { readLegacyTable } from './legacy-tables.js';
import { splitNftListing } from './nft-listing.js';
import { NftTableReader, TABLE_FAMILIES } from './nft-tables.js';
import { RuleReading } from './rules.js';
import { rulesOf, type Snapshot } from './snapshot.js';
import { isHarmless, placeNamed, standInChain, usesExtension } from './stand-ins.js';
import { type ToolOptions, Tools } from './tools.js';

const NAME = "the kernel's firewall";
const IPTABLES_TABLES = ['raw', 'mangle', 'nat', 'filter', 'security'];
/** Where IPVS takes the packets of its services out of the input hook. */
const IPVS_PRIORITY = 98;

export type Listed = Awaited<ReturnType<typeof listFirewall>>;

/** Runs the tools that the snapshot calls for. */
export async function listFirewall(socket: NetlinkSocket, snapshot: Snapshot, options: ToolOptions) {
  const tools = new Tools(options);
  const save = async (tool: string, args: string[]): Promise<Saved | undefined> => {
    const listing = await tools.list(tool, args);
    return listing && splitIptablesListing(listing);
  };
  const saveTable = async (table: NftTable) =>
    [table, await save(`${table.family}tables-nft-save`, ['-t', table.name])] as const;
  const tables = snapshot.nftables.filter(({ family }) => family in TABLE_FAMILIES);
  const ofIptables = tables.filter(({ family, name }) => /^ip6?$/.test(family) && IPTABLES_TABLES.includes(name));
  const extended = ofIptables.filter((table) =>
    rulesOf(table).some((rule) => usesExtension(rule) || (rule.uses.includes('notrack') && rule.iptablesOptions)),
  );
  const hasLegacy = (family: string): boolean => snapshot.legacy.some((table) => table.family === family);

  const [nft, ipv4, ipv6, ...saved] = await Promise.all([
    tables.length > 0
      ? tools.list('nft', ['--handle', '--stateless', 'list', 'ruleset'], 'nft list ruleset')
      : undefined,
    hasLegacy('ipv4') ? save('iptables-legacy-save', []) : undefined,
    hasLegacy('ipv6') ? save('ip6tables-legacy-save', []) : undefined,
    ...extended.map(saveTable),
  ]);
  if (!nft) saved.push(...(await Promise.all(ofIptables.filter((table) => !extended.includes(table)).map(saveTable))));
  const lines = [ipv4, ipv6, ...saved.map(([, each]) => each)].flatMap((each) => (each ? savedRules(each) : []));
  const ipsets = await readIpsets(socket, snapshot, lines, tools);
  return { snapshot, tools, nft, legacy: { ipv4, ipv6 }, saved: new Map(saved), ipsets };
}

export function assemble({ snapshot, tools, nft, legacy, saved, ipsets }: Listed): {
  firewall: Firewall;
  digest: string;
  problems: string[];
} {
  const reading = new RuleReading(ipsets.sets);
  reading.note([...ipsets.sets]);
  const [listed, variables] = [nft && splitNftListing(nft), new Variables()];
  const chains = snapshot.nftables.flatMap((table) => {
    const listings = { nft: listed?.get(table.handle), iptables: saved.get(table)?.get(table.name) };
    return table.family in TABLE_FAMILIES ? new NftTableReader(table, listings, reading, variables).read() : [];
  });
  const bridge = snapshot.nftables.find((table) => table.family === 'bridge' && !rulesOf(table).every(leavesIpAlone));
  const bridgeChanges = bridge && placeNamed(`table bridge ${bridge.name}`);
  reading.note(bridge?.name);
  for (const table of snapshot.legacy)
    for (const chain of readLegacyTable(table, legacy[table.family]?.get(table.name), reading)) chains.push(chain);
  if (
    snapshot.ipvs &&
    chains.some(({ hook }) => hook?.name === 'input' && !hook.nat && hook.priority >= IPVS_PRIORITY)
  ) {
    reading.note('IPVS');
    reading.problems.push(
      `IPVS may take packets before input chains of priority ${IPVS_PRIORITY} or more, so those are left out`,
    );
    chains.push(standInChain('IPVS', IP, { name: 'input', priority: IPVS_PRIORITY - 1 }));
  }
  const dormant = snapshot.dormant.map(({ family, name }) =>
    printable(`table ${family} ${name} is dormant, and so is left out`),
  );
  return {
    firewall: { ...firewallOf(chains), bridgeChanges },
    digest: reading.digest(),
    problems: [...tools.problems, ...dormant, ...reading.problems],
  };
}

/** What a bridge's rule drops is not followed, which only passes more. */
const leavesIpAlone = (rule: ReturnType<typeof rulesOf>[number]): boolean =>
  isHarmless(rule) && rule.verdict !== 'queue';

/** A firewall with no chains accepts everything. */
export function firewallOf(chains: readonly Chain[]): Firewall {
  const hook = { name: 'input', priority: 0 } as const;
  const empty = { name: 'input', table: 'inet/none', families: IP, steps: [], hook, location: placeNamed(NAME) };
  return { file: NAME, chains: [empty, ...chains], notices: [] };
}
