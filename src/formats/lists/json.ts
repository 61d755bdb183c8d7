/** JSON and JSON lines. Each object is a row, and so is each plain value in an array. A path of keys is a column. */
import { brief, errorAt, type Line, type Source, type SourceLocation } from '../../text/source.js';
import { fail } from '../../text/words.js';
import { looksLike, NFT_JSON } from '../foreign.js';
import { type Column, chooseColumns, RowReader, SAMPLE_SIZE } from './columns.js';
import { fewerThanStated, refuseCutOff } from './cut-off.js';
import { holdsAddress, type Listing } from './entry.js';
import { JsonScanner } from './json-scanner.js';

const MOST_KEYS = 1000;

/** A place in the document's structure. The items of an array share the array's place. */
class Key implements Column {
  readonly sample = new Map<number, string>();
  readonly children = new Map<string, Key>();
  /** Its value in the row that starts at the offset `row`. */
  value = '';
  row = -1;

  constructor(
    readonly index: number,
    readonly name: string,
    readonly parent?: Key,
  ) {}

  valueIn(row: SourceLocation): string | undefined {
    return this.row === row.start ? this.value : undefined;
  }
}

/** `place` is that of the object, or of the plain value. */
type Visit = (row: SourceLocation, place: Key, isObject: boolean) => void;

export function readJson(source: Source, first: Line, listing: Listing): void {
  const document = new Document(source, first);
  const { root, keys } = document;
  const top = (name: string, row: SourceLocation): string | undefined => root.children.get(name)?.valueIn(row);
  document.walk(() => {});
  refuseOtherDocument(root, keys, first);
  const columns = keys.filter(({ sample }) => sample.size > 0);
  if (columns.length === 0) return;
  const { choices } = chooseColumns(columns, listing.column, first);
  if (choices.length === 0) fail(first, 'this JSON holds no addresses, so it is neither a list nor rules');

  if (choices.some((choice) => document.tuples.has(choice.first)))
    fail(first, 'an array inside an array could be a list or a pair of addresses; give one flat array, or objects');

  const reader = new RowReader(listing);
  const inObject = keys.map((key) => choices.filter(({ first: { index } }) => keys[index].parent === key));
  const alone = keys.map((key) => choices.filter((choice) => choice.first === key));
  let records = 0;
  document.walk((row, place, isObject) => {
    if (place === root && top('type', row) === 'metadata') {
      // Spamhaus ends its lists with this record.
      const stated = Number(top('records', row) ?? 0);
      if (records < stated) refuseCutOff(row, fewerThanStated(stated, records));
      return;
    }
    if (place === root) records++;
    const own = (isObject ? inObject : alone)[place.index];
    const cell = ({ index }: Column): string | undefined => keys[index].valueIn(row);
    // An object whose addresses are in an array has none of its own, and lacks nothing.
    if (own.some((choice) => !isObject || !document.arrays.has(choice.first) || cell(choice.first)))
      reader.read(row, own, cell);
  });
  reader.finish();
}

/** An API's refusal may well quote the client's address. */
function refuseOtherDocument(root: Key, keys: readonly Key[], first: Line): void {
  if (root.children.has('nftables')) throw looksLike(first, NFT_JSON);
  const said = (name: RegExp): string[] => keys.flatMap((key) => (name.test(key.name) ? [...key.sample.values()] : []));
  const [error] = said(/^errors?(\.|$)/i).filter((value) => value !== 'false' && value !== '0');
  const failed = said(/^(success|ok|status)$/i).find((value) => /^(false|error|fail(ed|ure)?|[45]\d\d)$/i.test(value));
  const [message] = said(/^(errors?\.)?(message|msg|detail)$/i);
  const mostRows = Math.max(...keys.map(({ sample }) => [...sample.values()].filter(holdsAddress).length));
  const reason = mostRows <= 1 ? (message ?? error ?? failed) : undefined;
  const isPartial = error !== undefined && first.text[0] === '{' && said(/^errors?$/i).length <= 1;
  if (reason !== undefined || isPartial)
    throw errorAt(first, `this looks like an error message, not like a list: "${brief(reason ?? message ?? error)}"`);
}

class Document {
  readonly root = new Key(0, '');
  readonly keys = [this.root];
  readonly arrays = new Set<Column>();
  /** The places where arrays stand directly inside arrays. */
  readonly tuples = new Set<Column>();
  private sampling = true;

  constructor(
    private readonly source: Source,
    private readonly first: Line,
  ) {}

  /** The first walk also finds the keys, and takes their samples. */
  walk(visit: Visit): void {
    const scanner = new JsonScanner(this.source, this.first);
    while (scanner.peek()) this.readValue(scanner, this.root, visit);
    this.sampling = false;
  }

  private readValue(scanner: JsonScanner, place: Key, visit: Visit): void {
    const next = scanner.peek();
    if (next === '[') {
      if (this.sampling) this.arrays.add(place);
      for (let more = scanner.enter(']'); more; more = scanner.more(']')) {
        if (scanner.peek() === '[') this.tuples.add(place);
        this.readValue(scanner, place, visit);
      }
      return;
    }
    const row = scanner.location;
    if (next === '{') this.readMembers(scanner, row, place, visit);
    else this.keep(place, row, scanner.scalar());
    visit(row, place, next === '{');
  }

  private readMembers(scanner: JsonScanner, row: SourceLocation, place: Key, visit: Visit): void {
    for (let more = scanner.enter('}'); more; more = scanner.more('}')) {
      scanner.peek();
      const { location } = scanner;
      const name = scanner.key();
      const key = place.children.get(name) ?? this.otherKey(place, name, location, visit);
      const next = scanner.peek();
      if (next === '{' || next === '[' || key.name.endsWith('*')) this.readValue(scanner, key, visit);
      else if (key.row === row.start && this.sampling) fail(location, 'this key is in its object twice');
      else this.keep(key, row, scanner.scalar());
    }
  }

  /** Some documents have a key for each record: a serial number, or the address itself. Those are all called `*`. */
  private otherKey(parent: Key, name: string, location: SourceLocation, visit: Visit): Key {
    if (!holdsAddress(name)) return this.child(parent, /^\d+$/.test(name) ? '*' : name, location);
    const keys = this.child(parent, 'keys', location);
    this.arrays.add(keys);
    this.keep(keys, location, name);
    visit(location, keys, false);
    return this.child(parent, '*', location);
  }

  private child(parent: Key, name: string, location: SourceLocation): Key {
    const known = parent.children.get(name);
    if (known) return known;
    if (this.keys.length > MOST_KEYS)
      fail(location, `this JSON has more than ${MOST_KEYS} different keys, which is the limit`);
    const key = new Key(this.keys.length, parent.name ? `${parent.name}.${name}` : name, parent);
    parent.children.set(name, key);
    this.keys.push(key);
    return key;
  }

  private keep(key: Key, row: SourceLocation, value: string): void {
    key.row = row.start;
    key.value = value.trim();
    if (this.sampling && key.value && key.sample.size < SAMPLE_SIZE) key.sample.set(row.start, key.value);
  }
}
