/** What statements do to the first packet that a filter sees: each limit has its full burst, and each set its listed elements. */
import { ADDRESS_BITS } from '../packet/address.js';
import type { Packet } from '../packet/packet.js';
import { valueInPacket } from '../packet/values.js';
import type { Rule } from './model.js';
import type { DynamicSet, KeyPart, Limit, Statement, TimedRange } from './statements.js';

/** A packet that meets a limit or a set twice finds it as it left it. */
export class FirstPacket {
  private readonly flags = new Set<number>();
  private readonly spent = new Map<string, number>();
  /** The elements that this packet has added or deleted. */
  private readonly changed = new Map<string, boolean>();

  constructor(private readonly packet: Packet) {}

  /** Runs the statements of a rule that the packet matches, and says whether the rule gives its verdict. */
  isDecidedBy({ statements = [], continues }: Rule): boolean {
    return statements.every((statement) => this.run(statement)) && !continues;
  }

  run(statement: Statement): boolean {
    switch (statement.kind) {
      case 'flag':
        this.flags.add(statement.flag);
        return true;
      case 'flagged':
        return this.flags.has(statement.flag) !== statement.negated;
      case 'limit': {
        const { unit, rate, seconds, capacity } = statement.limit;
        return this.spend(JSON.stringify([statement.name, unit, rate, seconds, capacity]), statement.limit);
      }
      case 'unexpired':
        return rangesHolding(statement, this.packet).length > 0 !== statement.negated;
      default:
        return this.runOnSet(statement);
    }
  }

  private runOnSet(statement: Extract<Statement, { set: DynamicSet }>): boolean {
    const { set, key } = statement;
    const values = key.map((part) => masked(part, this.packet[part.field] ?? 0n));
    const element = JSON.stringify([set.name, set.size, values.join()]);
    if (statement.kind === 'lookup') {
      const isOwn = (listed: readonly string[]): boolean =>
        key.every((part, at) => masked(part, BigInt(`0x${listed[at]}`)) === values[at]);
      const present = this.changed.get(element) ?? set.elements?.some((each) => isOwn(each.values)) ?? false;
      return present !== statement.negated;
    }
    this.changed.set(element, statement.kind !== 'delete');
    if (statement.kind !== 'delete') return !statement.limit || this.spend(element, statement.limit);
    this.spent.delete(element);
    return true;
  }

  private spend(bucket: string, { unit, capacity, over }: Limit): boolean {
    const cost = unit === 'bytes' ? Number(valueInPacket(this.packet, 'length')) : 1;
    const total = (this.spent.get(bucket) ?? 0) + cost;
    if (total > capacity) return over;
    this.spent.set(bucket, total);
    return !over;
  }
}

export function rangesHolding(statement: Extract<Statement, { kind: 'unexpired' }>, packet: Packet): TimedRange[] {
  const address = packet.family === statement.family ? packet[statement.field] : undefined;
  if (address === undefined) return [];
  return statement.ranges.filter(([low, high]) => BigInt(`0x${low}`) <= address && address <= BigInt(`0x${high}`));
}

function masked(part: KeyPart, value: bigint): bigint {
  return 'prefix' in part ? value >> BigInt(ADDRESS_BITS[part.family] - part.prefix) : value;
}
