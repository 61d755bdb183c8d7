/** Frames on a wire go only to addresses that the receiver owns, so rules that are timed there must be about those. */

import { DADDR, KEY_LENGTH } from '../../src/packet/key.js';
import type { Range } from '../../src/packet/ranges.js';
import type { Match, RuleSet } from '../../src/rules/model.js';

export const TEST_BLOCK = '10.0.0.0/8';
const BLOCK_ADDRESS = 0x0a00_0000;
const BLOCK_SIZE = 2 ** 24;
const EVERY_ADDRESS: Range = [0n, 0xffff_ffffn];

/** A destination of one rule or more. Sizes count addresses, and are powers of two. */
interface Prefix {
  readonly start: number;
  readonly size: number;
  /** The widest prefixes inside this one. */
  readonly children: Prefix[];
  newStart: number;
  newSize: number;
}

/**
 * Moves the destinations of IPv4 rules into the test block. Prefixes stay prefixes, and nest, exclude and cover each
 * other exactly as before, so the same rules overlap and the same rules are shadowed. A wildcard becomes the block.
 */
export function mapIntoTestBlock(ruleSet: RuleSet): RuleSet {
  const prefixes = new Map<string, Prefix>();
  const prefixOf = ([low, high]: Range): Prefix => {
    const fresh = { start: Number(low), size: Number(high - low) + 1, children: [], newStart: 0, newSize: 0 };
    const prefix = prefixes.get(`${low}-${high}`) ?? fresh;
    prefixes.set(`${low}-${high}`, prefix);
    return prefix;
  };
  const root = prefixOf(EVERY_ADDRESS);
  const destinations = ruleSet.rules.map(({ line, matches }) =>
    matches.map((match) => prefixOf(destination(match, `${ruleSet.file}:${line}`))),
  );
  nest([...prefixes.values()]);
  for (let shrink = 1; measure(root, shrink) > BLOCK_SIZE; shrink *= 2) {
    if (shrink > BLOCK_SIZE) throw new Error(`${ruleSet.file}: the destinations do not fit ${TEST_BLOCK}`);
  }
  root.newSize = BLOCK_SIZE;
  place(root, BLOCK_ADDRESS);
  const rules = ruleSet.rules.map((rule, index) => ({
    ...rule,
    matches: destinations[index].map(({ newStart, newSize }, which): Match => {
      return { ...rule.matches[which], daddr: [[BigInt(newStart), BigInt(newStart + newSize - 1)]] };
    }),
  }));
  return { ...ruleSet, rules };
}

/** A copy with the low 24 bits of each destination kept. Points of the mapped rules do not change. */
export function mapKeysIntoTestBlock(keys: Uint32Array): Uint32Array {
  const mapped = keys.slice();
  for (let at = DADDR; at < mapped.length; at += KEY_LENGTH) mapped[at] = BLOCK_ADDRESS + (mapped[at] % BLOCK_SIZE);
  return mapped;
}

/** The length of the IPv4 prefix that a range is, if it is one. */
export function prefixLength([low, high]: Range): number | undefined {
  const host = high - low;
  return (host & (host + 1n)) === 0n && (low & host) === 0n ? Math.clz32(Number(host)) : undefined;
}

function destination({ families, daddr = [EVERY_ADDRESS] }: Match, where: string): Range {
  if (families.join() === 'ipv4' && daddr.length === 1 && prefixLength(daddr[0]) !== undefined) return daddr[0];
  throw new Error(`${where}: the destination is not one IPv4 prefix`);
}

function nest(prefixes: Prefix[]): void {
  const enclosing: Prefix[] = [];
  for (const prefix of prefixes.sort((a, b) => a.start - b.start || b.size - a.size)) {
    enclosing.length = enclosing.findLastIndex(({ start, size }) => prefix.start < start + size) + 1;
    enclosing.at(-1)?.children.push(prefix);
    enclosing.push(prefix);
  }
}

function isCovered({ size, children }: Prefix): boolean {
  return children.reduce((sum, child) => sum + child.size, 0) === size;
}

/** A prefix that its children do not cover needs an address to spare, or its rules would become shadowed. */
function spaceNeeded(prefix: Prefix): number {
  return prefix.children.reduce((sum, child) => sum + child.newSize, isCovered(prefix) ? 0 : 1);
}

/** Up to /16 a prefix would keep its share of the addresses, by which a flood hits it; from /24, its length. */
function preferredSize({ size }: Prefix): number {
  return Math.min(size, Math.max(size / 256, 256));
}

function measure(prefix: Prefix, shrink: number): number {
  for (const child of prefix.children) measure(child, shrink);
  const least = Math.max(spaceNeeded(prefix), preferredSize(prefix) / shrink);
  prefix.newSize = 1;
  while (prefix.newSize < least) prefix.newSize *= 2;
  return prefix.newSize;
}

function place(prefix: Prefix, start: number): void {
  const { children, newSize } = prefix;
  prefix.newStart = start;
  // What is missing is a multiple of the smallest child's size, so doubling that child never overshoots.
  while (isCovered(prefix) && spaceNeeded(prefix) < newSize) {
    children.reduce((smallest, child) => (child.newSize < smallest.newSize ? child : smallest)).newSize *= 2;
  }
  // Spread out, since neighbours that the original did not have would burden an index.
  const spread = 2 ** Math.floor(Math.log2(newSize / spaceNeeded(prefix)));
  let next = start;
  // With the largest first, each one starts on a multiple of its size.
  for (const child of children.toSorted((a, b) => b.newSize - a.newSize)) {
    place(child, next);
    next += child.newSize * spread;
  }
}
