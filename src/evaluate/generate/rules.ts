/** ClassBench's method: protocols, ports and prefix lengths first, then addresses, and the narrowest rules in front. */
import { formatAddress } from '../../packet/address.js';
import { Random } from '../random.js';
import { picker, type Weights } from '../weighted.js';
import { assignAddresses, bitOf, type Prefix, widen } from './addresses.js';
import { kindsOf, type PortKind, type PortRange, type Profile, type Side } from './profile.js';
import { smooth } from './smoothing.js';

export interface Recipe {
  readonly count: number;
  readonly seed: number;
  /** From 0 to 64: how far prefix lengths stray from the profile's. */
  readonly smoothness: number;
  /** From -1 to 1. Above 0 favours short prefixes. */
  readonly addressScope: number;
  /** From -1 to 1. Above 0 favours wide ports. */
  readonly portScope: number;
}

interface Draft {
  readonly source: Prefix;
  destination: Prefix;
  readonly ports: readonly PortRange[];
  readonly protocol: number;
  readonly flags: string;
}

const PLAIN_PORTS = { wc: [0, 65_535], hi: [1024, 65_535], lo: [0, 1023] } as const;
const NO_FLAGS = '0x0000/0x0000';
/** For `exactRules`, as multiples of the count. */
const OVERDRAWS = [1.1, 1.5, 3];

/** Lines in ClassBench format. As there, duplicates are drawn and removed, so there are somewhat fewer than asked for. */
export function drawRules(profile: Profile, recipe: Recipe): string[] {
  const random = new Random(recipe.seed);
  const drafts = drawDrafts(profile, recipe, random);
  const assign = (prefixes: readonly Prefix[], { levels, nesting }: Side): void =>
    assignAddresses(prefixes, widen(levels, recipe.count / profile.scale), nesting, random);
  assign(
    drafts.map(({ source }) => source),
    profile.source,
  );
  for (const draft of drafts) draft.destination = correlate(draft, profile.correlation, random);
  assign(
    drafts.map(({ destination }) => destination),
    profile.destination,
  );
  const hasFlags = profile.protocols.some(([{ flags }]) => flags.length > 0);
  const ordered = drafts.map((draft) => ({ draft, scope: scopeOf(draft) })).sort((a, b) => a.scope - b.scope);
  return [...new Set(ordered.map(({ draft }) => formatRule(draft, hasFlags)))];
}

/** Draws more and leaves some out, to reach the count itself. A profile with too few distinct rules still falls short. */
export function exactRules(profile: Profile, recipe: Recipe): string[] {
  let lines: string[] = [];
  for (const factor of OVERDRAWS) {
    if (lines.length < recipe.count) lines = drawRules(profile, { ...recipe, count: Math.ceil(factor * recipe.count) });
  }
  const random = new Random(recipe.seed);
  let wanted = recipe.count;
  return lines.filter((_, index) => random.below(lines.length - index) < wanted && wanted-- > 0);
}

function drawDrafts(profile: Profile, { count, smoothness, addressScope, portScope }: Recipe, random: Random): Draft[] {
  const pickers = new Map<unknown, (fraction: number) => unknown>();
  const pick = <Value>(weights: Weights<Value>, scope = 0): Value => {
    if (!pickers.has(weights)) pickers.set(weights, picker(weights));
    const fraction = random.fraction();
    return pickers.get(weights)?.(fraction * (1 - scope * (1 - fraction))) as Value;
  };
  const lengths = Object.fromEntries(
    Object.entries(profile.lengths).map(([name, pairs]) => [name, smooth(pairs, smoothness)]),
  );
  const ports = (kind: PortKind, side: Side): PortRange =>
    kind === 'ar' || kind === 'em' ? pick(side[kind]) : PLAIN_PORTS[kind];
  return Array.from({ length: count }, () => {
    const { number, portClasses, flags } = pick(profile.protocols);
    const portClass = pick(portClasses, portScope);
    const [from, to] = kindsOf(portClass);
    const [source, destination] = pick(lengths[portClass], addressScope).map((length) => ({
      length,
      fixed: 0,
      address: 0,
    }));
    return {
      source,
      destination,
      ports: [ports(from, profile.source), ports(to, profile.destination)],
      protocol: number,
      flags: flags.length > 0 ? pick(flags) : NO_FLAGS,
    };
  });
}

/** The destination follows the source's bits for a while, and parts from it at the source's last bit at the latest. */
function correlate({ source, destination: { length } }: Draft, correlation: readonly number[], random: Random): Prefix {
  let [fixed, address] = [0, 0];
  for (let agrees = true; agrees && fixed < Math.min(length, source.length); fixed++) {
    agrees = fixed + 1 < source.length && random.fraction() < correlation[fixed];
    address += (bitOf(source.address, fixed) ^ Number(!agrees)) * 2 ** (31 - fixed);
  }
  return { length, fixed, address };
}

/** The logarithm of how many headers a rule matches. */
function scopeOf({ source, destination, ports, protocol, flags }: Draft): number {
  const portBits = ports.reduce((sum, [low, high]) => sum + Math.log2(high - low + 1), 0);
  return 64 - source.length - destination.length + portBits + (protocol === 0 ? 8 : 0) + Number(flags === NO_FLAGS);
}

function formatRule({ source, destination, ports, protocol, flags }: Draft, hasFlags: boolean): string {
  const columns = [
    ...[source, destination].map(({ address, length }) => `${formatAddress('ipv4', BigInt(address))}/${length}`),
    ...ports.map((range) => range.join(' : ')),
    `0x${protocol.toString(16).padStart(2, '0')}/${protocol === 0 ? '0x00' : '0xFF'}`,
    ...(hasFlags ? [flags] : []),
  ];
  return `@${columns.join('\t')}`;
}
