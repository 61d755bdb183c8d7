/** The statements of rules as the program reads them, and the place of their state in the table. */
import { counterCount } from '../classify/counters.js';
import type { Plan } from '../classify/plan.js';
import { StateMemory, stateBytes } from '../classify/stateful/memory.js';
import {
  bitsOfKey,
  compileStatements,
  OPERATIONS,
  type Operation,
  type State,
  type StatefulRule,
} from '../classify/stateful/operations.js';
import { CACHE_LINE, EXTENDED_STRUCTS, STRUCTS, UNIT } from './abi.js';
import type { AddressMaps, Reserve } from './address-maps.js';

const { stateful_rule, operation, key_bits } = EXTENDED_STRUCTS;

/** Where a state lies in a table, in bytes. */
export interface PlacedState {
  readonly id: string;
  readonly offset: number;
  readonly size: number;
}

export class StatementTable {
  /** The most rules with statements that any of the plans has. */
  readonly longest: number = 0;
  /** For each counter, the offset of its rule's statements. */
  private readonly directory: number = 0;
  private readonly rules: { counter: number; offset: number; rule: StatefulRule; maps: number[] }[] = [];
  /** Both plans of a trial use one state, where they have the same. */
  private readonly placed = new Map<string, PlacedState & { state: State }>();

  constructor(plans: readonly Plan[], reserve: Reserve, maps: AddressMaps) {
    let first = 0;
    for (const { ruleSet } of plans) {
      const { rules, states } = compileStatements(ruleSet);
      this.longest = Math.max(this.longest, rules.size);
      for (const [number, rule] of rules) {
        const offset = reserve(stateful_rule.size + rule.operations.length * operation.size, UNIT);
        this.rules.push({
          counter: first + number,
          offset,
          rule,
          maps: rule.operations.map(({ map }) => maps.place(map)),
        });
      }
      for (const state of states.filter(({ id }) => !this.placed.has(id))) {
        const size = stateBytes(state);
        this.placed.set(state.id, { id: state.id, offset: reserve(size, 2 * CACHE_LINE), size, state });
      }
      first += counterCount(ruleSet);
    }
    if (this.rules.length > 0) this.directory = reserve(4 * first, UNIT);
  }

  get states(): PlacedState[] {
    return [...this.placed.values()].map(({ id, offset, size }) => ({ id, offset, size }));
  }

  write(words: Int32Array): void {
    const view = new DataView(words.buffer);
    words[STRUCTS.control.fields.statements / 4] = this.directory;
    for (const { counter, offset, rule, maps } of this.rules) {
      const { fields } = stateful_rule;
      words[this.directory / 4 + counter] = offset;
      view.setUint32(offset + fields.ordinal, rule.ordinal, true);
      view.setUint32(offset + fields.count, rule.operations.length, true);
      view.setBigUint64(offset + fields.flags_mask, rule.flags.mask, true);
      view.setBigUint64(offset + fields.flags_value, rule.flags.value, true);
      rule.operations.forEach((each, index) => {
        this.writeOperation(view, offset + fields.operations + index * operation.size, each, maps[index]);
      });
    }
  }

  /** See `StateMemory.initialise`. */
  initialise(table: ArrayBufferLike, live?: Parameters<StateMemory['initialise']>[0]): void {
    for (const { state, offset, size } of this.placed.values()) {
      new StateMemory(state, new BigUint64Array(table, offset, size / 8)).initialise(live);
    }
  }

  private writeOperation(view: DataView, at: number, given: Operation, map: number): void {
    const { kind, negated, evicts, state, rate, timeout = 0n, flag = 0 } = given;
    const { fields } = operation;
    const bits = bitsOfKey(given.key ?? []);
    const bytes = {
      ...{ kind: OPERATIONS.indexOf(kind), negated, evicts, limited: !!rate, parts: bits.length },
      ...{ fine_clock: rate?.fineClock, per_byte: rate?.perByte, shift: rate?.shift ?? flag },
    };
    for (const [name, value] of Object.entries(bytes)) {
      view.setUint8(at + fields[name as keyof typeof bytes], Number(value ?? 0));
    }
    view.setUint32(at + fields.state, this.placed.get(state?.id ?? '')?.offset ?? 0, true);
    view.setUint32(at + fields.extent, map || (state?.buckets ?? 1) - 1, true);
    view.setBigUint64(at + fields.cost, rate?.cost ?? 0n, true);
    view.setBigUint64(at + fields.window, rate?.window ?? 0n, true);
    view.setBigUint64(at + fields.timeout, timeout, true);
    bits.forEach(({ word, shift, mask }, index) => {
      const part = at + fields.key + index * key_bits.size;
      view.setUint32(part + key_bits.fields.word, word, true);
      view.setUint32(part + key_bits.fields.shift, Number(shift), true);
      view.setBigUint64(part + key_bits.fields.mask, mask, true);
    });
  }
}
