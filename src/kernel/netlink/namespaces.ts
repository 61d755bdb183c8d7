/** Looks into the other network namespaces that have a name or a process. It changes nothing in them. */
import { openSync, readdirSync, statSync } from 'node:fs';
import { must } from '../failure.js';
import { native } from '../libbpf.js';
import { Scope } from '../scope.js';
import { Attributes, attribute } from './attributes.js';
import { NETLINK_ROUTE, NetlinkSocket } from './socket.js';

const OWN = '/proc/thread-self/ns/net';
const NAMED = ['/run/netns', '/run/docker/netns'];
const CLONE_NEWNET = 0x4000_0000;
const [RTM_GETNSID, RTGENMSG_SIZE, NETNSA_NSID, NETNSA_FD] = [90, 4, 1, 3];

/**
 * Calls `visit` for each, until it returns true. `ourId` gives the id that this namespace has in that one. Those that
 * cannot be entered, or go away meanwhile, are skipped.
 */
export function visitNamespaces(visit: (socket: NetlinkSocket, ourId: () => number | undefined) => boolean): void {
  Scope.during((outer) => {
    const home = outer.own(openSync(OWN, 'r'));
    const seen = new Set([statSync(OWN).ino]);
    for (const path of candidates()) {
      const done = Scope.during((scope) => {
        const fd = attempt(() => {
          const { ino } = statSync(path);
          return seen.has(ino) ? undefined : seen.add(ino) && scope.own(openSync(path, 'r'));
        });
        if (fd === undefined || native().setNamespace(fd, CLONE_NEWNET) < 0) return false;
        // Only this thread has moved, and only until the socket is open. A socket stays where it was made.
        const socket = attempt(() => new NetlinkSocket(scope, NETLINK_ROUTE, 'another network namespace'));
        must('return to the network namespace', native().setNamespace(home, CLONE_NEWNET) < 0 ? -native().errno() : 0);
        return socket && attempt(() => visit(socket, () => idOf(socket, home)));
      });
      if (done) return;
    }
  });
}

function* candidates(): Generator<string> {
  for (const folder of NAMED) for (const name of attempt(() => readdirSync(folder)) ?? []) yield `${folder}/${name}`;
  for (const name of readdirSync('/proc')) if (/^\d+$/.test(name)) yield `/proc/${name}/ns/net`;
}

function idOf(socket: NetlinkSocket, namespace: number): number | undefined {
  const [{ body }] = socket.request(RTM_GETNSID, Buffer.alloc(RTGENMSG_SIZE), attribute(NETNSA_FD, namespace));
  const id = new Attributes(body, RTGENMSG_SIZE).bytes(NETNSA_NSID)?.readInt32LE() ?? -1;
  return id < 0 ? undefined : id;
}

function attempt<Result>(step: () => Result): Result | undefined {
  try {
    return step();
  } catch {
    return undefined;
  }
}
