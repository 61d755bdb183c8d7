/** System calls, so that one thread can act in several test hosts, and nothing happens between its steps. */
import { closeSync, openSync } from 'node:fs';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import type { Host } from '../../../test/support/network/host.js';

const CLONE_NEWNET = 0x4000_0000;

const library = koffi.load('libc.so.6');
const call = (prototype: string): ((...args: unknown[]) => number) => library.func(prototype);

export const libc = {
  setns: call('int setns(int, int)'),
  ioctl: call('int ioctl(int, uint64_t, void *)'),
  read: call('int read(int, void *, size_t)'),
  close: call('int close(int)'),
  socket: call('int socket(int, int, int)'),
  setsockopt: call('int setsockopt(int, int, int, void *, uint32_t)'),
  bind: call('int bind(int, void *, uint32_t)'),
  listen: call('int listen(int, int)'),
  accept: call('int accept4(int, void *, void *, int)'),
  connect: call('int connect(int, void *, uint32_t)'),
  sendto: call('int sendto(int, void *, size_t, int, void *, uint32_t)'),
  sendmsg: call('int sendmsg(int, void *, int)'),
  recvmsg: call('int recvmsg(int, void *, int)'),
};

export function must(name: string, result: number): number {
  if (result < 0) throw new Error(`${name}: ${getSystemErrorName(-koffi.errno())}`);
  return result;
}

const home = openSync('/proc/self/ns/net', 'r');
const namespaces = new Map<Host, number>();

/** Runs synchronous work in the host's namespace. A socket or a tap that is opened there stays there. */
export function within<Result>(host: Host, work: () => Result): Result {
  const there = namespaces.get(host) ?? openSync(`/run/netns/${host.namespace}`, 'r');
  namespaces.set(host, there);
  must('setns', libc.setns(there, CLONE_NEWNET));
  try {
    return work();
  } finally {
    must('setns', libc.setns(home, CLONE_NEWNET));
  }
}

/** Removes a host that `within` may have entered. */
export function remove(host: Host): void {
  const there = namespaces.get(host);
  if (there !== undefined) closeSync(there);
  namespaces.delete(host);
  host.close();
}
