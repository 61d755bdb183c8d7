import { buildDag, MAX_DAG_ENTRIES } from '../compile/dag.js';
import { expandRules } from '../compile/expand.js';
import { InputError, printable } from '../errors.js';
import type { RuleSet } from '../rules/model.js';
import { reduceSets } from './address-classes.js';

const LONGEST_LABEL = 80;

/** The dependencies between rules, for Graphviz. An arrow leads to a rule that must stay in front. */
export function* dotLines(ruleSet: RuleSet): Generator<string> {
  const tables = expandRules(reduceSets([ruleSet]).ruleSets[0]);
  if (tables.some(({ count }) => count > MAX_DAG_ENTRIES)) {
    throw new InputError(`--dot takes up to ${MAX_DAG_ENTRIES.toLocaleString('en-US')} entries a family`);
  }
  yield 'digraph rules {\n  rankdir=RL;\n  node [shape=box];';
  for (const [index, { line, text, verdict, continues }] of ruleSet.rules.entries()) {
    const label = printable(text.slice(0, LONGEST_LABEL)).replace(/["\\]/g, '\\$&').replaceAll('&', '&amp;');
    yield `  r${index + 1} [label="rule ${index + 1}, line ${line}\\n${label}", color=${continues ? 'gray' : verdict === 'drop' ? 'firebrick' : 'steelblue'}];`;
  }
  const drawn = ruleSet.rules.map(() => new Set<number>());
  for (const entries of tables) {
    const { start, edges, dense } = buildDag(entries);
    for (let entry = 0; entry < entries.count; entry++) {
      const rule = entries.rule(entry);
      const all = (): number[] => [...Array(entry).keys()].filter((earlier) => entries.overlap(entry, earlier));
      for (const earlier of dense[entry] ? all() : edges.subarray(start[entry], start[entry + 1])) {
        const other = entries.rule(earlier);
        if (other !== rule && !drawn[rule - 1].has(other)) yield `  r${rule} -> r${other};`;
        drawn[rule - 1].add(other);
      }
    }
  }
  yield '}';
}
