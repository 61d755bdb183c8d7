import { Lowering } from '../classify/lowering.js';
import type { Entries } from '../compile/entries.js';
import { expandRules } from '../compile/expand.js';
import { FAMILY, KEY_LENGTH, type Key } from '../packet/key.js';
import { packetOfKey } from '../packet/key-of-packet.js';
import type { RuleSet } from '../rules/model.js';
import { listsHolding } from '../rules/scan.js';

/** Tells whether the rule that decides a packet depends on a column that its snap length cut off. */
export class SnapCheck {
  private lowering: Lowering | undefined;
  private tables: readonly Entries[] | undefined;
  /** For each family, and each pattern of cut columns that has been met: the entries that test one of them. */
  private readonly testers = new Map<string, number[]>();

  constructor(private readonly ruleSet: RuleSet) {}

  needsCutColumn(given: Key, cut: Uint8Array): boolean {
    if (this.ruleSet.lists && listsHolding(this.ruleSet, packetOfKey(given)).length > 0) return false;
    this.lowering ??= new Lowering(this.ruleSet, false);
    this.tables ??= expandRules(this.lowering.ruleSet);
    const key = this.lowering.extend(given, 0);
    const entries = this.tables[key[FAMILY]];
    const guess = key.slice();
    const doubtful = this.testersOf(entries, cut).find((entry) => {
      for (let column = 0; column < cut.length; column++) {
        if (cut[column]) guess[KEY_LENGTH + column] = entries.low(entry, entries.fields + column);
      }
      return entries.matches(entry, guess);
    });
    if (doubtful === undefined) return false;
    // No earlier entry that tests a cut column can match, so a match among the earlier ones is certain, unless its
    // statements may let the packet go on.
    for (let entry = 0; entry < doubtful; entry++) {
      if (entries.matches(entry, key) && !this.ruleSet.rules[entries.rule(entry) - 1].statements) return false;
    }
    return true;
  }

  private testersOf(entries: Entries, cut: Uint8Array): number[] {
    const name = `${entries.family} ${cut.join('')}`;
    let testers = this.testers.get(name);
    if (!testers) {
      testers = [];
      for (let entry = 0; entry < entries.count; entry++) {
        if (cut.some((isCut, column) => isCut && entries.tests(entry, entries.fields + column))) testers.push(entry);
      }
      this.testers.set(name, testers);
    }
    return testers;
  }
}
