/** The files that `--set NAME=FILE` names. */
import { detect } from '../formats/detect.js';
import { type GivenSet, GivenSets } from '../formats/given-sets.js';
import { type IpSet, readIpsetDump } from '../formats/ipset.js';
import { timeoutsIgnored } from '../formats/lists/ipset-members.js';
import { linesFrom } from '../formats/lists/read.js';
import { quote, type Source } from '../text/source.js';
import { fail } from '../text/words.js';
import { addressesIn, readListSource } from './address-list.js';

/** A file that fills several sets is read once, so it may be a pipe. */
export async function readSetFiles(files: Readonly<Record<string, string>>, column?: string): Promise<GivenSets> {
  const opened = new Map<string, (name: string) => GivenSet>();
  const sets = new Map<string, GivenSet>();
  for (const [name, path] of Object.entries(files)) {
    const setOf = opened.get(path) ?? open(await readListSource(path), column);
    opened.set(path, setOf);
    sets.set(name, setOf(name));
  }
  return new GivenSets(sets);
}

function open(read: Source, column: string | undefined): (name: string) => GivenSet {
  const { file } = read;
  const { source, form } = detect(read, 'blocklist', { column, isList: true });
  if (form?.name !== 'ipset') {
    const { ipv4, ipv6, notices } = addressesIn(read, { column });
    const members = [
      { family: 'ipv4', addresses: ipv4 },
      { family: 'ipv6', addresses: ipv6 },
    ] as const;
    const set = {
      dimensions: 1,
      members: members.filter(({ addresses }) => addresses.length > 0),
      sets: [],
      expires: false,
    };
    return () => ({ file, set, notices });
  }
  const dump = readIpsetDump(linesFrom(source, form.first));
  return (wanted) => {
    const notices: string[] = [];
    const finish = (name: string, mayJoin: boolean): IpSet => {
      const reader = dump.get(name) ?? fail(form.first, `the set ${quote(name)} is not in this file`);
      if (!reader.understood || (reader.sets.length > 0 && !mayJoin))
        fail(reader.location, `the filter cannot read the type or an option of the set ${quote(name)}`);
      if (reader.expires) notices.push(timeoutsIgnored(name, reader));
      return reader.finish({ frozen: true });
    };
    const set = finish(dump.size === 1 ? [...dump.keys()][0] : wanted, true);
    return { file, set, joined: set.sets.map((name) => finish(name, false)), notices };
  };
}
