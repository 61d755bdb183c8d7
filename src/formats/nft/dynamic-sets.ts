/** Sets that change as the firewall runs, as statements that the filter can run itself. */
import type { IpFamily } from '../../packet/address.js';
import { prefixLength } from '../../packet/masks.js';
import type { Range } from '../../packet/ranges.js';
import { type Enforced, unenforceable } from '../../rules/chains.js';
import {
  DEFAULT_SET_SIZE,
  type DynamicSet,
  type KeyPart,
  type Limit,
  type TimedRange,
} from '../../rules/statements.js';
import { quote } from '../../text/source.js';
import { type Elements, isRange } from './elements.js';
import { PORTS, PROTOCOL } from './fields.js';
import type { Token } from './lexer.js';
import { checkTypes, membership, presence, type Subject } from './membership.js';
import type { SetChange } from './set-changes.js';
import type { NamedSet } from './sets.js';

/** The program's key has room for two IPv6 addresses, two ports and a protocol. */
const MOST_KEY_WORDS = 7;

/** What all the rules that use a set must agree on. */
interface Shape {
  readonly set: DynamicSet;
  readonly limit: Limit | undefined;
}

const shapes = new WeakMap<NamedSet, Shape | Enforced>();

/** `listed` is undefined for a meter, which is declared by its use. */
export function enforceChange(change: SetChange, set: NamedSet, listed: Elements | undefined): Enforced {
  const { kind, subjects, word } = change;
  if (change.unread) return unenforceable(`${quote(change.unread.text)} in a set's element`, change.unread);
  if (listed) checkTypes(subjects, listed);
  const key = keyOf(subjects);
  if (!Array.isArray(key)) return key;
  const shape = shapeOf(set, listed, key, word);
  if ('condition' in shape) return shape;
  const condition = presence(subjects);
  if (kind === 'delete') return { condition, statement: { kind, set: shape.set, key } };
  const [timeout, { limit }] = [timeoutOf(change, set), shape];
  return { condition, statement: { kind, set: shape.set, key, ...(timeout && { timeout }), ...(limit && { limit }) } };
}

export function enforceLookup(
  subjects: readonly Subject[],
  negated: boolean,
  set: NamedSet,
  listed: Elements,
  token: Token,
): Enforced {
  checkTypes(subjects, listed);
  const meter = listed.limit ?? set.changes.flatMap(({ meters }) => meters)[0]?.word;
  if (meter) return unenforceable(`a lookup in a set whose elements have '${meter.text}'`, token);
  const unchanged = set.changes.length === 0;
  const asListed = () => membership(subjects, listed, negated ? '!=' : '==');
  const expiring = listed.columns[0].some((_, row) => lifetimeOf(set, listed, row) !== undefined);
  if (unchanged && !expiring && !listed.catchAll) return { condition: asListed() };
  const key = keyOf(subjects);
  if (!Array.isArray(key)) return key;
  const [part] = key;
  const [cells] = listed.columns;
  const isAddress = key.length === 1 && 'family' in part && subjects[0].mask === undefined;
  if (unchanged && isAddress && !listed.catchAll && cells.every(isRange)) {
    const ranges = cells.map((range, row) => timed(range, lifetimeOf(set, listed, row)));
    const statement = { kind: 'unexpired', field: part.field, family: part.family, ranges, negated } as const;
    return { condition: negated ? presence(subjects) : asListed(), statement };
  }
  const shape = shapeOf(set, listed, key, token);
  if ('condition' in shape) return shape;
  return { condition: presence(subjects), statement: { kind: 'lookup', set: shape.set, key, negated } };
}

function timed([low, high]: Range, seconds: number | undefined): TimedRange {
  const ends = [low.toString(16), high.toString(16)] as const;
  return seconds === undefined ? ends : [...ends, seconds];
}

const finite = (seconds: number | undefined): number | undefined => (seconds === Infinity ? undefined : seconds);
const timeoutOf = ({ timeout }: SetChange, set: NamedSet): number | undefined => finite(timeout ?? set.timeout);
const lifetimeOf = (set: NamedSet, { lifetimes }: Elements, row: number): number | undefined =>
  finite(lifetimes.get(row) ?? set.timeout);

function keyOf(subjects: readonly Subject[]): KeyPart[] | Enforced {
  const key: KeyPart[] = [];
  for (const subject of subjects) {
    const part = keyPartOf(subject);
    const masked = subject.mask === undefined ? '' : ' under this mask';
    if (!part) return unenforceable(`'${subject.name}'${masked} as the key of a set that changes`, subject.token);
    key.push(part);
  }
  const words = key.length + key.filter((part) => 'family' in part && part.family === 'ipv6').length;
  return words <= MOST_KEY_WORDS ? key : unenforceable('so long a key in a set that changes', subjects[0].token);
}

function keyPartOf({ name, field, mask }: Subject): KeyPart | undefined {
  const address = /^ip(6?) ([sd]addr)$/.exec(name);
  if (address && typeof field.type === 'object') {
    const family: IpFamily = address[1] ? 'ipv6' : 'ipv4';
    const prefix = mask === undefined ? field.type.bits : prefixLength(mask, field.type.bits);
    return prefix === undefined ? undefined : { field: address[2] === 'saddr' ? 'saddr' : 'daddr', family, prefix };
  }
  if (mask !== undefined) return undefined;
  if (field === PROTOCOL) return { field: 'protocol' };
  return field === PORTS.sport ? { field: 'sport' } : field === PORTS.dport ? { field: 'dport' } : undefined;
}

function shapeOf(set: NamedSet, listed: Elements | undefined, key: readonly KeyPart[], user: Token): Shape | Enforced {
  const shape = shapes.get(set) ?? findShape(set, listed, key, user);
  shapes.set(set, shape);
  return shape;
}

/** In Linux each element has its own limit and timeout, from the rule that added it. Here they belong to the rules. */
function findShape(
  set: NamedSet,
  listed: Elements | undefined,
  key: readonly KeyPart[],
  user: Token,
): Shape | Enforced {
  const refuse = (what: string, place = user): Enforced => unenforceable(`the set ${quote(set.name)}, ${what}`, place);
  const unread = set.changes.find((change) => change.unread);
  if (unread) return refuse('to which this statement adds', unread.word);
  if (listed?.mapsTo || listed?.catchAll) return refuse("which changes and is a map or has '*'");
  const adding = set.changes.filter(({ kind }) => kind !== 'delete');
  const rows = Array.from({ length: listed?.count ?? 0 }, (_, row) => row);

  const ofRules = adding.map(({ meters }) => (meters.length > 0 ? meters : set.meters));
  const meters = [...ofRules.flat(), ...set.meters, ...(listed?.meters ?? [])];
  const other = meters.find(({ limit }) => !limit);
  if (other) return refuse(`whose elements have '${other.word.text === 'ct' ? 'ct count' : 'quota'}'`, other.word);
  const limit = meters[0]?.limit;
  const odd = meters.find((each) => JSON.stringify(each.limit) !== JSON.stringify(limit));
  const partly =
    ofRules.some(({ length }) => length !== 1) || (!set.meters[0] && listed?.meters.length !== listed?.count);
  if (odd || (limit && partly)) return refuse('whose elements do not all have the same one limit', odd?.word);

  const lifetimes = listed ? rows.map((row) => lifetimeOf(set, listed, row)) : [];
  const lasting = new Set([...lifetimes, ...adding.map((each) => timeoutOf(each, set))].map((time) => !time));
  const update = adding.find(({ kind }) => kind === 'update');
  if (update && lasting.size > 1) return refuse('where only some elements have a timeout to update', update.word);

  const elements = [];
  for (const row of rows) {
    const cells = listed?.columns.map((column) => column[row]) ?? [];
    const values = cells.flatMap((cell) => (isRange(cell) && cell[0] === cell[1] ? cell[0].toString(16) : []));
    if (values.length < cells.length) return refuse('which changes and lists a range or a name');
    elements.push({ values, ...(lifetimes[row] !== undefined && { seconds: lifetimes[row] }) });
  }
  const types = key.map((part) => ('family' in part ? part.family : part.field === 'protocol' ? 'protocol' : 'port'));
  const identity = JSON.stringify([set.table, types, limit]);
  const size = set.size || (adding.length > 0 ? DEFAULT_SET_SIZE : elements.length);
  return { set: { name: set.name, identity, size, ...(elements.length > 0 && { elements }) }, limit };
}
