/** Published block lists often hold addresses that are not routed on the Internet, and that a host's own network uses. */
import { ADDRESS_BITS, type IpFamily, parseAddress, prefixRange } from '../packet/address.js';
import { complementRanges, intersectRanges, normaliseRanges, type RangeSet } from '../packet/ranges.js';
import type { RuleSet } from '../rules/model.js';
import { type Decision, decisionOf, decisionOfList } from './explain.js';

/** Those of RFC 1918, shared address space, link-local addresses and unique local addresses. */
const PRIVATE = [
  '10.0.0.0/8',
  '100.64.0.0/10',
  '169.254.0.0/16',
  '172.16.0.0/12',
  '192.168.0.0/16',
  'fc00::/7',
  'fe80::/10',
];

interface Network {
  readonly name: string;
  readonly family: IpFamily;
  /** What no allow list holds of it. */
  readonly ranges: RangeSet;
}

export interface PrivateRanges {
  /** The list, or its first entry that holds such an address if the list is the rules. */
  readonly decision: Decision;
  readonly networks: readonly string[];
}

export function findPrivateRanges(ruleSet: RuleSet): PrivateRanges[] {
  const { lists = [], rules, blockList } = ruleSet;
  const networks = PRIVATE.flatMap((name): Network[] => {
    const [address, length] = name.split('/');
    const parsed = parseAddress(address);
    if (!parsed) return [];
    const { family, value } = parsed;
    const whole = [prefixRange(value, Number(length), ADDRESS_BITS[family])];
    const allowed = lists.flatMap((list) => (list.kind === 'allow' ? intersectRanges(list[family], whole) : []));
    return [
      {
        name,
        family,
        ranges: intersectRanges(whole, complementRanges(normaliseRanges(allowed), ADDRESS_BITS[family])),
      },
    ];
  }).filter(({ ranges }) => ranges.length > 0);
  const found = lists
    .filter(({ kind }) => kind === 'block')
    .map((list) => ({
      decision: decisionOfList(list),
      networks: networks.filter(({ family, ranges }) => touches(list[family], ranges)).map(({ name }) => name),
    }));
  if (blockList) {
    const holders = new Map<Network, number>();
    rules.forEach(({ verdict, matches }, index) => {
      if (verdict !== 'drop') return;
      for (const { families, saddr = [] } of matches) {
        for (const network of networks) {
          if (families[0] === network.family && touches(saddr, network.ranges) && !holders.has(network))
            holders.set(network, index + 1);
        }
      }
    });
    const names = networks.filter((network) => holders.has(network)).map(({ name }) => name);
    found.push({ decision: decisionOf(ruleSet, Math.min(...holders.values())), networks: names });
  }
  return found.filter((each) => each.networks.length > 0);
}

/** `other` is not empty. */
function touches(set: RangeSet, other: RangeSet): boolean {
  if (set.length === 0 || set[0][0] > other[other.length - 1][1] || set[set.length - 1][1] < other[0][0]) return false;
  return intersectRanges(set, other).length > 0;
}
