import { setTimeout as sleep } from 'node:timers/promises';
import type { Absence, Activity } from '../../control/monitor/activity.js';
import { FIRST_INTERVAL, Survey } from '../../control/monitor/survey.js';
import { toJson } from '../output/notice.js';
import { renderFrame } from './frame.js';
import { Screen } from './screen.js';

export interface TopFlags {
  readonly interface?: string[];
  readonly interval: number;
  readonly count?: number;
  readonly json?: boolean;
}

/** The most rules for an interface: on a screen, which shows those that fit, and in a printed frame. */
const SCREEN_RULES = 300;
const PRINTED_RULES = 20;

export async function runTop({ interface: names = [], interval, count, json }: TopFlags): Promise<void> {
  const survey = new Survey(names);
  const stopping = new AbortController();
  const quit = (): void => stopping.abort();
  for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP', 'SIGQUIT']) process.on(signal, quit);
  process.stdout.on('error', quit);
  // With --count, frames are meant to be read afterwards, and leaving the alternate screen would erase them.
  const live = process.stdout.isTTY && process.env.TERM !== 'dumb' && !json && count === undefined;
  const screen = live ? new Screen(quit) : undefined;
  try {
    for (let frame = 0; frame < (count ?? Number.POSITIVE_INFINITY); frame++) {
      const pause = screen && frame === 0 ? FIRST_INTERVAL : 1000 * interval;
      await sleep(pause, undefined, { signal: stopping.signal }).catch(() => undefined);
      if (stopping.signal.aborted) return;
      const interfaces = await survey.next(screen ? SCREEN_RULES : PRINTED_RULES);
      if (screen) screen.show((size) => renderFrame(interfaces, size));
      else if (json) console.log(toJson({ time: new Date().toISOString(), interfaces }));
      else printFrame(interfaces);
    }
  } finally {
    screen?.close();
  }
}

function printFrame(interfaces: readonly (Activity | Absence)[]): void {
  const size = { width: process.stdout.columns || Number.POSITIVE_INFINITY, height: Number.POSITIVE_INFINITY };
  const lines = renderFrame(interfaces, size).map(({ text }) => text);
  console.log([new Date().toISOString(), ...lines, ''].join('\n'));
}
