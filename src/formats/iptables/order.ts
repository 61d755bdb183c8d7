/**
 * A rule's conditions in the order in which Linux tests them: addresses, interfaces and protocol first, and then module
 * by module, wherever their options stand. A limit spends tokens only on the packets that get as far as its module.
 */
import type { IpFamily } from '../../packet/address.js';
import { all, type Condition, packet, type Run, type StateUse } from '../../rules/chains.js';
import { Conjunction } from '../../rules/conjunction.js';
import type { Match } from '../../rules/model.js';

export class OrderedConjunction extends Conjunction {
  /** The place of the module that the next conditions belong to. */
  place = 0;
  private readonly placed: [place: number, condition: Condition][] = [];

  constructor(private readonly family: IpFamily) {
    super([family]);
  }

  override narrow(match: Partial<Match>): void {
    super.narrow(match);
    this.placed.push([this.place, packet({ families: [this.family], ...match })]);
  }

  override add(condition: Condition): void {
    const { length } = this.placed;
    super.add(condition);
    if (this.placed.length === length) this.placed.push([this.place, condition]);
  }

  /** Call it after all other conditions have been added, and in the order of the places. */
  addUse(use: StateUse, place: number): Run {
    this.place = place;
    this.add({ kind: 'stateful', use });
    const earlier = this.placed.flatMap(([at, condition]) => (at <= place ? condition : []));
    return { use, condition: all(packet({ families: [this.family] }), ...earlier) };
  }
}
