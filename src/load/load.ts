/** Rules from a file. Only the reader that the file needs is loaded. */
import { refuseTooManyRules } from '../formats/count.js';
import { detect } from '../formats/detect.js';
import type { RuleFormat } from '../formats/format-names.js';
import { Includes } from '../formats/nft/includes.js';
import type { RuleSet } from '../rules/model.js';
import { MAX_FILE_BYTES } from '../text/limits.js';
import { readSource } from '../text/read.js';
import { type ListFiles, withLists } from './lists.js';
import { firewallFile, type LoadOptions, plainFile, type Reader, type RuleFile } from './rule-file.js';

const READERS: Readonly<Record<RuleFormat, () => Promise<Reader>>> = {
  nft: async () => (await import('../formats/nft/file.js')).parseNft,
  iptables: async () => (await import('../formats/iptables/file.js')).parseIptables,
  ip6tables: () => READERS.iptables(),
  cisco: async () => (await import('../formats/cisco/file.js')).parseCisco,
  blocklist: async () => (await import('../formats/block-list.js')).parseBlockList,
  classbench: async () => (await import('../formats/classbench.js')).parseClassBench,
};

/** Reads a rule file, or a pipe, with the files that it includes. */
export async function loadRules(path: string, options: LoadOptions & ListFiles = {}): Promise<RuleSet> {
  return withLists((await openRules(path, options))(options.interface), options);
}

export async function openRules(
  path: string,
  { format: given, chain, prefilter, column, sets: files = {} }: Omit<LoadOptions, 'interface'>,
): Promise<RuleFile> {
  const detected = detect(await readSource(path, 'rule file', MAX_FILE_BYTES), given, { column });
  const { format, source, form } = detected;
  refuseTooManyRules(source, format);
  const paths = Object.values(files);
  const sets = paths.length > 0 ? await (await import('./set-files.js')).readSetFiles(files, column) : undefined;
  const parsed = (await READERS[format]())(source, { given, includes: new Includes(source), sets, form, column });
  const notices = sets?.finish(path) ?? [];
  if (!parsed || 'rules' in parsed) return plainFile(detected, parsed, { chain });
  const { dropsNothing } = prefilter ? await import('../analysis/drops.js') : {};
  const includes = [...new Set([...(parsed.includes ?? []), ...paths])];
  const firewall = sets ? { ...parsed, includes, notices: [...notices, ...parsed.notices] } : parsed;
  return firewallFile(detected, firewall, { chain, prefilter, dropsNothing }, await import('../compile/flatten.js'));
}
