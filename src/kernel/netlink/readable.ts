/** Node's event loop takes no netlink socket. So one worker thread sleeps in poll(2) for all of them. */
import { closeSync, readSync, writeSync } from 'node:fs';
import { setImmediate } from 'node:timers/promises';
import { must } from '../failure.js';
import { native, offThread } from '../libbpf.js';

const [POLLIN, EFD_CLOEXEC] = [1, 0x8_0000];
/** Bounds the wait for that thread where Node ends without an `exit` event. */
const LONGEST_SLEEP_MS = 2000;

const waiting = new Set<{ readonly fd: number; readonly listener: () => void }>();
/** An eventfd that ends the present sleep. */
let alarm: number | undefined;

/** Calls `listener` for as long as there is something to read. Returns a function that stops that. */
export function whenReadable(fd: number, listener: () => void): () => void {
  const waiter = { fd, listener };
  if (alarm === undefined) {
    alarm = must('wait for the kernel', checked(native().eventFd(0, EFD_CLOEXEC)));
    // Node waits for its worker threads before it exits.
    process.on('exit', wake);
    waiting.add(waiter);
    void serve(alarm);
  } else {
    waiting.add(waiter);
    wake();
  }
  return () => {
    if (waiting.delete(waiter)) wake();
  };
}

const checked = (result: number): number => (result < 0 ? -native().errno() : result);

function wake(): void {
  if (alarm !== undefined) writeSync(alarm, BigUint64Array.of(1n));
}

async function serve(alarmFd: number): Promise<void> {
  while (waiting.size > 0) {
    const waiters = [...waiting];
    // A struct pollfd is the descriptor, then 16 bits each for the events wanted and those that came.
    const fds = new Int32Array(new ArrayBuffer(8 * (waiters.length + 1)));
    fds.set([...waiters.flatMap(({ fd }) => [fd, POLLIN]), alarmFd, POLLIN]);
    await offThread(native().poll, native().address(fds), waiters.length + 1, LONGEST_SLEEP_MS);
    const ready = (index: number): boolean => fds[2 * index + 1] >>> 16 !== 0;
    if (ready(waiters.length)) readSync(alarmFd, new BigUint64Array(1));
    for (const [index, waiter] of waiters.entries()) {
      // As a task of its own, so that a listener that throws cannot end this loop.
      if (ready(index)) queueMicrotask(() => waiting.has(waiter) && waiter.listener());
    }
    await setImmediate();
  }
  process.off('exit', wake);
  closeSync(alarmFd);
  alarm = undefined;
}
