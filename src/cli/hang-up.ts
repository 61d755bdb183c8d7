/**
 * SIGHUP asks a daemon to reload, but it is also what a closing terminal sends to its jobs, even under nohup once a
 * handler is set. A signal that comes just as the terminal goes is taken for the second kind.
 */
import { readFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';

/** Milliseconds that the terminal may outlast its SIGHUP, because a shell forwards the signal before it exits. */
const TERMINAL_DELAY = 300;
/** Milliseconds by which the SIGHUP may follow the closing of the terminal. */
const SIGNAL_DELAY = 1000;
const PERIOD = 200;
const MOST_ANCESTORS = 16;

/** Calls `onRequest` for a deliberate SIGHUP, and `onHangUp` for one from a terminal that has closed. */
export function onSighup(onRequest: () => void, onHangUp: () => void): void {
  let attached = processesOnTerminals();
  let lostAt = Number.NEGATIVE_INFINITY;
  let toldAt = lostAt;
  const look = (): void => {
    const still = attached.filter((pid) => readProcess(pid)?.hasTerminal);
    if (still.length < attached.length) lostAt = performance.now();
    attached = still;
    if (still.length === 0) clearInterval(timer);
  };
  // A terminal can go without any signal. The time is noted, so that a SIGHUP long after is not blamed on it.
  const timer = setInterval(look, PERIOD).unref();
  process.on('SIGHUP', async () => {
    const receivedAt = performance.now();
    if (attached.length > 0) await sleep(TERMINAL_DELAY);
    look();
    if (lostAt < receivedAt - SIGNAL_DELAY) return onRequest();
    if (toldAt < lostAt - SIGNAL_DELAY) onHangUp();
    toldAt = lostAt;
  });
}

/** Ancestors count too, because sudo gives its command a terminal of its own, which outlives the user's. */
function processesOnTerminals(): number[] {
  const found: number[] = [];
  for (let pid = process.pid; found.length < MOST_ANCESTORS; ) {
    const { hasTerminal = false, parent = 0 } = readProcess(pid) ?? {};
    if (!hasTerminal) break;
    found.push(pid);
    pid = parent;
  }
  return found;
}

function readProcess(pid: number): { parent: number; hasTerminal: boolean } | undefined {
  try {
    const stat = readFileSync(`/proc/${pid}/stat`, 'latin1');
    const [state, parent, , , terminal] = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
    return { parent: Number(parent), hasTerminal: state !== 'Z' && terminal !== '0' };
  } catch {
    return undefined;
  }
}
