/** Whether this host can run the filter. Nothing is attached, and no rule or setting is changed. */
import { readFileSync } from 'node:fs';
import { release } from 'node:os';
import { planRules } from '../classify/plan.js';
import { HostError } from '../errors.js';
import { ERRNO, NEEDS_PRIVILEGES, OLDEST_KERNEL } from '../kernel/failure.js';
import { Filter } from '../kernel/filter.js';
import { native } from '../kernel/libbpf.js';
import { describeLink, type Link, notEthernet, vethCaveat, vlanRemedy } from '../kernel/link.js';
import { ignoresNativeMode, restartWarning } from '../kernel/nic-drivers.js';
import { Scope } from '../kernel/scope.js';
import { AttachedFilter } from '../kernel/state/attached.js';
import { findInterface, listInterfaces, type NetworkInterface } from '../kernel/xdp.js';
import { xdpFeatures } from '../kernel/xdp-features.js';
import { parseRules } from '../load/parse.js';
import { checkBypass } from './monitor/bypass.js';
import { describeBypass } from './monitor/messages.js';

export interface Finding {
  readonly check: string;
  readonly interface?: string;
  /** With a `problem`, attaching would fail, or a filter does not work. With a `warning`, it would work less well. */
  readonly outcome: 'ok' | 'warning' | 'problem';
  readonly detail: string;
}

type Result = readonly [Finding['outcome'], string];

const CAP_NET_ADMIN = 12n;
/** About the largest MTU whose frames fit in one page, with XDP's headroom. */
const SINGLE_BUFFER_MTU = 3498;
/** A small rule set that makes the verifier check the index, the flow cache and logging. */
const SAMPLE = 'tcp dport { 1, 3, 5, 7, 9 } log drop';

/** With no interface named, it looks at all, and one that cannot be filtered is only a warning. */
export async function doctor(names: readonly string[] = []): Promise<Finding[]> {
  const findings: Finding[] = [];
  const examine = async (check: string, probe: () => Result | Promise<Result>, name?: string): Promise<boolean> => {
    const [found, detail] = await attempt(probe);
    const outcome = found === 'problem' && name !== undefined && names.length === 0 ? 'warning' : found;
    findings.push({ check, ...(name !== undefined && { interface: name }), outcome, detail });
    return found !== 'problem';
  };
  await examine('kernel', checkKernel);
  if (!(await examine('libbpf', () => ['ok', native().version()]))) return findings;
  const targets = names.length > 0 ? names.map(findInterface) : listInterfaces().filter(({ name }) => name !== 'lo');
  const privileged = await examine('privileges', checkPrivileges);
  if (privileged) await examine('program', checkProgram);
  await examine('jit', checkJit);
  for (const target of targets) {
    const link = describeLink(target);
    if (!(await examine('driver', () => checkDriver(target, link), target.name))) continue;
    await examine('vlan', () => checkVlan(target, link), target.name);
    if (!privileged || !(await examine('hook', () => checkHook(target), target.name))) continue;
    // A filter that does not work is a problem whether or not its interface was named.
    findings.push(...(await checkTraffic(target)));
  }
  return findings;
}

async function attempt(probe: () => Result | Promise<Result>): Promise<Result> {
  try {
    return await probe();
  } catch (error) {
    if (error instanceof HostError) return ['problem', error.message];
    throw error;
  }
}

/** Distributions backport, so an older number is only a warning. Whether the program loads is what decides. */
function checkKernel(): Result {
  if (process.platform !== 'linux') return ['problem', `${process.platform} has no XDP.`];
  const old = release().localeCompare(OLDEST_KERNEL, 'en', { numeric: true }) < 0;
  return old ? ['warning', `Linux ${release()}. The oldest tested is ${OLDEST_KERNEL}.`] : ['ok', `Linux ${release()}`];
}

/** Opening by id takes CAP_SYS_ADMIN in the first user namespace, which the process's own capabilities do not show. */
function checkPrivileges(): Result {
  const effective = BigInt(`0x${/^CapEff:\s*(\w+)/m.exec(readFileSync('/proc/self/status', 'utf8'))?.[1] ?? 0}`);
  const enough = native().programById(0) !== -ERRNO.EPERM && (effective >> CAP_NET_ADMIN) & 1n;
  return enough ? ['ok', 'CAP_NET_ADMIN and CAP_SYS_ADMIN'] : ['problem', `Not enough. ${NEEDS_PRIVILEGES}`];
}

async function checkProgram(): Promise<Result> {
  (await Filter.load([planRules(parseRules(SAMPLE), 'mrf-indexed')])).close();
  return ['ok', 'the verifier accepts it'];
}

function checkJit(): Result {
  try {
    if (Number(readFileSync('/proc/sys/net/core/bpf_jit_enable', 'utf8')) > 0) return ['ok', 'on'];
    return ['warning', 'Off, so the filter is several times slower. Run: sysctl net.core.bpf_jit_enable=1'];
  } catch {
    return ['ok', 'the setting cannot be seen from here'];
  }
}

function checkDriver(target: NetworkInterface, link: Link): Result {
  const { ethernet, driver = 'the driver', mtu } = link;
  if (!ethernet) return ['problem', notEthernet(target.name)];
  const features = xdpFeatures(target);
  const slower = 'The filter will run in generic mode, which is slower.';
  const [ignored, restarts] = [ignoresNativeMode(target, link), restartWarning(target.name, link)];
  if (ignored) return ['warning', `${ignored} ${slower}`];
  if (restarts) return ['warning', restarts];
  if (!features) return ['ok', `${driver}. Before Linux 6.3, only attaching tells whether it has native mode.`];
  if (!features.native) return ['warning', `${driver} does not offer native mode. ${slower}`];
  if (features.jumbo || mtu <= SINGLE_BUFFER_MTU) return ['ok', `${driver} has native mode at MTU ${mtu}`];
  return ['warning', `${driver} has native mode, but not at MTU ${mtu}. ${slower} Lower the MTU to avoid that.`];
}

function checkVlan({ name }: NetworkInterface, link: Link): Result {
  if (link.vlanOffloads.length === 0) return ['ok', vethCaveat(name, link)[0] ?? 'tags reach the filter'];
  return ['warning', `Offload strips the tags. ${vlanRemedy(name, link)}`];
}

function checkHook(target: NetworkInterface): Result {
  return Scope.during((scope) => {
    const filter = AttachedFilter.find(scope, target);
    if (!filter) return ['ok', 'free'];
    const controller = filter.lease ? `controller ${filter.lease.pid}` : 'no controller';
    return ['ok', `our filter, in ${filter.mode} mode, with ${controller}`];
  });
}

/** Checks that the filter sees the interface's packets. An interface without a filter gives no finding. */
async function checkTraffic(target: NetworkInterface): Promise<Finding[]> {
  const mode = Scope.during((scope) => AttachedFilter.find(scope, target)?.mode);
  if (!mode) return [];
  const [outcome, detail]: Result = (await checkBypass(target))
    ? ['problem', describeBypass(target.name, mode)]
    : ['ok', 'no sign of packets that bypass the filter'];
  return [{ check: 'traffic', interface: target.name, outcome, detail }];
}
