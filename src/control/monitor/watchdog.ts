import { MrfError, printable } from '../../errors.js';
import type { Scope } from '../../kernel/scope.js';
import { readStatistics } from '../../kernel/statistics.js';
import type { NetworkInterface, XdpMode } from '../../kernel/xdp.js';
import { lookAt, type Observation } from './bypass.js';
import { describeBypass } from './messages.js';
import { recordReload } from './reloads.js';

/** Milliseconds between checks. A check reads every counter, so the pause is at least a multiple of its duration. */
const PERIOD = 1000;
const REST_FACTOR = 100;

/** The controller's periodic check for a bypassed filter. It runs from the attach until the scope closes. */
export function startWatchdog(
  scope: Scope,
  target: NetworkInterface,
  mode: XdpMode,
  onNotice?: (notice: string) => void,
): void {
  // The rules have just been loaded, so clear any failed reload from before this controller started.
  recordReload(target, { failed: false });
  let latest = lookAt(target);
  let reported = false;

  const look = (): void => {
    const statistics = readStatistics(target);
    if (!statistics || (!reported && isIdle(latest, statistics.received))) return;
    const suspected = latest?.bypassed === true;
    latest = lookAt(target);
    // The reported state changes only after two checks in a row agree.
    if (!latest || latest.bypassed !== suspected || suspected === reported) return;
    reported = suspected;
    const { name } = statistics;
    onNotice?.(reported ? describeBypass(name, mode) : printable(`the filter on ${name} sees packets again`));
  };
  const turn = (): void => {
    // Measure processor time, so that a pause of the whole process does not delay the next check.
    const started = process.cpuUsage();
    try {
      look();
    } catch (error) {
      // For example, descriptors ran out. Monitoring must not end the controller, and the next check may succeed.
      if (!(error instanceof MrfError || (error instanceof Error && 'errno' in error))) throw error;
    }
    const { user, system } = process.cpuUsage(started);
    timer = setTimeout(turn, Math.max(PERIOD, (REST_FACTOR * (user + system)) / 1000)).unref();
  };
  let timer = setTimeout(turn, PERIOD).unref();
  scope.defer(() => clearTimeout(timer));
}

function isIdle(last: Observation | undefined, received: number): boolean {
  return last?.received === received && last.checkpoint.allowance === 0 && !last.bypassed;
}
