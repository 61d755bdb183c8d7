/** What a reader refuses, so that no file can take unbounded time or memory. Each is well above real use. */

/** Rules with their sets multiplied out. */
export const MAX_ENTRIES = 1_000_000;

/** Room for a million ClassBench rules, or for a million IPv6 ranges. */
export const MAX_FILE_BYTES = 128 * 2 ** 20;

/** A rule takes at least one entry. */
export const MAX_RULES = MAX_ENTRIES;

/** Values and ranges in one file. More than the entries, because neighbours merge and a rule has several fields. */
export const MAX_VALUES = 5_000_000;

/** Extra fields that one set of rules tests, where each 32 bits of a wide one count. Each makes every entry larger. */
export const MAX_COLUMNS = 64;

/** Rules with limits or dynamic sets, their statements in one rule, and the flags that carry their outcomes onwards. */
export const MAX_STATEFUL_RULES = 1023;
export const MAX_STATEMENTS = 16;
export const MAX_FLAGS = 64;

/** The sizes of all dynamic sets and meters together. Each element takes 64 to 128 bytes. */
export const MAX_DYNAMIC_ELEMENTS = 4_194_304;

/** Conditions in one rule. */
export const MAX_CONDITIONS = 64;

/** Braces inside braces, or parentheses inside parentheses. */
export const MAX_NESTING = 16;

/** Includes inside includes, and the files that they come to. Their sizes count towards `MAX_FILE_BYTES`. */
export const MAX_INCLUDE_DEPTH = 16;
export const MAX_INCLUDED_FILES = 1000;

/** Chains that call chains. */
export const MAX_JUMP_DEPTH = 64;

/** Rules in a chain, with every jump written out. */
export const MAX_CALLED_RULES = 5_000_000;

/** Ranges that one mask with gaps may become. */
export const MAX_MASK_RANGES = 65_536;

/** Rules met and ranges combined while chains are made into one list. */
export const MAX_FLATTENING_STEPS = 100_000_000;

export function overLimit(limit: number, things: string): string {
  return `more than ${limit.toLocaleString('en-US')} ${things}, which is the limit`;
}
