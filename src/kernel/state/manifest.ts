/**
 * What an attached filter keeps in the kernel about itself. There are no pins and no files: the interface holds the
 * program, and the program holds its maps. The manifest is the one that names the others, by id.
 */

import type { ChosenClassifier, ClassifierName } from '../../classify/names.js';
import { HostError, printable } from '../../errors.js';
import type { LoadOptions } from '../../load/rule-file.js';
import type { Family, Verdict } from '../../packet/packet.js';
import type { ListName } from '../../rules/lists.js';
import type { RuleSet } from '../../rules/model.js';
import type { PlacedState } from '../../table/statements.js';
import type { StoredLists } from './lists.js';
import type { StoredRules } from './rules.js';

/**
 * Covers this folder's formats, `reorders` in the table and the counters: all that one release reads of another's.
 * Version 2 is version 1 with things that release 0.1.0 would overlook, such as a match's extra fields, or bans,
 * which can come at any time. Version 1 is written only beside that release's controller, so that it can go on.
 */
export type LayoutVersion = 1 | 2;

export type ReadOptions = Pick<LoadOptions, 'format' | 'chain' | 'prefilter' | 'column' | 'sets'>;

/** The file that rules came from, and how it was read. */
export interface RuleSource {
  /** Absolute. */
  readonly path: string;
  readonly options: ReadOptions;
  /** The hash of that file and of each that it includes, by path. */
  readonly files: Readonly<Record<string, string>>;
  /** Set if the last change kept the rules without reading these files, which may by then have held others. */
  readonly reused?: true;
}

/** Rules, or one list, that were put on trial and not confirmed. */
export interface Unconfirmed {
  readonly digest: string;
  /** Its `files` are only those that differed from the confirmed ones. */
  readonly source?: RuleSource;
  /** Set if it is a list. */
  readonly list?: ListName;
}

/** One set of rules in a program, and how it is run. */
export interface GenerationRecord {
  readonly file: string;
  readonly families: readonly Family[];
  readonly policy: Verdict;
  readonly requested: ClassifierName;
  readonly classifier: ChosenClassifier;
  readonly dryRun: boolean;
  readonly guarded?: RuleSet['guarded'];
  readonly compiledFor?: RuleSet['compiledFor'];
  readonly rules: StoredRules;
  readonly lists?: StoredLists;
  /** The number of words that it has in the order map. */
  readonly orderLength: number;
  /** Absent if the rules came from a pipe, the library or release 0.1.0. */
  readonly source?: RuleSource;
}

export interface Manifest {
  /** One, or in a trial two: the second is in force from the deadline on. */
  readonly generations: readonly GenerationRecord[];
  /** Nanoseconds on the monotonic clock, in decimal. */
  readonly deadline?: string;
  readonly carried: number;
  readonly order: number;
  /** The counters of the program that this one replaced, in which packets may have been counted after that. */
  readonly previousCpus?: number;
  readonly lease?: number;
  /** Set if it takes bans: it has their maps, and its version keeps release 0.1.0 from replacing it. */
  readonly bans?: true;
  /** Where the limits and dynamic sets lie in the table. */
  readonly states?: readonly PlacedState[];
  /** Oldest first. Release 0.1.0 did not write it. */
  readonly unconfirmed?: readonly Unconfirmed[];
  /** Set if the last change was a rollback: the warnings about the added rules that it discarded. */
  readonly rolledBack?: readonly string[];
}

/** Two fields have other names in the stored JSON. */
type StoredManifest = Omit<Manifest, 'generations' | 'carried'> & {
  readonly editions: Manifest['generations'];
  readonly ledger: number;
};

/** The version comes first, as four bytes, in this and every later layout. */
export function encodeManifest({ generations, carried, ...rest }: Manifest, version: LayoutVersion = 1): Buffer {
  const stored: StoredManifest = { editions: generations, ledger: carried, ...rest };
  const bytes = Buffer.from(`0000${JSON.stringify(stored)}`);
  bytes.writeUInt32LE(version);
  return bytes;
}

export function decodeManifest(bytes: Buffer, name: string): Manifest {
  const version = bytes.readUInt32LE();
  if (version === 1 || version === 2) {
    const { editions, ledger, ...rest } = JSON.parse(bytes.toString('utf8', 4)) as StoredManifest;
    return { generations: editions, carried: ledger, ...rest };
  }
  throw new HostError(
    `the filter on ${printable(name)} has layout version ${version}, and this mrf knows 1 and 2. ` +
      'It goes on filtering. Use the mrf that attached it, or remove it with "mrf detach".',
  );
}
