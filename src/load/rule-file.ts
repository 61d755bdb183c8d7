/** Turns what a format's reader returns into the rules for one interface. */

import type * as Flattening from '../compile/flatten.js';
import { InputError, printable } from '../errors.js';
import type { Detected } from '../formats/detect.js';
import type { RuleFormat } from '../formats/format-names.js';
import type { GivenSets } from '../formats/given-sets.js';
import type { ListForm } from '../formats/lists/form.js';
import type { Includes } from '../formats/nft/includes.js';
import { IP } from '../packet/protocols.js';
import type { Firewall } from '../rules/chains.js';
import type { RuleSet } from '../rules/model.js';
import type { Source } from '../text/source.js';

export interface LoadOptions {
  /** By default it is recognised by content. */
  readonly format?: RuleFormat;
  /** The chain or access list to take, instead of the input path. */
  readonly chain?: string;
  /** The interface that packets arrive on, which settles the conditions on it. */
  readonly interface?: string;
  /** Instead of refusing what needs state, drop only what the rules surely drop. */
  readonly prefilter?: boolean;
  /** In an address list, the column or key that holds the addresses. Commas part several. */
  readonly column?: string;
  /** The files that fill sets, by the name that `-m set` or an nftables table gives each set. */
  readonly sets?: Readonly<Record<string, string>>;
}

/** One file's rules, for any interface. */
export type RuleFile = (name: string | undefined) => RuleSet;

/** Undefined for a file that says nothing at all. `given` is the format, if the user named it. */
export type Reader = (
  source: Source,
  context: { given?: RuleFormat; includes?: Includes; sets?: GivenSets; form?: ListForm; column?: string },
) => RuleSet | Firewall | undefined;

export function plainFile(
  { source: { file }, notices }: Detected,
  parsed: RuleSet | undefined,
  { chain }: LoadOptions,
): RuleFile {
  if (chain !== undefined) throw new InputError(printable(`${file} has no chains, so --chain has nothing to choose`));
  const empty = [`${file}: there are no rules and no policy, so packets are accepted`];
  const found = parsed ?? { file, families: IP, policy: 'accept', rules: [], notices: empty, blank: true };
  const ruleSet = { ...found, notices: [...notices, ...found.notices] };
  return () => ruleSet;
}

export function firewallFile(
  { notices }: Detected,
  parsed: Firewall,
  options: Flattening.FlattenOptions,
  { flatten, interfaceNames }: typeof Flattening,
): RuleFile {
  const firewall = { ...parsed, notices: [...notices, ...parsed.notices] };
  const varies =
    firewall.pick || firewall.chains.some(({ hook }) => hook?.devices) || interfaceNames(firewall.chains).length > 0;
  const made = new Map<string | undefined, RuleSet>();
  return (given) => {
    const name = varies ? given : undefined;
    const ruleSet = made.get(name) ?? flatten(firewall, { ...options, interface: name });
    made.set(name, ruleSet);
    return ruleSet;
  };
}
