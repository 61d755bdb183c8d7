/** What takes the place of a rule or a table that cannot be read. It may do all that the original may, and drops nothing. */
import { printable } from '../../../errors.js';
import { TARGETS } from '../../../formats/iptables/targets.js';
import type { RuleOutline } from '../../../kernel/netfilter/outline.js';
import type { Family } from '../../../packet/packet.js';
import { type Action, type Chain, type Hook, packet, type Step, unknown } from '../../../rules/chains.js';
import { ruleText, Source, type SourceLocation } from '../../../text/source.js';

/** nftables expressions that leave the packet as it is, and on its way, unless they drop it. */
const HARMLESS = new Set(
  (
    'bitwise byteorder cmp connlimit counter ct dup dynset exthdr fib hash immediate inner last limit log lookup meta ' +
    'numgen objref osf payload quota range reject rt socket tunnel xfrm zone'
  ).split(' '),
);
const TRANSLATING = new Set(['nat', 'masq', 'redir']);
/** The other expressions that every nft of recent years can list. It leaves out one that it does not know. */
const LISTABLE = new Set([
  ...['payload set', 'exthdr set', 'pkttype set', 'objref synproxy'],
  ...'notrack queue fwd tproxy synproxy flow_offload'.split(' '),
]);
const REMEMBERING = ['dynset', 'match recent', 'target SET'];
const UNREAD = 'a rule that could not be read';

const targetOf = (use: string) => (use.startsWith('target ') ? TARGETS.get(use.slice(7).toLowerCase()) : undefined);

export const usesExtension = ({ uses }: RuleOutline): boolean => uses.some((use) => /^(match|target) /.test(use));

export const isListable = ({ uses }: RuleOutline): boolean =>
  uses.every((use) => HARMLESS.has(use) || TRANSLATING.has(use) || LISTABLE.has(use));

/** Whether later chains see the packets that get past the rule just as they would without it. */
export const isHarmless = ({ uses }: RuleOutline): boolean =>
  uses.every((use) => isTame(use) && !targetOf(use)?.rewrites && !REMEMBERING.includes(use));

function isTame(use: string): boolean {
  const kind = targetOf(use)?.action.kind;
  return HARMLESS.has(use) || use.startsWith('match ') || kind === 'none' || kind === 'reject';
}

/** `action` is the rule's own verdict. */
export function standInRule(
  { uses }: RuleOutline,
  action: Action,
  { source, start, line }: SourceLocation,
  text: string,
): Step[] {
  const location = { source, start, line };
  const rewrites = uses.flatMap((use) => targetOf(use)?.rewrites ?? []);
  const remembers = uses.some((use) => REMEMBERING.includes(use));
  const condition = unknown(UNREAD, location);
  const step: Omit<Step, 'action'> = {
    ...location,
    text: printable(ruleText(text)),
    condition,
    ...(remembers && { remembers, asides: [{ kind: 'remember', condition }] }),
    ...(rewrites.length > 0 && { rewrites }),
  };
  if (uses.some((use) => use !== 'notrack' && !isTame(use))) return [{ ...step, action: ESCAPE }];
  return [
    ...(uses.includes('notrack') ? [{ ...step, action: { kind: 'notrack' } as const }] : []),
    { ...step, action },
  ];
}

export const ESCAPE: Action = { kind: 'escape', what: UNREAD };

/** A place for something that no listing shows. */
export const placeNamed = (name: string, line = 1): SourceLocation => ({
  source: new Source(name, ''),
  start: 0,
  line,
});

/** A base chain after which nothing is known about any packet. */
export function standInChain(name: string, families: readonly Family[], hook: Hook): Chain {
  const location = placeNamed(name);
  const step: Step = {
    ...location,
    text: `(${name})`,
    condition: packet({ families }),
    action: { kind: 'escape', what: name },
  };
  return { name: hook.name, table: name, families, hook, location, steps: [step] };
}
