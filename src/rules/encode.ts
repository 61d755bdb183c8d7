/** Rules as JSON, for the kernel to keep and for a controller to be sent. The form is part of the layout version. */

import { type Extra, extraEntries } from '../packet/fields.js';
import type { Range, RangeSet } from '../packet/ranges.js';
import { watchHeap } from '../text/heap.js';
import { RANGE_FIELDS } from './match.js';
import type { Match, Rule } from './model.js';

type RangeField = (typeof RANGE_FIELDS)[number];
/** The steps from each end of a range to the next, which deflate well. A step too large for a double is in hex. */
export type Steps = readonly (number | string)[];
export type EncodedMatch = Readonly<WithSets<Steps>>;
export type Description = Omit<Rule, 'matches'>;
export type EncodedRule = Description & { readonly matches: readonly EncodedMatch[] };

const LARGEST_STEP = BigInt(Number.MAX_SAFE_INTEGER);

export function describeRule({ matches: _, ...description }: Rule | EncodedRule): Description {
  watchHeap();
  return description;
}

export function encodeRule(rule: Rule): EncodedRule {
  return { ...rule, matches: encodeMatches(rule.matches) };
}

export function decodeRule(rule: EncodedRule): Rule {
  return { ...rule, matches: rule.matches.map((match) => convert(match, decodeRanges)) };
}

export function encodeMatches(matches: readonly Match[]): EncodedMatch[] {
  return matches.map((match) => convert(match, encodeRanges));
}

type WithSets<Set> = Omit<Match, RangeField | 'extra'> & { [Field in RangeField]?: Set } & { extra?: Extra<Set> };

/** The fields come out in one fixed order, so that equal matches give equal JSON. */
function convert<From, To>(match: WithSets<From>, convertSet: (set: From) => To): WithSets<To> {
  watchHeap();
  const { families, tcpFlags, laterFragment, lacks } = match;
  const converted: WithSets<To> = {
    families,
    ...(tcpFlags && { tcpFlags }),
    ...(laterFragment !== undefined && { laterFragment }),
    ...(lacks && { lacks }),
  };
  for (const field of RANGE_FIELDS) {
    const set = match[field];
    if (set) converted[field] = convertSet(set);
  }
  const extra = extraEntries(match.extra);
  if (extra.length > 0) converted.extra = Object.fromEntries(extra.map(([field, set]) => [field, convertSet(set)]));
  return converted;
}

export function encodeRanges(set: RangeSet): Steps {
  const steps: (number | string)[] = [];
  let last = 0n;
  for (const range of set) {
    watchHeap();
    for (const end of range) {
      const step = end - last;
      steps.push(step > LARGEST_STEP ? `0x${step.toString(16)}` : Number(step));
      last = end;
    }
  }
  return steps;
}

export function decodeRanges(steps: Steps): RangeSet {
  const set: Range[] = [];
  let last = 0n;
  for (let i = 0; i < steps.length; i += 2) {
    watchHeap();
    const low = last + BigInt(steps[i]);
    last = steps[i + 1] === 0 ? low : low + BigInt(steps[i + 1]);
    set.push([low, last]);
  }
  return set;
}
