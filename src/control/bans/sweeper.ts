import { MrfError } from '../../errors.js';
import { BanTable } from '../../kernel/bans/table.js';
import { Scope } from '../../kernel/scope.js';
import { AttachedFilter } from '../../kernel/state/attached.js';
import type { NetworkInterface } from '../../kernel/xdp.js';

/** Milliseconds between sweeps. A sweep reads every ban, so the pause is at least a multiple of its duration. */
const PERIOD = 5000;
const REST_FACTOR = 100;

/** The controller's periodic removal of expired bans. It runs until the scope closes. */
export function startSweeper(scope: Scope, target: NetworkInterface): void {
  let running = true;
  const turn = async (): Promise<void> => {
    const started = process.cpuUsage();
    await sweep(target);
    const { user, system } = process.cpuUsage(started);
    if (running) timer = setTimeout(turn, Math.max(PERIOD, (REST_FACTOR * (user + system)) / 1000)).unref();
  };
  let timer = setTimeout(turn, PERIOD).unref();
  scope.defer(() => {
    running = false;
    clearTimeout(timer);
  });
}

async function sweep(target: NetworkInterface): Promise<void> {
  const scope = new Scope();
  try {
    await BanTable.of(AttachedFilter.require(scope, target))?.sweep();
  } catch (error) {
    // Expired bans drop nothing, so a failed sweep is no reason to end the controller.
    if (!(error instanceof MrfError)) throw error;
  } finally {
    scope.close();
  }
}
