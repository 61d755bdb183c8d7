/** Runs rules with statements in userspace, as bpf/statements.h does in the kernel. */
import type { Key } from '../../packet/key.js';
import { findAddress } from '../address-map.js';
import type { Classifier } from '../classifier.js';
import { StateMemory } from './memory.js';
import { bitsOfKey, NEVER_EXPIRES, type Operation, SECOND, type State, type StatefulRules } from './operations.js';

/** `length` is that of the IP packet, and `now` is in nanoseconds. */
interface Arrival {
  readonly key: Key;
  readonly length: number;
  readonly now: bigint;
  flags: bigint;
}

type Step = (arrival: Arrival) => boolean;

export class StatefulRunner {
  private readonly rules: ReadonlyMap<number, { readonly ordinal: number; readonly steps: readonly Step[] }>;

  constructor({ rules, states }: StatefulRules) {
    const memories = new Map(states.map((state) => [state, new StateMemory(state).initialise()]));
    this.rules = new Map(
      [...rules].map(([number, { ordinal, flags, operations }]) => {
        const flagged: Step = (arrival) => (arrival.flags & flags.mask) === flags.value;
        const steps = operations.map((each) => stepOf(each, memories.get(each.state as State) as StateMemory));
        return [number, { ordinal, steps: [flagged, ...steps] }];
      }),
    );
  }

  /** The number of the first rule that matches and whose statements hold, or 0. */
  decide(classifier: Pick<Classifier, 'classify'>, key: Key, length: number, now: bigint): number {
    const arrival = { key, length, now, flags: 0n };
    for (let passed = 0; ; ) {
      const number = classifier.classify(key, passed);
      const rule = this.rules.get(number);
      if (!rule || rule.steps.every((step) => step(arrival))) return number;
      passed = rule.ordinal;
    }
  }
}

function stepOf(operation: Operation, memory: StateMemory): Step {
  const { kind, negated = false, rate, timeout = 0n, evicts = false, map, flag = 0 } = operation;
  const bits = bitsOfKey(operation.key ?? []);
  switch (kind) {
    case 'stop':
      return () => false;
    case 'flag':
      return (arrival) => {
        arrival.flags |= 1n << BigInt(flag);
        return true;
      };
    case 'limit':
      return ({ length, now }) => (!!rate && memory.spendOwn(rate, length, now)) !== negated;
    case 'unexpired':
      return ({ key, now }) => {
        const value = map ? findAddress(map, key) : 0;
        return (value > 0 && now < memory.since + BigInt(NEVER_EXPIRES - value + 1) * SECOND) !== negated;
      };
    case 'lookup':
      return ({ key, now }) => memory.has(memory.tagOf(key, bits), now) !== negated;
    case 'delete':
      return ({ key }) => {
        memory.delete(memory.tagOf(key, bits));
        return true;
      };
    case 'add':
    case 'update':
      return ({ key, length, now }) => {
        const place = memory.add(memory.tagOf(key, bits), now, timeout, { renews: kind === 'update', evicts });
        return place !== undefined && (!rate || memory.spendAt(place, rate, length, now) !== negated);
      };
  }
}
