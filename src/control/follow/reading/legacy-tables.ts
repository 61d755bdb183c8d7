/** The chains of one table of iptables-legacy. */
import { parseIptables } from '../../../formats/iptables/file.js';
import type { Action, Chain } from '../../../rules/chains.js';
import { type Line, Source } from '../../../text/source.js';
import type { SavedChain } from './iptables-listing.js';
import type { RuleReading } from './rules.js';
import type { Snapshot } from './snapshot.js';
import { ESCAPE, isHarmless, standInChain, standInRule } from './stand-ins.js';

type Outline = Snapshot['legacy'][number];

const BUILT_IN = ['raw', 'mangle', 'nat', 'filter', 'security'];
const FIRST_PRIORITY = -(2 ** 31);
const VERDICTS = ['accept', 'drop', 'return'] as const;

/** `saved` is undefined if iptables-legacy-save did not show the table. */
export function readLegacyTable(
  outline: Outline,
  saved: ReadonlyMap<string, SavedChain> | undefined,
  reading: RuleReading,
): Chain[] {
  const { family, name, rules } = outline;
  const title = `the legacy ${family === 'ipv4' ? 'iptables' : 'ip6tables'} table ${name}`;
  const builtIn = builtInChains(outline);
  const paired = saved && builtIn.length > 0 ? pairWithEntries(saved, outline) : undefined;
  reading.note(title, !paired && rules.every(isHarmless));
  if (!saved || !paired) {
    if (saved) reading.problems.push(`cannot read ${title}, so the filter passes more`);
    if (rules.every(isHarmless)) return [];
    const hooks =
      builtIn.length > 0
        ? builtIn.flatMap(({ hook }) => hook ?? [])
        : [{ name: 'prerouting', priority: FIRST_PRIORITY } as const];
    return hooks.map((hook) => standInChain(title, [family], hook));
  }
  const chains = new Map<string, Chain>();
  for (const [own, { declaration: location, policy }] of saved) {
    const hook = builtIn.find((chain) => chain.name === own)?.hook;
    const verdict = policy === 'DROP' ? 'drop' : 'accept';
    const table = `${family === 'ipv4' ? 'ip' : 'ip6'}-legacy/${name}`;
    chains.set(own, {
      name: own,
      table,
      families: [family],
      steps: [],
      location,
      ...(hook && { hook, policy: { verdict, location } }),
    });
    reading.note(own, policy);
  }
  for (const [own, line, rule] of paired) {
    const read = reading.iptablesRule(line, family, (target) => chains.get(target));
    chains.get(own)?.steps.push(...(read ?? standInRule(rule, actionOf(line, chains), line, line.text)));
  }
  return [...chains.values()];
}

function builtInChains({ family, name }: Outline): Chain[] {
  if (!BUILT_IN.includes(name)) return [];
  const empty = parseIptables(new Source('', `*${name}\nCOMMIT`), {
    given: family === 'ipv4' ? 'iptables' : 'ip6tables',
  });
  return empty?.chains.filter(({ table }) => table.endsWith(`/${name}`)) ?? [];
}

/**
 * The listing and the kernel have the chains in one order. There, a built-in chain ends with its policy, any other has
 * an entry at each end, and one more ends the table. Undefined if the two do not agree.
 */
function pairWithEntries(saved: ReadonlyMap<string, SavedChain>, { rules }: Outline) {
  const pairs: [chain: string, line: Line, rule: Outline['rules'][number]][] = [];
  let at = 0;
  for (const [name, chain] of saved) {
    if (chain.policy === '-') at++;
    for (const line of chain.rules) pairs.push([name, line, rules[at++]]);
    at++;
  }
  return at + 1 === rules.length ? pairs : undefined;
}

/** A verdict or a chain is the last word of its line. The kernel's outline tells of any other target. */
function actionOf({ text }: Line, chains: ReadonlyMap<string, Chain>): Action {
  const [, option, target = ''] = / -([jg]) (\S+)$/.exec(text) ?? [];
  const chain = chains.get(target);
  if (chain) return { kind: option === 'g' ? 'goto' : 'jump', chain };
  if (target === 'QUEUE') return ESCAPE;
  return { kind: VERDICTS.find((verdict) => verdict.toUpperCase() === target) ?? 'none' };
}
