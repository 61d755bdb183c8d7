/** `-m set`. */
import type { IpFamily } from '../../packet/address.js';
import { all, any, type Condition, packet, unknown } from '../../rules/chains.js';
import { quote } from '../../text/source.js';
import { fail, type Word } from '../../text/words.js';
import type { IpSet, IpSets } from '../ipset.js';
import { type Module, spellings } from './options.js';

export const SET_MODULE: Module = {
  options: spellings(
    'match-set return-nomatch update-counters update-subcounters ' +
      'packets-eq packets-lt packets-gt bytes-eq bytes-lt bytes-gt',
  ),
  needsOption: true,
};

/** The condition of `--match-set NAME src,dst`. */
export function inSet(sets: IpSets | undefined, name: Word, directions: Word, family: IpFamily): Condition {
  const ends = directions.lower.split(',');
  if (ends.some((end) => end !== 'src' && end !== 'dst'))
    fail(directions, "expected 'src' or 'dst', or a list of them");
  const doubt = unknown(`the ipset ${quote(name.text)}`, name);

  const within = (set: IpSet | undefined, mayJoin: boolean): Condition => {
    if (!set) return doubt;
    if (set.dimensions > ends.length || (set.family ?? family) !== family) return packet();
    const parts = set.members.map(({ addresses, protocols, ports, partly }) => {
      const listed = packet({
        families: [family],
        ...(addresses && { [ends[0] === 'src' ? 'saddr' : 'daddr']: addresses }),
        ...(protocols && { protocol: protocols }),
        ...(ports && { [ends[set.dimensions - 1] === 'src' ? 'sport' : 'dport']: ports }),
      });
      return partly ? all(listed, doubt) : listed;
    });
    for (const other of set.sets) parts.push(mayJoin ? within(sets?.get(other), false) : doubt);
    if (parts.length === 0) return packet();
    return set.expires ? all(any(parts), doubt) : any(parts);
  };
  return within(sets?.get(name.text), true);
}
