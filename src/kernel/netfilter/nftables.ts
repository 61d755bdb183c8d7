/** The outline of the nftables rule set, which includes the tables of iptables-nft. */
import type { Hook } from '../../rules/chains.js';
import { Attributes } from '../netlink/attributes.js';
import type { NetlinkSocket } from '../netlink/socket.js';
import { ANY_FAMILY, attributesOf, bigEndian, ifPresent } from './netlink.js';
import { outlineTarget, type RuleOutline } from './outline.js';

export interface NftRule extends RuleOutline {
  readonly handle: number;
  /** `map` is whatever a verdict map says. */
  readonly verdict?: 'accept' | 'drop' | 'return' | 'jump' | 'goto' | 'map' | 'queue';
  /** The chain of a jump or a goto. */
  readonly target?: string;
  /** The sets that it changes as packets pass. */
  readonly changes: readonly string[];
  /**
   * Undefined unless iptables could have made the rule. Then, the options that its line must have: iptables-save leaves
   * out what it does not expect, such as the work of a newer version, without a word.
   */
  readonly iptablesOptions?: readonly string[];
}

export interface NftChain {
  readonly name: string;
  readonly hook?: Hook;
  readonly policy?: 'accept' | 'drop';
  readonly rules: NftRule[];
}

export interface NftTable {
  /** Such as `inet`. */
  readonly family: string;
  readonly name: string;
  readonly handle: number;
  readonly dormant: boolean;
  readonly chains: Map<string, NftChain>;
  /** Of the objects that are in use: each `ct helper`'s type by its name, and each `ct expectation`'s protocol. */
  readonly helpers: Map<string, string>;
  readonly expectations: number[];
}

const [GETTABLE, GETCHAIN, GETRULE, GETGEN, GETOBJ] = [1, 4, 7, 16, 19].map((type) => (10 << 8) | type);
const FAMILY_NAMES: Readonly<Record<number, string>> = {
  1: 'inet',
  2: 'ip',
  3: 'arp',
  5: 'netdev',
  7: 'bridge',
  10: 'ip6',
};
const IP_HOOKS = ['prerouting', 'input', 'forward', 'output', 'postrouting', 'ingress'] as const;
const NETDEV_HOOKS = ['ingress', 'egress'] as const;
const VERDICTS = new Map<number | undefined, NftRule['verdict']>([
  [0, 'drop'],
  [1, 'accept'],
  [-1, undefined],
  [-2, undefined],
  [-3, 'jump'],
  [-4, 'goto'],
  [-5, 'return'],
]);

/** The numbers of attributes, from linux/netfilter/nf_tables.h. */
const TABLE = { name: 1, flags: 2, handle: 4 };
const CHAIN = { name: 3, hook: 4, policy: 5, type: 7 };
const HOOK = { number: 1, priority: 2, device: 3, devices: 4 };
const RULE = { table: 1, chain: 2, handle: 3, expressions: 4 };
const OBJECT = { name: 2, type: 3, data: 4, users: 5 };
const [DORMANT, DEVICE_PREFIX, VERDICT_REGISTER, CT_ZONE, META_PKTTYPE] = [1, 2, 0, 17, 19];
const [OBJECT_HELPER, OBJECT_EXPECTATION, OBJECT_SYNPROXY] = [3, 9, 10];

/** What iptables-nft makes, with the option that shows it, or nothing if every version does. A load has its base and offset. */
const FROM_IPTABLES: ReadonlyMap<string, string> = new Map([
  ...['bitwise', 'range', 'counter', 'immediate', 'match', 'target', 'cmp 0', 'cmp 1'].map(
    (name) => [name, ''] as const,
  ),
  ...['ip 1:6', 'ip 1:9', 'ip 1:12', 'ip 1:16', 'ip6 1:6', 'ip6 1:8', 'ip6 1:24'].map((name) => [name, ''] as const),
  ...['meta 6', 'meta 7', 'meta 16'].map((name) => [name, ''] as const),
  ...['ip', 'ip6'].flatMap((family) => ['2:0', '2:2', '2:13'].map((load) => [`${family} ${load}`, ' -m '] as const)),
  ['ip 1:8', ' -m ttl '],
  ['ip6 1:7', ' -m hl '],
  ['meta 3', ' -m mark '],
  ['meta 19', ' -m pkttype '],
  ['limit', ' -m limit '],
  ['log', ' -j NFLOG'],
]);

/** Differs after any change. A table that goes with its owner's socket does not move the generation number. */
export function nftablesVersion(socket: NetlinkSocket): string {
  const generation = ifPresent(() => socket.request(GETGEN, ANY_FAMILY));
  if (!generation) return '';
  const tables = socket.dump(GETTABLE, ANY_FAMILY).map((table) => handleOf(attributesOf(table), TABLE.handle));
  return `${bigEndian(attributesOf(generation[0]), 1)} ${tables}`;
}

/** It is consistent only if `nftablesVersion` is the same before and after. */
export function outlineNftables(socket: NetlinkSocket): NftTable[] {
  const tables = new Map<string, NftTable>();
  const each = (type: number, visit: (attributes: Attributes, table: NftTable) => void): void => {
    for (const message of tables.size > 0 ? socket.dump(type, ANY_FAMILY) : []) {
      const attributes = attributesOf(message);
      // Chains and objects name their table by the same attribute.
      const table = tables.get(`${message.body[0]} ${attributes.text(RULE.table)}`);
      if (table) visit(attributes, table);
    }
  };
  for (const message of ifPresent(() => socket.dump(GETTABLE, ANY_FAMILY)) ?? []) {
    const attributes = attributesOf(message);
    const name = attributes.text(TABLE.name) ?? '';
    tables.set(`${message.body[0]} ${name}`, {
      family: FAMILY_NAMES[message.body[0]] ?? 'unknown',
      name,
      handle: handleOf(attributes, TABLE.handle),
      dormant: ((bigEndian(attributes, TABLE.flags) ?? 0) & DORMANT) !== 0,
      chains: new Map(),
      helpers: new Map(),
      expectations: [],
    });
  }
  each(GETCHAIN, (attributes, { family, chains }) => {
    const name = attributes.text(CHAIN.name) ?? '';
    const policy = bigEndian(attributes, CHAIN.policy) === 0 ? 'drop' : 'accept';
    chains.set(name, {
      name,
      rules: [],
      ...(attributes.bytes(CHAIN.hook) && { hook: hookOf(attributes, family), policy }),
    });
  });
  each(GETRULE, (attributes, { family, chains }) => {
    chains.get(attributes.text(RULE.chain) ?? '')?.rules.push(outlineRule(attributes, family));
  });
  each(GETOBJ, (attributes, { helpers, expectations }) => {
    const [type, data] = [bigEndian(attributes, OBJECT.type), attributes.nested(OBJECT.data)];
    if (bigEndian(attributes, OBJECT.users) === 0) return;
    if (type === OBJECT_HELPER) helpers.set(attributes.text(OBJECT.name) ?? '', data.text(1) ?? '');
    if (type === OBJECT_EXPECTATION) expectations.push(data.number(2) ?? 0);
  });
  return [...tables.values()];
}

const handleOf = (attributes: Attributes, type: number): number =>
  Number(attributes.bytes(type)?.readBigUInt64BE() ?? 0);

function hookOf(chain: Attributes, family: string): Hook {
  const hook = chain.nested(CHAIN.hook);
  const name = (family === 'netdev' ? NETDEV_HOOKS : IP_HOOKS)[bigEndian(hook, HOOK.number) ?? 0];
  const named = hook.nested(HOOK.devices).all.map(({ type, value }) => {
    return value.toString().split('\0', 1)[0] + (type === DEVICE_PREFIX ? '*' : '');
  });
  const devices = named.length > 0 ? named : [hook.text(HOOK.device) ?? []].flat();
  return {
    name,
    priority: bigEndian(hook, HOOK.priority) ?? 0,
    nat: chain.text(CHAIN.type) === 'nat',
    ...((name === 'ingress' || name === 'egress') && { devices }),
  };
}

function outlineRule(attributes: Attributes, family: string): NftRule {
  const [uses, changes]: string[][] = [[], []];
  const options: (string | undefined)[] = [];
  let rest: Pick<NftRule, 'verdict' | 'target' | 'helper'> = {};
  for (const expression of attributes.nested(RULE.expressions).all) {
    const parts = new Attributes(expression.value);
    const [name, data] = [parts.text(1) ?? '', parts.nested(2)];
    options.push(iptablesOption(name, data, family));
    if (name === 'target') {
      const target = outlineTarget(data.text(1) ?? '', data.bytes(3) ?? Buffer.alloc(0));
      uses.push(...target.uses);
      rest = { ...rest, helper: target.helper };
    } else uses.push(...usesOf(name, data));
    if (name === 'dynset') changes.push(data.text(1) ?? '');
    if (!rest.verdict) rest = { ...rest, ...verdictOf(name, data) };
  }
  const iptablesOptions = options.every((option) => option !== undefined) ? options.filter(Boolean) : undefined;
  return { handle: handleOf(attributes, RULE.handle), uses, changes, iptablesOptions, ...rest };
}

/** An expression's attribute 1 is its name, or the register that it loads. */
function usesOf(name: string, data: Attributes): string[] {
  if (name === 'match') return [`match ${data.text(1)}`];
  if ((name === 'payload' || name === 'exthdr') && !data.bytes(1)) return [`${name} set`];
  if (name === 'ct' && !data.bytes(1) && bigEndian(data, 2) === CT_ZONE) return ['ct', 'zone'];
  if (name === 'meta' && !data.bytes(1) && bigEndian(data, 2) === META_PKTTYPE) return ['pkttype set'];
  // An object from a map may be of any type.
  if (name === 'objref' && (bigEndian(data, 1) ?? OBJECT_SYNPROXY) === OBJECT_SYNPROXY) return ['objref synproxy'];
  return [name];
}

function verdictOf(name: string, data: Attributes): Pick<NftRule, 'verdict' | 'target'> {
  if (name === 'lookup') return bigEndian(data, 3) === VERDICT_REGISTER ? { verdict: 'map' } : {};
  if (name !== 'immediate' || bigEndian(data, 1) !== VERDICT_REGISTER) return {};
  const verdict = data.nested(2).nested(2);
  const code = bigEndian(verdict, 1);
  return { verdict: VERDICTS.has(code) ? VERDICTS.get(code) : 'queue', target: verdict.text(2) };
}

function iptablesOption(name: string, data: Attributes, family: string): string | undefined {
  // Attribute 2 is a load's base, a meta key, or the operator, of which 0 and 1 are `==` and `!=`.
  const detail = name === 'payload' || name === 'meta' || name === 'cmp' ? bigEndian(data, 2) : undefined;
  if (detail === undefined) return FROM_IPTABLES.get(name);
  if (!data.bytes(1)) return undefined;
  return FROM_IPTABLES.get(name === 'payload' ? `${family} ${detail}:${bigEndian(data, 3)}` : `${name} ${detail}`);
}
