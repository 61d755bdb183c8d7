import type { Family } from '../packet/packet.js';
import { all, type Condition, packet } from './chains.js';
import { canMatch, intersectMatches } from './match.js';
import type { Match } from './model.js';

/** Conditions that must all hold. Those that are one match each are kept as one. */
export class Conjunction {
  match: Match;
  private readonly others: Condition[] = [];

  constructor(families: readonly Family[]) {
    this.match = { families };
  }

  narrow(match: Partial<Match>): void {
    this.match = intersectMatches(this.match, { families: this.match.families, ...match });
  }

  add(condition: Condition): void {
    if (condition.kind === 'packet' && condition.matches.length === 1) this.narrow(condition.matches[0]);
    else this.others.push(condition);
  }

  get condition(): Condition {
    return all(canMatch(this.match) ? packet(this.match) : packet(), ...this.others);
  }
}
