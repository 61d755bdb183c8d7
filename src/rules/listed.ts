/**
 * The rules of a block list: each drops one range of sources. There may be a million, so they are sent and stored as a
 * few long arrays, and not as an object each. The form is part of layout version 2.
 */
import type { Family } from '../packet/packet.js';
import type { Range } from '../packet/ranges.js';
import { watchHeap } from '../text/heap.js';
import type { Match, Rule } from './model.js';

export interface ListedTexts {
  /** The step from each rule's line to the next one's. */
  readonly lines: readonly number[];
  /** A line for each rule. */
  readonly texts: string;
  readonly comments: string;
}

export interface ListedRanges {
  /** Each rule's first address, and the step to its last: as numbers for IPv4, and in hex for IPv6. */
  readonly ranges: readonly (number | string)[];
}

export const ONLY: Readonly<Record<'ipv4' | 'ipv6', readonly Family[]>> = { ipv4: ['ipv4'], ipv6: ['ipv6'] };

export function testsOnlySource(match: Match): boolean {
  for (const name in match) {
    if (name !== 'families' && name !== 'saddr' && match[name as keyof Match] !== undefined) return false;
  }
  return match.saddr !== undefined;
}

/** The one range of sources that is all that the rule tests, if it has no statements. */
export function soleRange({ matches, statements }: Rule): Range | undefined {
  if (matches.length !== 1 || statements) return undefined;
  const [match] = matches;
  return match.families.length === 1 && match.saddr?.length === 1 && testsOnlySource(match)
    ? match.saddr[0]
    : undefined;
}

function isPlain(rule: Rule): boolean {
  for (const name in rule) {
    const known = name === 'line' || name === 'text' || name === 'verdict' || name === 'matches' || name === 'comment';
    if (!known && rule[name as keyof Rule] !== undefined) return false;
  }
  const { verdict, text, comment } = rule;
  return verdict === 'drop' && comment !== '' && !text.includes('\n') && !comment?.includes('\n');
}

/** Undefined unless every rule is of this kind. */
export function encodeListed(rules: readonly Rule[]): (ListedTexts & ListedRanges) | undefined {
  const [lines, ranges]: [number[], (number | string)[]] = [[], []];
  let line = 0;
  for (const rule of rules) {
    watchHeap();
    const range = isPlain(rule) ? soleRange(rule) : undefined;
    if (!range) return undefined;
    const [low, high] = range;
    if (rule.matches[0].families[0] === 'ipv4') ranges.push(Number(low), Number(high) - Number(low));
    else ranges.push(`0x${low.toString(16)}`, `0x${(high - low).toString(16)}`);
    lines.push(rule.line - line);
    line = rule.line;
  }
  if (rules.length === 0) return undefined;
  const texts = rules.map(({ text }) => text).join('\n');
  return { lines, texts, comments: rules.map(({ comment }) => comment).join('\n'), ranges };
}

/** Without `ranges`, the rules have no matches. */
export function decodeListed({ lines, texts, comments, ranges }: ListedTexts & Partial<ListedRanges>): Rule[] {
  const [eachText, eachComment] = [texts.split('\n'), comments.split('\n')];
  let line = 0;
  return lines.map((step, index) => {
    watchHeap();
    line += step;
    const matches = ranges ? [matchOf(ranges[2 * index], ranges[2 * index + 1])] : [];
    const [text, comment, verdict] = [eachText[index], eachComment[index], 'drop' as const];
    return comment ? { line, text, verdict, matches, comment } : { line, text, verdict, matches };
  });
}

function matchOf(first: number | string, step: number | string): Match {
  const low = BigInt(first);
  const families = typeof first === 'number' ? ONLY.ipv4 : ONLY.ipv6;
  return { families, saddr: [[low, step === 0 ? low : low + BigInt(step)]] };
}
