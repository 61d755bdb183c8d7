/** ClassBench's parameter files: sections that start with `-name` and end with `#`. */
import { basename } from 'node:path';
import { readSource } from '../../text/read.js';
import { quote, type Source } from '../../text/source.js';
import type { Weights } from '../weighted.js';
import { kindsOf, PORT_CLASSES, type PortRange, type PrefixLengths, type Profile, type Side } from './profile.js';

const MAX_BYTES = 4 * 2 ** 20;

/** One line of numbers, whatever separates them. */
class Row {
  readonly words: readonly string[];

  constructor(
    private readonly source: Source,
    private readonly offset: number,
    text: string,
  ) {
    this.words = text.split(/[\s,:]+/).filter(Boolean);
  }

  fail(reason: string): never {
    throw this.source.error(this.offset, reason);
  }

  share(column: number): number {
    const word = this.words[column] ?? this.fail(`the line ends before its value ${column + 1}`);
    return Number(word) >= 0 && Number(word) <= 1.001 ? Number(word) : this.fail(`${quote(word)} is not from 0 to 1`);
  }

  whole(column: number, most: number): number {
    const word = this.words[column] ?? this.fail(`the line ends before its value ${column + 1}`);
    if (/^\d+$/.test(word) && Number(word) <= most) return Number(word);
    return this.fail(`${quote(word)} is not a whole number from 0 to ${most}`);
  }

  /** Values from this column on, each followed by its share. */
  pairs<Value>(first: number, read: (column: number) => Value): Weights<Value> {
    const columns = Array.from({ length: Math.ceil((this.words.length - first) / 2) }, (_, pair) => first + 2 * pair);
    return columns.map((column) => [read(column), this.share(column + 1)]);
  }
}

export async function loadProfile(path: string): Promise<Profile> {
  return parseProfile(await readSource(path, 'parameter file', MAX_BYTES));
}

export function parseProfile(source: Source): Profile {
  const sections = readSections(source);
  const rows = (name: string): Row[] => sections.get(name) ?? [];
  const required = (name: string): Row[] => {
    if (rows(name).length > 0) return rows(name);
    throw source.error(0, `a ClassBench parameter file needs the section -${name}, and this has none`);
  };
  const side = (letter: string): Side => {
    const levels = new Map(required(`${letter}skew`).map((row) => [row.whole(0, 32), row]));
    return {
      ar: rows(`${letter}par`).map(readPorts),
      em: rows(`${letter}pem`).map(readPorts),
      nesting: required(`${letter}nest`)[0].whole(0, 33),
      levels: Array.from({ length: 32 }, (_, bit) => ({
        branching: levels.get(bit)?.share(2) ?? 0,
        skew: levels.get(bit)?.share(3) ?? 0,
      })),
    };
  };
  const sides = [side('s'), side('d')];
  const lengths = Object.fromEntries(PORT_CLASSES.map((name) => [name, rows(name).flatMap(readLengths)]));
  const flags = new Map(rows('flags').map((row) => [row.whole(0, 255), readFlags(row)]));
  const hasWeight = (weights: Weights<unknown>): boolean => weights.some(([, weight]) => weight > 0);

  const protocols = required('prots').map((row) => {
    const portClasses = PORT_CLASSES.map((name, index) => [name, row.share(index + 2)] as const);
    if (!hasWeight(portClasses)) row.fail('this protocol gives no pair of port kinds a share');
    for (const [name] of portClasses.filter(([, share]) => share > 0)) {
      if (!hasWeight(lengths[name])) row.fail(`this protocol uses the section -${name}, which is empty`);
      kindsOf(name).forEach((kind, end) => {
        if ((kind !== 'ar' && kind !== 'em') || hasWeight(sides[end][kind])) return;
        row.fail(`this protocol uses the section -${'sd'[end]}p${kind}, which is empty`);
      });
    }
    const number = row.whole(0, 255);
    return [{ number, portClasses, flags: flags.get(number) ?? [] }, row.share(1)] as const;
  });
  const correlation = new Map(rows('pcorr').map((row) => [row.whole(0, 32), row.share(1)]));
  return {
    name: basename(source.file).replace(/_seed(\.\w+)?$/, ''),
    scale: Math.max(1, required('scale')[0].whole(0, 1e9)),
    protocols,
    lengths,
    source: sides[0],
    destination: sides[1],
    correlation: Array.from({ length: 32 }, (_, bit) => correlation.get(bit + 1) ?? 0),
  };
}

/** Text outside any section is left alone, as ClassBench does. */
function readSections(source: Source): Map<string, Row[]> {
  const sections = new Map<string, Row[]>();
  let rows: Row[] | undefined;
  for (const { 0: line, index } of source.text.matchAll(/\S.*/g)) {
    const name = /^-([a-z_]+)\s*$/i.exec(line)?.[1].toLowerCase();
    if (name !== undefined) {
      if (sections.has(name)) throw source.error(index, `this is the second section -${name}`);
      rows = [];
      sections.set(name, rows);
    } else if (line.trim() === '#') rows = undefined;
    else if (!line.startsWith('#')) rows?.push(new Row(source, index, line));
  }
  return sections;
}

function readPorts(row: Row): readonly [PortRange, number] {
  const [low, high] = [row.whole(1, 0xffff), row.whole(2, 0xffff)];
  return low <= high ? [[low, high], row.share(0)] : row.fail(`the range ${low}:${high} runs backwards`);
}

/** The sum of the two lengths and its share, then each source length and its share of that. */
function readLengths(row: Row): Weights<PrefixLengths> {
  const total = row.whole(0, 64);
  return row
    .pairs(2, (column) => row.whole(column, Math.min(32, total)))
    .map(([source, share]) => {
      if (total - source > 32) row.fail(`a total of ${total} and a source of ${source} leave a length above 32`);
      return [[source, total - source], share * row.share(1)];
    });
}

function readFlags(row: Row): Weights<string> {
  return row.pairs(1, (column) => {
    const word = row.words[column].toLowerCase();
    return /^0x[\da-f]{1,4}\/0x[\da-f]{1,4}$/.test(word) ? word : row.fail(`${quote(word)} is not like 0x0200/0x1200`);
  });
}
