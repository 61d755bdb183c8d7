/** A rule's statements in the form that both engines run: with costs in nanoseconds, and the state that each uses. */
import { createHash } from 'node:crypto';
import { SourceError } from '../../errors.js';
import { ADDRESS_BITS } from '../../packet/address.js';
import { FAMILIES } from '../../packet/packet.js';
import type { Rule, RuleSet } from '../../rules/model.js';
import type { DynamicSet, KeyPart, Limit, Statement } from '../../rules/statements.js';
import { MAX_DYNAMIC_ELEMENTS, MAX_FLAGS, MAX_STATEMENTS, overLimit } from '../../text/limits.js';
import { type AddressMap, buildAddressMap, type ValuedRange } from '../address-map.js';

/** `enum operation_kind` in bpf/layout.h has the same order. */
export const OPERATIONS = ['limit', 'add', 'update', 'delete', 'lookup', 'unexpired', 'flag', 'stop'] as const;

export const SECOND = 1_000_000_000n;
/** In nanoseconds, and in whole seconds. */
export const FOREVER = 1n << 62n;
export const NEVER_EXPIRES = 0xffff_ffff;
/** The coarse clock ticks at least every 10 ms. A bucket with less than this to spare would lose tokens by it. */
const COARSE_ENOUGH = 50_000_000n;
/** A set near its size may find no place for an element. That must not happen to those that it starts with. */
const ROOM_FOR_LISTED = 2;
/** A cost below this can be multiplied by any packet's length in 63 bits. */
const LARGEST_COST = 1n << 46n;

/** The memory of one limit or set. It passes to the next program if that has a state with the same id. */
export interface State {
  readonly id: string;
  /** A power of two, or 0 if it holds no elements. */
  readonly buckets: number;
  /** The elements to start with, and a key that says what their values are. */
  readonly initial?: { readonly elements: DynamicSet['elements']; readonly key: readonly KeyPart[] };
}

/** A packet costs `cost >> shift` nanoseconds, or that for each byte. It may put the bucket `window` ahead of the clock. */
export interface Rate {
  readonly cost: bigint;
  readonly shift: bigint;
  readonly window: bigint;
  readonly perByte: boolean;
  readonly fineClock: boolean;
}

export interface Operation {
  readonly kind: (typeof OPERATIONS)[number];
  /** It holds when its limit or its lookup does not. */
  readonly negated?: boolean;
  readonly state?: State;
  readonly key?: readonly KeyPart[];
  readonly rate?: Rate;
  readonly timeout?: bigint;
  /** Set if the set only holds limits, so that a full one can give up the element that has used least of its own. */
  readonly evicts?: boolean;
  /** For `unexpired`: `NEVER_EXPIRES`, less an address's seconds, plus 1. The longest thus wins where ranges overlap. */
  readonly map?: AddressMap;
  readonly flag?: number;
}

export interface StatefulRule {
  /** Its place among the rules with statements, from 1. */
  readonly ordinal: number;
  /** It runs only if the packet's flags, under the mask, have this value. */
  readonly flags: { readonly mask: bigint; readonly value: bigint };
  readonly operations: readonly Operation[];
}

export interface StatefulRules {
  /** By the rule's number. */
  readonly rules: ReadonlyMap<number, StatefulRule>;
  readonly states: readonly State[];
}

export function compileStatements({ file, rules }: RuleSet): StatefulRules {
  const stateful = rules.flatMap((rule, index) => (rule.statements ? { rule, number: index + 1 } : []));
  const compiler = new Compiler(stateful.flatMap(({ rule }) => rule.statements ?? []));
  const compiled = stateful.map(({ rule, number }, index) => {
    const refuse = (reason: string): never => {
      throw new SourceError({ file: rule.file ?? file, line: rule.line, column: 1 }, reason, rule.text);
    };
    return [number, { ordinal: index + 1, ...compiler.compile(rule, refuse) }] as const;
  });
  return { rules: new Map(compiled), states: [...compiler.states.values()] };
}

class Compiler {
  readonly states = new Map<string, State>();
  private readonly ids = new WeakMap<object, string>();
  private readonly lookedUp: ReadonlySet<string>;
  private elements = 0;

  constructor(all: readonly Statement[]) {
    this.lookedUp = new Set(all.flatMap((each) => (each.kind === 'lookup' ? this.idOf(each.set) : [])));
  }

  compile({ statements = [], continues }: Rule, refuse: (reason: string) => never): Omit<StatefulRule, 'ordinal'> {
    const flags = { mask: 0n, value: 0n };
    const operations: Operation[] = [];
    for (const statement of statements) {
      if ('flag' in statement && statement.flag >= MAX_FLAGS) {
        refuse(overLimit(MAX_FLAGS, 'limits or dynamic sets that later rules depend on'));
      }
      if (statement.kind !== 'flagged') operations.push(this.operation(statement));
      else if (operations.length > 0) throw new Error('a rule must test its flags before its other statements');
      else {
        const bit = 1n << BigInt(statement.flag);
        const value = statement.negated ? 0n : bit;
        if (flags.mask & bit && (flags.value & bit) !== value) return { flags, operations: [{ kind: 'stop' }] };
        flags.mask |= bit;
        flags.value |= value;
      }
    }
    if (continues) operations.push({ kind: 'stop' });
    if (operations.length > MAX_STATEMENTS) refuse(overLimit(MAX_STATEMENTS, 'stateful statements in a rule'));
    if (this.elements > MAX_DYNAMIC_ELEMENTS) {
      refuse(`the sizes of the dynamic sets add up to ${overLimit(MAX_DYNAMIC_ELEMENTS, 'elements')}`);
    }
    return { flags, operations };
  }

  private operation(statement: Exclude<Statement, { kind: 'flagged' }>): Operation {
    switch (statement.kind) {
      case 'flag':
        return statement;
      case 'limit': {
        const { over, ...bucket } = statement.limit;
        const state = this.state(this.idOf([statement.name, bucket]));
        return { kind: 'limit', negated: over, state, rate: rateOf(statement.limit) };
      }
      case 'unexpired': {
        const { field, family, ranges, negated } = statement;
        const valued = ranges.map(([low, high, seconds = NEVER_EXPIRES]): ValuedRange => {
          const left = Math.min(NEVER_EXPIRES, Math.max(1, Math.ceil(seconds)));
          return [BigInt(`0x${low}`), BigInt(`0x${high}`), NEVER_EXPIRES - left + 1];
        });
        const map = buildAddressMap(valued, FAMILIES.indexOf(family), field === 'daddr');
        if (!map) throw new Error('a set whose elements expire must have some');
        return { kind: 'unexpired', negated, map, state: this.state(this.idOf(ranges)) };
      }
      default: {
        const { kind, set, key } = statement;
        const id = this.idOf(set);
        const state = this.state(id, set, key);
        if (statement.kind === 'lookup') return { kind, state, key, negated: statement.negated };
        if (statement.kind === 'delete') return { kind, state, key };
        const { timeout, limit } = statement;
        return {
          ...{ kind, state, key, timeout: timeout ? nanoseconds(timeout) : FOREVER },
          ...(limit && { rate: rateOf(limit), negated: limit.over, evicts: !this.lookedUp.has(id) }),
        };
      }
    }
  }

  /** Twice as many places as elements, four to a bucket. */
  private state(id: string, set?: DynamicSet, key: readonly KeyPart[] = []): State {
    const known = this.states.get(id);
    if (known) return known;
    const size = Math.max(set?.size ?? 0, ROOM_FOR_LISTED * (set?.elements?.length ?? 0));
    const buckets = set ? 2 ** Math.ceil(Math.log2(Math.max(16, size / 2))) : 0;
    const state = { id, buckets, ...(set?.elements && { initial: { elements: set.elements, key } }) };
    this.elements += size;
    this.states.set(id, state);
    return state;
  }

  private idOf(description: object): string {
    const id = this.ids.get(description) ?? createHash('sha256').update(JSON.stringify(description)).digest('base64');
    this.ids.set(description, id);
    return id;
  }
}

export function nanoseconds(seconds: number): bigint {
  const exact = BigInt(Math.round(seconds * 1e9));
  return exact < FOREVER ? exact : FOREVER;
}

function rateOf({ unit, rate, seconds, capacity }: Limit): Rate {
  const [period, tokens, perByte] = [nanoseconds(seconds), BigInt(rate), unit === 'bytes'];
  let shift = 0n;
  while (perByte && shift < 32n && (period << (shift + 1n)) / tokens < LARGEST_COST) shift++;
  const exact = (period << shift) / tokens;
  const cost = perByte && exact > LARGEST_COST ? LARGEST_COST : exact;
  const whole = (cost * BigInt(capacity)) >> shift;
  const window = whole < FOREVER ? whole : FOREVER;
  return { cost, shift, window, perByte, fineClock: window - (cost >> shift) < COARSE_ENOUGH && window < SECOND };
}

/** Up to 64 bits of the program's key: one of its words, shifted right and masked. */
export interface KeyBits {
  readonly word: number;
  readonly shift: bigint;
  readonly mask: bigint;
}

const L4_BITS = {
  dport: { word: 0, shift: 0n, mask: 0xffffn },
  sport: { word: 0, shift: 17n, mask: 0xffffn },
  protocol: { word: 0, shift: 34n, mask: 0xffn },
};
export const FIRST_ADDRESS_WORD = 2;

/** An address is in the order of the wire there, as a little-endian machine reads it. */
export function bitsOfKey(key: readonly KeyPart[]): KeyBits[] {
  return key.flatMap((part): KeyBits[] => {
    if (!('prefix' in part)) return [L4_BITS[part.field]];
    const bits = ADDRESS_BITS[part.family];
    const side = Number(part.field === 'daddr');
    const hex = BigInt.asUintN(bits, -1n << BigInt(bits - part.prefix)).toString(16);
    const mask = Buffer.from(hex.padStart(bits / 4, '0'), 'hex');
    if (part.family === 'ipv4') {
      return [{ word: FIRST_ADDRESS_WORD, shift: BigInt(32 * side), mask: BigInt(mask.readUInt32LE()) }];
    }
    return [0, 1].map((half) => ({
      word: FIRST_ADDRESS_WORD + 2 * side + half,
      shift: 0n,
      mask: mask.readBigUInt64LE(8 * half),
    }));
  });
}
