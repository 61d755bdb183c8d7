/** An entry's conditions on the IP header: `ttl`, `hop-limit`, `dscp`, `precedence` and `tos`. */
import type { IpFamily } from '../../packet/address.js';
import { DSCP_NAMES, type Names, names } from '../../packet/names.js';
import { type Condition, packet } from '../../rules/chains.js';
import { fieldMatches } from '../../rules/field-match.js';
import { numberIn, type Word, type Words } from '../../text/words.js';
import { trafficClass } from '../traffic-class.js';
import { OPERATORS, readOperands } from './ports.js';

/** Three views of the ToS byte. `shift` is the number of bits below each. */
const CLASSES: ReadonlyMap<string, { shift: number; largest: number; names: Names }> = new Map(
  Object.entries({
    dscp: { shift: 2, largest: 63, names: new Map([...DSCP_NAMES, ['default', 0]]) },
    precedence: {
      shift: 5,
      largest: 7,
      names: names('routine=0 priority=1 immediate=2 flash=3 flash-override=4 critical=5 internet=6 network=7'),
    },
    tos: {
      shift: 1,
      largest: 15,
      names: names('normal=0 min-monetary-cost=1 max-reliability=2 max-throughput=4 min-delay=8'),
    },
  }),
);

/** Reads what follows the keyword. Undefined if it is none of these. */
export function readHeaderField(words: Words, keyword: Word, family: IpFamily): Condition | undefined {
  const number = (largest: number, known?: Names): number => {
    const word = words.take(`the value of '${keyword.lower}'`);
    return numberIn(word, word.lower, `${keyword.lower} value`, largest, known);
  };
  const view = CLASSES.get(keyword.lower);
  if (view) {
    const value = number(view.largest, view.names);
    return trafficClass(family, (byte) => ((byte >> view.shift) & view.largest) === value);
  }
  if (keyword.lower !== 'ttl' && (keyword.lower !== 'hop-limit' || family !== 'ipv6')) return undefined;
  const operator = words.accept(...OPERATORS);
  if (!operator) throw words.unexpected("'eq', 'neq', 'lt', 'gt' or 'range'");
  const hasMore = (): boolean => /^\d+$/.test(words.peek()?.text ?? '');
  return packet(
    ...fieldMatches(
      'ttl',
      readOperands(operator, 8, () => BigInt(number(255)), hasMore),
      [family],
    ),
  );
}
