/** What iptables prints when it cannot show all of the kernel's rules. Most of it looks like a comment. */
import { errorAt, noticeAt, type Source, type SourceLocation } from '../text/source.js';

const USE_NFT = "give the output of 'nft list ruleset' instead";
const SAVE_AGAIN = 'save it again with the version of iptables that loaded the rules';

const INCOMPLETE: readonly (readonly [RegExp, string])[] = [
  [
    /\btable [`'‘]\S{1,40} (is incompatible|contains incompatible base-chains)/i,
    `iptables could not show this table; ${USE_NFT}`,
  ],
  [/^\S+ v\d\S* \(nf_tables\): /i, `iptables stopped with an error; ${USE_NFT}`],
  [/^error: .*(unsupported|unknown|parsing nftables rule)/i, `iptables could not show a rule; ${USE_NFT}`],
  [/^(can't find library for|target `\S+ is missing save function)/i, `iptables could not show a rule; ${SAVE_AGAIN}`],
  [
    /^[-[][^"]*(\[unsupported revision\]|\[\d+ bytes of unknown target data\]|unknown match `)/i,
    `iptables could not show all of this rule; ${SAVE_AGAIN}`,
  ],
  [
    /^ip6?tables\S*( v\d[^:]*)?: .*(permission denied|you must be root)/i,
    'iptables was not allowed to read the rules; save them again as root',
  ],
];
const LEGACY = /^#\s*warning: (ip6?tables)-legacy tables present/i;
/** Each of the messages above contains one of these words, so a large file needs only one quick search. */
const HINT =
  /incompatible|\(nf_tables\):|error: |find library|save function|unsupported revision|unknown (target data|match)|permission denied|be root|tables present/gi;
const LONGEST_MESSAGE = 2000;

/** Throws if the file says that rules are missing from it. Such a file may hold nothing else, and so have no format. */
export function checkComplete(source: Source): string[] {
  const { text } = source;
  const notices = new Map<string, string>();
  const hints = new RegExp(HINT);
  const place = { source, start: 0, line: 1 };
  for (let hint = hints.exec(text); hint; hint = hints.exec(text)) {
    for (let end = source.lineEnd(place.start); end < hint.index; end = source.lineEnd(place.start)) {
      place.start = end + 1;
      place.line++;
    }
    hints.lastIndex = source.lineEnd(hint.index);
    const line = text.slice(place.start, hints.lastIndex).trim().slice(0, LONGEST_MESSAGE);
    refuseIncomplete(place, line);
    const program = LEGACY.exec(line)?.[1].toLowerCase();
    if (!program || notices.has(program)) continue;
    const remedy = `'${program}-legacy-save' shows them`;
    notices.set(program, noticeAt(place, `this host also has legacy tables, which are not in this file; ${remedy}`));
  }
  return [...notices.values()];
}

function refuseIncomplete(location: SourceLocation, line: string): void {
  // A rule's own comment may quote one of the messages.
  const bare = line.replace(/"[^"]*"/g, '');
  const found = INCOMPLETE.find(([pattern]) => pattern.test(bare));
  if (found) throw errorAt(location, `this dump is incomplete: ${found[1]}`);
}
