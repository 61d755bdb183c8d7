/** Which of a firewall's chains an arriving packet goes through. */
import { InputError, printable } from '../errors.js';
import { type Chain, callee, type Firewall, HOOKS, INPUT_PATH, type Wanted } from '../rules/chains.js';
import { listNames, named } from '../text/name-lists.js';
import { errorAt, noticeAt, quote } from '../text/source.js';

export interface Selection {
  /** In the order in which a packet meets them. It must get through every one. */
  readonly stages: readonly Chain[];
  /** Base chains before a chain that was asked for by name. Their verdicts do not count, but their NAT does. */
  readonly before: readonly Chain[];
}

const qualified = ({ table, name }: Chain): string => `${table}/${name}`;
export const isInbound = ({ hook }: Chain): boolean => INPUT_PATH.some((name) => name === hook?.name);

function byHook({ hook: a }: Chain, { hook: b }: Chain): number {
  return a && b ? HOOKS.indexOf(a.name) - HOOKS.indexOf(b.name) || a.priority - b.priority : 0;
}

export function selectChains(firewall: Firewall, wanted: Wanted, notices: string[]): Selection {
  if (firewall.pick) return { stages: firewall.pick(wanted, notices), before: [] };
  const inbound = firewall.chains.filter(isInbound).sort(byHook);
  if (wanted.chain === undefined && inbound.some(({ hook }) => !hook?.nat)) {
    return { stages: forDevice(inbound, wanted.interface, notices), before: [] };
  }
  const stages = wanted.chain === undefined ? lastResort(firewall) : byName(firewall, wanted.chain, notices);
  for (const stage of stages) {
    const name = quote(stage.name);
    if (!stage.hook)
      notices.push(noticeAt(stage.location, `chain ${name} has no policy, so what it leaves is accepted`));
    else if (!isInbound(stage)) {
      const hook = `chain ${name} has the hook '${stage.hook.name}'`;
      notices.push(noticeAt(stage.location, `${hook}, but here it judges every packet that arrives`));
    }
  }
  const precedes = (chain: Chain): boolean =>
    chain.hook?.name === 'prerouting' &&
    stages.every((stage) => stage !== chain && (!stage.hook || byHook(chain, stage) < 0));
  return { stages, before: inbound.filter(precedes) };
}

/** The base chains through which packets come to this one. For a base chain, that is itself. */
export function entrancesOf(chain: Chain, chains: readonly Chain[]): Chain[] {
  if (chain.hook) return [chain];
  return chains.filter((base) => {
    const reached = new Set(base.hook ? [base] : []);
    for (const { steps } of reached) for (const step of steps) reached.add(callee(step) ?? base);
    return reached.has(chain);
  });
}

/** Whether a packet can meet one base chain before another. Of two with the same priority, either may come first. */
export function mayPrecede(first: Chain, second: Chain): boolean {
  if (first === second || !first.hook || !first.families.some((family) => second.families.includes(family)))
    return false;
  return byHook(first, second) <= 0 && (first.hook.name !== 'input' || second.hook?.name === 'input');
}

/** Leaves out the chains for other devices. If the file has only one chain, it is used whatever its device. */
function forDevice(stages: readonly Chain[], name: string | undefined, notices: string[]): Chain[] {
  const bound = stages.filter(({ hook }) => hook?.devices);
  const devices = bound.map(({ hook }) => hook?.devices?.join() ?? '');
  if (name === undefined && new Set(devices).size > 1) {
    throw errorAt(bound[0].location, `there are chains for several devices; choose with -i: ${listNames(devices)}`);
  }
  return stages.filter((stage) => {
    if (!stage.hook?.devices || stage.hook.devices.includes(name ?? '')) return true;
    const elsewhere = name !== undefined && stages.length > 1;
    const text = elsewhere
      ? `this chain is left out: it is not for ${name}`
      : "'device' is ignored; the command chooses the interfaces";
    const miscased = stage.hook.devices.some((device) => device.toLowerCase() === name?.toLowerCase());
    notices.push(noticeAt(stage.location, miscased ? `${text}. Interface names are case-sensitive` : text));
    return !elsewhere;
  });
}

function lastResort({ file, chains }: Firewall): Chain[] {
  const forward = chains.filter(({ hook }) => hook?.name === 'forward').sort(byHook);
  if (forward.length > 0) return forward;
  if (chains.length === 0) throw new InputError(printable(`${file} has no chain that the filter can use`));
  const remedy = "give one the hook 'input', or choose with --chain";
  const names = listNames(chains.map(({ name }) => name));
  throw errorAt(chains[0].location, `no chain filters the packets that arrive; ${remedy}: ${names}`);
}

/** Chains of one name in `ip` and `ip6` go together. Where other tables share the name, it means the filter table's. */
function byName({ file, chains }: Firewall, wanted: string, notices: string[]): Chain[] {
  const found = named(chains, wanted.replace(/\s+/g, '/'), (chain) => {
    const full = qualified(chain);
    return [chain.name, full, full.slice(full.indexOf('/') + 1)];
  });
  if (found.length === 0) {
    const names = listNames(chains.map(({ name }) => name));
    throw new InputError(printable(`${file} has no chain ${quote(wanted)}. It has: ${names}`));
  }
  for (const choice of [found, found.filter(({ table }) => table.endsWith('/filter'))]) {
    const families = choice.flatMap((chain) => chain.families);
    if (families.length === 0 || new Set(families).size < families.length) continue;
    for (const other of found.filter((chain) => !choice.includes(chain) && chain.steps.length > 0)) {
      const text = `${quote(qualified(other))} is left out: ${quote(wanted)} alone means the filter table's chain`;
      notices.push(noticeAt(other.location, text));
    }
    return choice;
  }
  throw errorAt(
    found[0].location,
    `${quote(wanted)} names several chains; choose one: ${listNames(found.map(qualified))}`,
  );
}
