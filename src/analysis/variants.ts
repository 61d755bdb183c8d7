/** The packets of one connection differ in fields such as their length. This picks one of each kind that the rules tell apart. */
import { type Extra, type ExtraField, extraEntries, fieldNamed } from '../packet/fields.js';
import type { Packet } from '../packet/packet.js';
import { intersectRanges, type RangeSet, rangesInclude } from '../packet/ranges.js';
import { valueInPacket } from '../packet/values.js';
import { frameIfPossible } from '../packet/words/frame.js';
import type { Rule } from '../rules/model.js';
import { keyFieldsHold } from '../rules/scan.js';

/** These keep a start or a reload quick, whatever the rules are. */
const [MOST_RANGES, MOST_VALUES, MOST_COMBINATIONS] = [16, 1024, 1024];

type Condition = readonly [ExtraField, RangeSet];

/** `packet` comes first. `fields` are those of `varies` that make a difference to some rule. */
export function variantsOf(
  rules: readonly Rule[],
  packet: Packet,
  varies: Extra<RangeSet>,
): { packets: Packet[]; fields: ExtraField[] } {
  const conditions = rules.flatMap(({ matches }) =>
    matches.flatMap((match) => (keyFieldsHold(match, packet) ? extraEntries(match.extra) : [])),
  );
  const choices = extraEntries(conditions.length > 0 ? varies : undefined)
    .filter(([field]) => fieldNamed(field).places[packet.family])
    .map(([field, plausible]) => ({ field, values: otherValues(packet, field, plausible, conditions) }))
    .filter(({ values }) => values.length > 0);
  let combined = [packet];
  const single: Packet[] = [];
  for (const { field, values } of choices) {
    const changed = (each: Packet): Packet[] => values.map((value) => withValue(each, field, value));
    single.push(...changed(packet));
    combined = [...combined, ...combined.slice(0, MOST_COMBINATIONS / values.length).flatMap(changed)];
  }
  const packets = choices.length > 1 ? [packet, ...single, ...combined.filter(frameIfPossible)] : combined;
  return { packets, fields: choices.map(({ field }) => field) };
}

const withValue = (packet: Packet, field: ExtraField, value: bigint): Packet => ({
  ...packet,
  extra: { ...packet.extra, [field]: value },
});

/** Plausible values that each meet a different set of the conditions than the packet's own value does. */
function otherValues(
  packet: Packet,
  field: ExtraField,
  plausible: RangeSet,
  conditions: readonly Condition[],
): bigint[] {
  const tested = [...new Set(conditions.map(([name]) => name))];
  const outcome = (each: Packet): string => {
    const values = new Map(tested.map((name) => [name, valueInPacket(each, name)]));
    return conditions.map(([name, set]) => Number(rangesInclude(set, values.get(name) ?? 0n))).join('');
  };
  // Raw bits can test the field under another name. The ends of the plausible ranges are for those.
  const edges = conditions.flatMap(([name, set]) =>
    name === field ? intersectRanges(set, plausible).slice(0, MOST_RANGES) : [],
  );
  const values = new Set([
    ...plausible.slice(0, MOST_RANGES).flat(),
    ...edges.flatMap(([low, high]) => [low, high, high + 1n]),
  ]);
  const seen = new Set([outcome(packet)]);
  return [...values].slice(0, MOST_VALUES).filter((value) => {
    const variant = withValue(packet, field, value);
    if (!rangesInclude(plausible, value) || !frameIfPossible(variant)) return false;
    return seen.size < seen.add(outcome(variant)).size;
  });
}
