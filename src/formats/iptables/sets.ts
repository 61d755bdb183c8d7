/** `-m set`. */
import type { IpFamily } from '../../packet/address.js';
import { all, any, type Condition, packet, unknown } from '../../rules/chains.js';
import { quote } from '../../text/source.js';
import { fail, type Word } from '../../text/words.js';
import { GivenSets } from '../given-sets.js';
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
  const listed = (wanted: string): IpSet | undefined => (sets instanceof GivenSets ? undefined : sets?.get(wanted));

  const within = (set: IpSet | undefined, mayJoin: boolean): Condition => {
    if (!set) return doubt;
    if (set.dimensions > ends.length || (set.family ?? family) !== family) return packet();
    const members = set.members.filter((member) => (member.family ?? family) === family);
    const parts = members.map(({ addresses, protocols, ports, partly }) => {
      const found = packet({
        families: [family],
        ...(addresses && { [ends[0] === 'src' ? 'saddr' : 'daddr']: addresses }),
        ...(protocols && { protocol: protocols }),
        ...(ports && { [ends[set.dimensions - 1] === 'src' ? 'sport' : 'dport']: ports }),
      });
      return partly ? all(found, doubt) : found;
    });
    for (const other of set.sets) parts.push(mayJoin ? within(listed(other), false) : doubt);
    if (parts.length === 0) return packet();
    return set.expires ? all(any(parts), doubt) : any(parts);
  };
  const given = sets instanceof GivenSets ? sets.ipsets(name.text) : undefined;
  return given ? any(given.map((set) => within(set, false))) : within(listed(name.text), true);
}
