/** The options that test extra fields. Most come from the table of fields. */

import type { IpFamily } from '../../packet/address.js';
import { fieldNamed, type IptablesSpelling, NAMED_FIELDS, type NamedField } from '../../packet/fields.js';
import { parseMac } from '../../packet/mac.js';
import { names } from '../../packet/names.js';
import { only } from '../../packet/protocols.js';
import { complementRanges, largestValue, type RangeSet } from '../../packet/ranges.js';
import { type Condition, packet, unknown } from '../../rules/chains.js';
import { fieldMatches } from '../../rules/field-match.js';
import { quote } from '../../text/source.js';
import { fail, numberIn, type Word } from '../../text/words.js';
import { trafficClass } from '../traffic-class.js';
import type { Module } from './options.js';

export interface FieldOption {
  readonly module: string;
  readonly family?: IptablesSpelling['family'];
  /** The first is its name. */
  readonly forms: readonly string[];
  readonly takesValue: boolean;
  readonly negatable: boolean;
  /** `word` is the value, or the option itself if it takes none. */
  readonly read: (word: Word, negated: boolean, family: IpFamily) => Condition;
}

/** iptables keeps each end of a range in 16 bits. */
const LARGEST_END = 0xffff;
const TOS_NAMES = names(
  'normal-service=0 minimize-cost=2 maximize-reliability=4 maximize-throughput=8 minimize-delay=16',
);
const MASK_OF_TOS_NAMES = 0x3f;

function fromTable(name: NamedField, { module, option, family, form }: IptablesSpelling): FieldOption[] {
  const { noun, bits, notation, names: known } = fieldNamed(name);
  const largest = Math.min(Number(largestValue(bits)), form === 'range' ? LARGEST_END : Number.MAX_SAFE_INTEGER);
  const number = (word: Word, text = word.lower): bigint => BigInt(numberIn(word, text, noun, largest, known));
  const testing = (forms: string[], negatable: boolean, values: (word: Word) => RangeSet | undefined): FieldOption => ({
    module,
    family,
    forms,
    takesValue: true,
    negatable,
    read(word, negated, own) {
      const set = values(word);
      // Published dumps often have XX:XX:XX:XX:XX:XX for an address.
      if (!set) return unknown(`${quote(word.text)}, which is no ${noun}`, word);
      return packet(...fieldMatches(name, negated ? complementRanges(set, bits) : set, [own]));
    },
  });
  const single = (word: Word): RangeSet | undefined => {
    if (notation !== 'mac') return only(number(word));
    const address = parseMac(word.lower);
    return address === undefined ? undefined : only(address);
  };
  const range = (word: Word): RangeSet => {
    const [first, last, extra] = word.lower.split(':');
    if (last === undefined) return only(number(word));
    if (extra !== undefined) fail(word, `${quote(word.text)} is no range; write it as 40:100`);
    const [low, high] = [first || '0', last || String(largest)].map((text) => number(word, text));
    return low <= high ? [[low, high]] : fail(word, `the range ${quote(word.text)} runs backwards`);
  };
  if (form !== 'comparison') return [testing([option], true, form === 'range' ? range : single)];
  return [
    testing([`${option}-eq`, option], true, single),
    testing([`${option}-lt`], false, (word) => complementRanges([[number(word), largestValue(bits)]], bits)),
    testing([`${option}-gt`], false, (word) => complementRanges([[0n, number(word)]], bits)),
  ];
}

function readTos(word: Word, negated: boolean, family: IpFamily): Condition {
  const named = TOS_NAMES.get(word.lower);
  const [value, mask = 0xff, extra] =
    named === undefined
      ? word.lower.split('/').map((text) => numberIn(word, text, 'ToS value', 0xff))
      : [named, MASK_OF_TOS_NAMES];
  if (extra !== undefined) fail(word, `${quote(word.text)} has two masks`);
  return trafficClass(family, (byte) => ((byte & mask) === value) !== negated);
}

function fragmentFlag(option: string, field: NamedField, value: bigint): FieldOption {
  const read = (): Condition => packet(...fieldMatches(field, only(value), ['ipv6']));
  return { module: 'frag', family: 'ipv6', forms: [option], takesValue: false, negatable: false, read };
}

function unjudged(module: string, option: string, takesValue = false, family?: IpFamily): FieldOption {
  return { module, family, forms: [option], takesValue, negatable: true, read: (word) => unknown(quote(option), word) };
}

const OPTIONS: readonly FieldOption[] = [
  ...NAMED_FIELDS.flatMap((name) => (fieldNamed(name).iptables ?? []).flatMap((each) => fromTable(name, each))),
  { module: 'tos', forms: ['--tos'], takesValue: true, negatable: true, read: readTos },
  fragmentFlag('--fragfirst', 'fragmentOffset', 0n),
  fragmentFlag('--fragmore', 'moreFragments', 1n),
  fragmentFlag('--fraglast', 'moreFragments', 0n),
  unjudged('frag', '--fragid', true, 'ipv6'),
  unjudged('frag', '--fraglen', true, 'ipv6'),
  unjudged('frag', '--fragres', false, 'ipv6'),
  unjudged('ecn', '--ecn-tcp-cwr'),
  unjudged('ecn', '--ecn-tcp-ece'),
];

export const FIELD_OPTIONS: ReadonlyMap<string, FieldOption> = new Map(OPTIONS.map((each) => [each.forms[0], each]));

/** Undefined if the family has no such module, or it tests no extra field. */
export function fieldModule(name: string, family: IpFamily): Module | undefined {
  const own = OPTIONS.filter((option) => option.module === name && (option.family ?? family) === family);
  if (own.length === 0) return undefined;
  const options = new Map(own.flatMap(({ forms }) => forms.map((form) => [form, forms[0]] as const)));
  if (name !== 'frag') return { options, needsOption: true };
  return { options, implies: packet(...fieldMatches('moreFragments', [[0n, 1n]], [family])) };
}
