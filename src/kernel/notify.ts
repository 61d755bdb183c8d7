/** systemd's readiness protocol: one datagram to a Unix socket, which Node cannot send by itself. */
import { kernelError } from './failure.js';
import { native } from './libbpf.js';
import { Scope } from './scope.js';

const [AF_UNIX, SOCK_DGRAM, SOCK_CLOEXEC] = [1, 2, 0x8_0000];

/** `socket` is a path, or an abstract name behind an `@`. */
export function notifyService(socket: string, message: string): void {
  const checked = (result: number): number => {
    if (result < 0) throw kernelError('tell systemd that the filter is in place', -native().errno());
    return result;
  };
  const address = Buffer.concat([Buffer.alloc(2), Buffer.from(socket.replace(/^@/, '\0'))]);
  address.writeUInt16LE(AF_UNIX);
  Scope.during((scope) => {
    const fd = scope.own(checked(native().socket(AF_UNIX, SOCK_DGRAM | SOCK_CLOEXEC, 0)));
    checked(native().connect(fd, address, address.length));
    checked(native().send(fd, Buffer.from(message), Buffer.byteLength(message), 0));
  });
}
