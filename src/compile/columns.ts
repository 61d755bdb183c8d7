import { SourceError } from '../errors.js';
import { type Column, columnsOfField } from '../packet/columns.js';
import { type ExtraField, extraEntries, isPlanField } from '../packet/fields.js';
import type { RuleSet } from '../rules/model.js';
import { MAX_COLUMNS, overLimit } from '../text/limits.js';

/** The columns of all the extra fields that some rule tests, in the order of their names, and a plan's own last. */
export function columnsOf(...ruleSets: readonly RuleSet[]): Column[] {
  const all = new Set<ExtraField>();
  for (const ruleSet of ruleSets) for (const field of fieldsOf(ruleSet)) all.add(field);
  return [...all]
    .sort()
    .sort((a, b) => Number(isPlanField(a)) - Number(isPlanField(b)))
    .flatMap(columnsOfField);
}

function fieldsOf({ file, rules }: RuleSet): Set<ExtraField> {
  const fields = new Set<ExtraField>();
  let count = 0;
  for (const rule of rules) {
    for (const { extra } of rule.matches) {
      if (!extra) continue;
      for (const [field] of extraEntries(extra)) {
        if (fields.has(field)) continue;
        fields.add(field);
        count += columnsOfField(field).length;
      }
      if (count <= MAX_COLUMNS) continue;
      const reason = `the rules test ${overLimit(MAX_COLUMNS, 'different fields and 32-bit runs of raw bits')}`;
      throw new SourceError({ file: rule.file ?? file, line: rule.line, column: 1 }, reason, rule.text);
    }
  }
  return fields;
}
