import { closeSync, constants, openSync, writeSync } from 'node:fs';
import type { Host } from '../../../test/support/network/host.js';
import { libc, must, within } from './system.js';

const [TUNSETIFF, IFF_TAP, IFF_NO_PI] = [0x4004_54ca, 0x2, 0x1000];

/** An Ethernet interface of a test host whose wire is this process. The host has handled a frame once `write` returns. */
export class Tap {
  private readonly fd: number;
  private readonly buffer = Buffer.alloc(2048);

  constructor(host: Host, name: string) {
    this.fd = within(host, () => openSync('/dev/net/tun', constants.O_RDWR | constants.O_NONBLOCK));
    const request = Buffer.alloc(40);
    request.write(name, 0, 15);
    request.writeUInt16LE(IFF_TAP | IFF_NO_PI, 16);
    must(`make the interface ${name}`, libc.ioctl(this.fd, TUNSETIFF, request));
  }

  /** The next frame that the host has sent, if any. */
  read(): Buffer | undefined {
    const length = libc.read(this.fd, this.buffer, this.buffer.length);
    return length > 0 ? Buffer.from(this.buffer.subarray(0, length)) : undefined;
  }

  write(frame: Buffer): void {
    writeSync(this.fd, frame);
  }

  close(): void {
    closeSync(this.fd);
  }
}
