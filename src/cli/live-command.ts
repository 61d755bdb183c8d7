/** What the commands that change a live filter share. */
import { statSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { type Command, InvalidArgumentError, Option } from 'commander';
import type { Changed, ReloadOptions } from '../control/live/change.js';
import { printable } from '../errors.js';
import { LIST_KINDS } from '../load/lists.js';
import type { RuleSet } from '../rules/model.js';
import { notice, printJson, warn } from './output/notice.js';
import { countOf } from './output/table.js';

export interface LiveFlags {
  readonly interface: string[];
  readonly json?: boolean;
}

export function confirmWithinOption(
  flag = '--confirm-within',
  description = 'roll back unless "mrf confirm" follows in time',
): Option {
  return new Option(`${flag} <seconds>`, description).argParser((text) => {
    if (/^\d+(\.\d+)?$/.test(text) && Number(text) > 0) return Number(text);
    throw new InvalidArgumentError('It must be a number of seconds, above 0.');
  });
}

export function vlanOffloadOption(): Option {
  return new Option('--disable-vlan-offload', 'stop the card from stripping VLAN tags, for rules that depend on them');
}

/** `-i` takes several names, so in `-i eth0 edge.nft` it has also consumed the argument. This recovers the argument. */
export function requireArgument(given: string | undefined, flags: LiveFlags, command: Command): string {
  const argument = given ?? (flags.interface.length > 1 ? flags.interface.pop() : undefined);
  return argument ?? command.error(`error: missing required argument '${command.registeredArguments[0].name()}'`);
}

/** In `-i eth0 edge.nft`, `-i` has also taken the file. In `-i eth0 eth1` there is none. */
export async function takeFile(names: string[]): Promise<string | undefined> {
  const last = names[names.length - 1];
  if (names.length < 2) return undefined;
  const { listInterfaces } = await import('../kernel/xdp.js');
  const isInterface = !last.includes('/') && listInterfaces().some(({ name }) => name === last);
  return isInterface && !statSync(last, { throwIfNoEntry: false })?.isFile() ? undefined : names.pop();
}

/** Changes one interface after another. It stops at the first failure, and has by then reported the others. */
export async function changeEach(
  flags: LiveFlags,
  change: (name: string) => Promise<Changed>,
  summary: (changed: Changed) => string,
): Promise<void> {
  const interfaces: Changed[] = [];
  try {
    for (const name of new Set(flags.interface)) {
      const changed = await change(name);
      interfaces.push(changed);
      if (!flags.json) console.log(printable(summary(changed)));
      showNotices(changed);
    }
  } finally {
    if (flags.json && interfaces.length > 0) printJson({ interfaces });
  }
}

export function rulesSummary({
  rules,
  lists = [],
  classifier,
  dryRun,
}: Pick<Changed, 'rules' | 'lists' | 'classifier' | 'dryRun'>): string {
  const listed = LIST_KINDS.flatMap((kind) => {
    const own = lists.filter((list) => list.kind === kind);
    const ranges = own.reduce((sum, list) => sum + list.ranges, 0);
    return own.length > 0 ? `${countOf(own.length, `${kind} list`)} of ${countOf(ranges, 'range')}` : [];
  });
  return `${[...listed, countOf(rules, 'rule')].join(', ')}, classifier ${classifier}${dryRun ? ', dry run' : ''}`;
}

export function reloadSummary(changed: Changed): string {
  return `reloaded ${changed.interface}: ${rulesSummary(changed)}`;
}

export function showNotices(changed: Changed): void {
  changed.warnings.forEach(warn);
  changed.notices.forEach(notice);
  if (changed.unchanged)
    notice(`${changed.interface} had these rules${changed.lists ? ' and lists' : ''} already, so nothing has changed`);
  describeTrials([{ ...changed, name: changed.interface }]);
}

type Trial = Pick<Changed, 'confirmWithin' | 'nothingToRollBack'> & { readonly name: string };

export function describeTrials(interfaces: readonly Trial[]): void {
  for (const { name } of interfaces.filter((each) => each.nothingToRollBack)) {
    warn(
      `these rules were in force on ${name} before this trial, so it has nothing to go back to. ` +
        'If --watch applied them, --confirm-reloads-within puts its changes on trial.',
    );
  }
  const trials = interfaces.filter((each) => each.confirmWithin !== null && !each.nothingToRollBack);
  if (trials.length === 0) return;
  const names = trials.map(({ name }) => name);
  const seconds = Math.min(...trials.map(({ confirmWithin }) => confirmWithin ?? 0));
  const command = `mrf confirm -i ${names.join(' ')}`;
  notice(
    `this is rolled back in ${countOf(Math.ceil(seconds), 'second')}, unless you run "${command}". Do so over a new connection.`,
  );
}

/** Warns before the rules are put in force, while the operator's terminal still works. */
export async function warnOfLockOut(
  ruleSets: readonly RuleSet[],
  { confirmWithin, dryRun }: ReloadOptions,
  flag = '--confirm-within',
): Promise<void> {
  const [{ findSshConnection }, { lockOutWarnings }] = await Promise.all([
    import('../control/live/ssh.js'),
    import('../control/live/warnings.js'),
  ]);
  const warnings = [
    ...new Set([...new Set(ruleSets)].flatMap((ruleSet) => lockOutWarnings(ruleSet, findSshConnection()))),
  ];
  warnings.forEach(warn);
  if (warnings.length > 0 && confirmWithin === undefined && !dryRun) {
    notice(`with ${flag} SECONDS, rules that lock you out are rolled back`);
  }
}

/** Starts tidy.ts, detached from the terminal. */
export async function tidyLater(names: readonly string[]): Promise<void> {
  const { spawn } = await import('node:child_process');
  const program = fileURLToPath(new URL('tidy.js', import.meta.url));
  spawn(process.execPath, [program, ...names], { detached: true, stdio: 'ignore', cwd: '/' })
    .on('error', () => undefined)
    .unref();
}
