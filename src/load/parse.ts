/** Rules from text. This is synchronous, so it comes with every reader. */

import { dropsNothing } from '../analysis/drops.js';
import * as flattening from '../compile/flatten.js';
import { parseBlockList } from '../formats/block-list.js';
import { parseCisco } from '../formats/cisco/file.js';
import { parseClassBench } from '../formats/classbench.js';
import { refuseTooManyRules } from '../formats/count.js';
import { detect } from '../formats/detect.js';
import type { RuleFormat } from '../formats/format-names.js';
import { parseIptables } from '../formats/iptables/file.js';
import { parseNft } from '../formats/nft/file.js';
import type { RuleSet } from '../rules/model.js';
import { normaliseText } from '../text/decode.js';
import { MAX_FILE_BYTES } from '../text/limits.js';
import { tooLarge } from '../text/read.js';
import { Source } from '../text/source.js';
import { firewallFile, type LoadOptions, plainFile, type Reader } from './rule-file.js';

const READERS: Readonly<Record<RuleFormat, Reader>> = {
  nft: parseNft,
  iptables: parseIptables,
  ip6tables: parseIptables,
  cisco: parseCisco,
  blocklist: parseBlockList,
  classbench: parseClassBench,
};

/** It reads no file. `file` is the name that messages use. A mistake throws a `SourceError`. */
export function parseRules(
  text: string,
  options: Omit<LoadOptions, 'sets'> & { readonly file?: string } = {},
): RuleSet {
  const { file = '<rules>', format: given, chain, prefilter, column } = options;
  if (text.length > MAX_FILE_BYTES) throw tooLarge(file, 'rule file', MAX_FILE_BYTES);
  const detected = detect(new Source(file, normaliseText(text)), given, { column });
  refuseTooManyRules(detected.source, detected.format);
  const parsed = READERS[detected.format](detected.source, { given, form: detected.form, column });
  if (!parsed || 'rules' in parsed) return plainFile(detected, parsed, options)(undefined);
  return firewallFile(detected, parsed, { chain, prefilter, dropsNothing }, flattening)(options.interface);
}
