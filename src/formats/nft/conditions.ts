import { IP } from '../../packet/protocols.js';
import { rangesInclude } from '../../packet/ranges.js';
import { all, any, type Condition, hinted, not, type Run, type StateUse, unknown } from '../../rules/chains.js';
import { Conjunction } from '../../rules/conjunction.js';
import { MAX_CONDITIONS, MAX_NESTING, overLimit } from '../../text/limits.js';
import { quote } from '../../text/source.js';
import { once } from '../once.js';
import { type Branch, branches } from './branches.js';
import { isOrder, type Operator, readOperator } from './comparison.js';
import { enforceLookup } from './dynamic-sets.js';
import { Elements, isRange } from './elements.js';
import { FAMILY, OPAQUE } from './fields.js';
import { flagsInSet, readFlags } from './flags.js';
import { hintOf, LONGEST_HINTED } from './hints.js';
import type { Lexer, Token } from './lexer.js';
import { membership, presence, type Subject } from './membership.js';
import { acceptAny, BITWISE, skipConstant, skipGroup, skipValue } from './opaque.js';
import { readPrimary } from './scalar.js';
import { atSelector, type Header, readSelector } from './selectors.js';
import type { NamedSet } from './sets.js';
import type { Table } from './table.js';

/**
 * One rule's conditions so far. As in nft, a header implies its family or protocol (`tcp dport` holds only for TCP),
 * and it is an error to name a header that an earlier condition has ruled out.
 */
export class Conditions {
  readonly known: Conjunction;
  /** Those on named sets. */
  readonly deferred: (() => Condition)[] = [];
  /** The uses of state so far. Whether a lookup is one shows only at the end of the table. */
  readonly runs: (() => Run[])[] = [];
  #familyNamed: boolean;
  #protocolNamed = false;
  #count = 0;

  constructor(private readonly table: Table) {
    this.known = new Conjunction(table.families);
    this.#familyNamed = table.families.length === 1;
  }

  /** Reads one selector, or several joined by `.`. */
  readSubjects(lexer: Lexer): Subject[] {
    const subjects: Subject[] = [];
    do subjects.push(this.readSubject(lexer));
    while (lexer.accept('.'));
    return subjects;
  }

  readSubject(lexer: Lexer): Subject {
    this.#countOne(lexer, lexer.token);
    const selector = readSelector(lexer);
    this.imply(lexer, selector.token, selector.header);
    return readMask(lexer, selector);
  }

  /** All that has been read by now. It waits for named sets. */
  soFar(): () => Condition {
    const [known, deferred] = [this.known.condition, [...this.deferred]];
    return once(() => all(known, ...deferred.map((each) => each())));
  }

  addUse(lexer: Lexer, word: Token, use: StateUse): void {
    this.#countOne(lexer, word);
    this.known.add({ kind: 'stateful', use });
    const condition = this.soFar();
    this.runs.push(() => [{ use, condition: condition() }]);
  }

  /** Reads what follows the subjects, such as `!= { 22, 80-90 }`. */
  readComparison(lexer: Lexer, subjects: readonly Subject[]): void {
    const [{ field, mask, token }] = subjects;
    const operator = readOperator(lexer);
    if (atNamedSet(lexer)) {
      this.#deferMembership(lexer, subjects, operator ?? '==');
      return;
    }
    const flags = subjects.length === 1 && typeof field.type === 'object' && field.flags ? field : undefined;
    if (flags && (!lexer.at('{') || isOrder(operator))) {
      this.known.add(flags.holds(readFlags(lexer, flags.type, mask, operator), token));
      return;
    }
    const first = lexer.token;
    const elements = readOperand(lexer, subjects, operator);
    if (flags && !elements.catchAll && !elements.limit) {
      this.known.add(flags.holds(flagsInSet(elements, first, mask, flags.flags === 'several', operator), token));
      return;
    }
    const condition = membership(subjects, elements, operator ?? '==');
    const short =
      field.type === 'opaque' && token.source === lexer.source && lexer.taken - token.start < LONGEST_HINTED;
    this.known.add(hinted(short ? hintOf(lexer.source.text.slice(token.start, lexer.taken)) : undefined, condition));
    if (operator === '!=' || subjects.length > 1 || condition.kind !== 'packet') return;
    this.#familyNamed ||= field === FAMILY;
    this.#protocolNamed ||= condition.matches[0]?.protocol?.every(([low, high]) => low === high) ?? false;
  }

  /**
   * Reads the value that a statement works with, as after `set` or `counter name`. The value itself does not matter, but
   * the rule ends where a field in it is missing or a map lacks the key. `onCondition` is called before either is added.
   */
  readValue(lexer: Lexer, onCondition: () => void, depth = 0): void {
    if (depth === MAX_NESTING) throw lexer.error(lexer.token, overLimit(MAX_NESTING, 'levels of nesting'));
    do {
      if (atSelector(lexer)) {
        onCondition();
        const subjects = this.readSubjects(lexer);
        if (lexer.accept('map')) this.#readLookup(lexer, subjects);
        else this.known.add(presence(subjects));
      } else if (lexer.accept('(')) {
        this.readValue(lexer, onCondition, depth + 1);
        lexer.expect(')');
      } else skipConstant(lexer);
      const { token } = lexer;
      if (lexer.accept('map')) {
        onCondition();
        skipValue(lexer);
        this.known.add(unknown('whether this map has the key', token));
      }
    } while (acceptAny(lexer, BITWISE) || lexer.accept(','));
  }

  /** Reads what follows `vmap`. */
  readBranches(lexer: Lexer, subjects: readonly Subject[]): () => Branch[] {
    if (!atNamedSet(lexer)) {
      const elements = new Elements(typesOf(subjects), 'verdict').readSet(lexer);
      return () => branches(subjects, elements);
    }
    const token = lexer.take();
    this.table.consulted.add(token.text.toLowerCase());
    return () => {
      const map = this.table.set(lexer.written(token).slice(1), token);
      const elements = map.elements(lexer, token);
      lexer.countValues(token, elements.count);
      if (elements.mapsTo !== 'verdict') throw lexer.error(token, `${quote(lexer.written(token))} is no verdict map`);
      return map.grows || map.shrinks || elements.expires
        ? [{ condition: changing(lexer, token) }]
        : branches(subjects, elements);
    };
  }

  /** Returns whether the rule had yet to name the family or the protocol. */
  imply(lexer: Lexer, name: Token, { family, usualFamily, protocol }: Omit<Header, 'fields'>): boolean {
    const { known } = this;
    const isNew = protocol === undefined ? !this.#familyNamed : !this.#protocolNamed;
    const implied = family ?? (this.#familyNamed || this.#protocolNamed ? undefined : usualFamily);
    if (implied) {
      // Conditions that contradict each other about fragments leave no family, which nft does not mind.
      const { families } = known.match;
      if (this.#familyNamed && families.length > 0 && !families.includes(implied)) {
        const culprit = this.table.families.includes(implied) ? 'an earlier condition' : "the table's family";
        throw lexer.error(name, `'${name.text}' conflicts with ${culprit}: no packet is of two families`);
      }
      known.narrow({ families: [implied] });
      this.#familyNamed = true;
    }
    if (protocol !== undefined) {
      if (this.#protocolNamed && !rangesInclude(known.match.protocol ?? [], protocol)) {
        throw lexer.error(name, `'${name.text}' conflicts with the protocol of an earlier condition`);
      }
      known.narrow({ families: IP, protocol: [[protocol, protocol]] });
      this.#protocolNamed = true;
    }
    return isNew;
  }

  #countOne(lexer: Lexer, token: Token): void {
    if (++this.#count > MAX_CONDITIONS) throw lexer.error(token, overLimit(MAX_CONDITIONS, 'conditions in a rule'));
  }

  #readLookup(lexer: Lexer, subjects: readonly Subject[]): void {
    if (atNamedSet(lexer)) this.#deferMembership(lexer, subjects, '==');
    else this.known.add(membership(subjects, new Elements(typesOf(subjects), 'data').readSet(lexer), '=='));
  }

  #deferMembership(lexer: Lexer, subjects: readonly Subject[], operator: Operator): void {
    if (isOrder(operator)) throw lexer.error(lexer.token, `'${operator}' needs a single value, not a range or a set`);
    const token = lexer.take();
    this.table.consulted.add(token.text.toLowerCase());
    const lookup = once((): Condition => {
      const set = this.table.set(lexer.written(token).slice(1), token);
      const elements = set.elements(lexer, token);
      // A large set counts each time that it is used.
      lexer.countValues(token, elements.count);
      if (!set.grows && !set.shrinks && !elements.expires) return membership(subjects, elements, operator);
      const use = {
        location: token,
        shared: this.table.stateName('set', set.name),
        changes: false,
        doubt: perhapsIn(subjects, operator, set, elements, changing(lexer, token)),
        enforced: once(() => enforceLookup(subjects, operator === '!=', set, elements, token)),
      };
      return { kind: 'stateful', use };
    });
    this.deferred.push(lookup);
    const condition = this.soFar();
    this.runs.push(() => {
      const found = lookup();
      return found.kind === 'stateful' ? [{ use: found.use, condition: condition() }] : [];
    });
  }
}

/** What the file says of a set that the kernel keeps, and that may have changed since. */
function perhapsIn(
  subjects: readonly Subject[],
  operator: Operator,
  set: NamedSet,
  elements: Elements,
  doubt: Condition,
): Condition {
  if (!set.grows && !set.shrinks) {
    const asListed = membership(subjects, elements, operator);
    return operator === '==' ? all(asListed, doubt) : any([asListed, doubt]);
  }
  const listed = set.shrinks || elements.expires ? doubt : membership(subjects, elements, '==');
  return operator === '==' ? any([listed, doubt]) : all(not(listed), doubt);
}

const typesOf = (subjects: readonly Subject[]): Elements['types'] => subjects.map(({ field }) => field.type);
const atNamedSet = ({ token }: Lexer): boolean => token.kind === 'word' && token.text[0] === '@';

function changing(lexer: Lexer, token: Token): Condition {
  return unknown(`the set ${quote(lexer.written(token))}, which changes as the firewall runs`, token);
}

function readMask(lexer: Lexer, subject: Subject): Subject {
  const { field } = subject;
  if (typeof field.type !== 'object' || !acceptAny(lexer, ['&', 'and'])) return readOperations(lexer, subject);
  const type = { ...field.type, masked: true };
  const mask = readPrimary(lexer, type);
  if (field.flags && (lexer.at('|') || lexer.at('or'))) {
    throw lexer.error(lexer.token, "'&' binds tighter than '|'; put the mask in parentheses, as in '& (syn|ack)'");
  }
  return readOperations(lexer, { ...subject, mask, field: type.parse ? { ...field, type } : field });
}

/** The filter follows one mask on a field that it reads. After any other arithmetic, the value is unknown. */
function readOperations(lexer: Lexer, subject: Subject): Subject {
  let result = subject;
  while (acceptAny(lexer, BITWISE)) {
    const constant = !atSelector(lexer) && !lexer.at('(');
    if (constant) skipConstant(lexer);
    else if (lexer.at('(')) skipGroup(lexer);
    else readSelector(lexer);
    result = { ...result, field: OPAQUE, mask: undefined, alwaysThere: constant && result.alwaysThere };
  }
  return result;
}

function readOperand(lexer: Lexer, subjects: readonly Subject[], operator: Operator | undefined): Elements {
  const elements = new Elements(typesOf(subjects));
  const opaque = elements.types[0] === 'opaque';
  if (opaque) lexer.accept('!');
  const first = lexer.token;
  if (lexer.at('{')) elements.readSet(lexer);
  else elements.readOne(lexer);
  // A list of flags, as in `ct status snat,dnat`.
  while (opaque && lexer.accept(',')) skipValue(lexer);
  if (lexer.at(',')) throw lexer.error(lexer.token, "unexpected ','; several values go in braces, as in { 1, 2 }");
  const [cell] = elements.columns[0];
  const single =
    elements.count === 1 && !elements.catchAll && subjects.length === 1 && !(isRange(cell) && cell[0] !== cell[1]);
  if (isOrder(operator) && !single)
    throw lexer.error(first, `'${operator}' needs a single value, not a range or a set`);
  return elements;
}
