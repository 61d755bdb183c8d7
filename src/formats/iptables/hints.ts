/** Modules that the filter cannot judge by a frame, but can once it knows that the packet is for this host. */
import type { Hint } from '../../rules/chains.js';

const FOR_OTHERS = ['broadcast', 'multicast', 'anycast', 'bcast', 'mcast', 'otherhost'];
const TYPE_OPTIONS: Readonly<Record<string, readonly [option: string, ...own: string[]]>> = {
  addrtype: ['--dst-type', 'local'],
  pkttype: ['--pkt-type', 'unicast', 'host'],
};

/** `peek` gives the words after `-m MODULE`, in lower case. There is a hint only if the module has just that one option. */
export function hintOf(module: string, peek: (ahead: number) => string | undefined): Hint | undefined {
  if (!Object.hasOwn(TYPE_OPTIONS, module)) return undefined;
  const [expected, ...own] = TYPE_OPTIONS[module];
  const words: string[] = [];
  for (let word = peek(0); word !== undefined; word = peek(words.length)) words.push(word);
  const negated = words[0] === '!';
  const [option, list = '', ...rest] = words.slice(Number(negated));
  // The module's other options may stand anywhere further on, and may be abbreviated.
  if (option !== expected || rest.some((word) => /^--(src-|dst-|limit-i|pkt)/.test(word))) return undefined;
  const types = list.split(',');
  // For IPv6, a list of types is not a plain choice among them.
  const holds = own.includes(list);
  if (!holds && !types.every((type) => FOR_OTHERS.includes(type))) return undefined;
  return holds === negated ? 'not-local' : 'local';
}
