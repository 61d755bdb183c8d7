import { MrfError, printable } from '../../errors.js';
import type { Scope } from '../../kernel/scope.js';
import { readStatistics } from '../../kernel/statistics.js';
import type { NetworkInterface, XdpMode } from '../../kernel/xdp.js';
import { lookAt, type Observation } from './bypass.js';
import { describeBypass } from './messages.js';
import { recordReload } from './reloads.js';

/** Milliseconds between looks. A look reads every counter, so with many rules it rests this many times as long instead. */
const PERIOD = 1000;
const REST_FACTOR = 100;

/** A controller's watch for a bypassed filter. It starts once the filter is in place, and lasts as long as the scope. */
export function startWatchdog(
  scope: Scope,
  target: NetworkInterface,
  mode: XdpMode,
  onNotice?: (notice: string) => void,
): void {
  // The rules have just been loaded, whatever became of the last reload before this controller.
  recordReload(target, { failed: false });
  let latest = lookAt(target);
  let reported = false;

  const look = (): void => {
    const statistics = readStatistics(target);
    if (!statistics || (!reported && isIdle(latest, statistics.received))) return;
    const suspected = latest?.bypassed === true;
    latest = lookAt(target);
    // It takes two looks in a row to change what has been reported.
    if (!latest || latest.bypassed !== suspected || suspected === reported) return;
    reported = suspected;
    const { name } = statistics;
    onNotice?.(reported ? describeBypass(name, mode) : printable(`the filter on ${name} sees packets again`));
  };
  const turn = (): void => {
    // Processor time, so that a pause of the whole process does not put the next look off.
    const started = process.cpuUsage();
    try {
      look();
    } catch (error) {
      // As for lack of descriptors. Monitoring must not end the controller, and the next look may succeed.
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
