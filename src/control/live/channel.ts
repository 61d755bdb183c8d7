import { randomBytes, timingSafeEqual } from 'node:crypto';
import { once } from 'node:events';
import { createServer, type Socket } from 'node:net';
import { HostError } from '../../errors.js';
import type { Scope } from '../../kernel/scope.js';
import { takeLease } from '../../kernel/state/lease.js';
import type { Change, Changed } from './change.js';
import { decodeChange, encodeFailure, GREETING, PROTOCOL, readLine, socketPath } from './wire.js';

/** Anyone may connect, so connections that have not sent the secret are limited. At the limit, the oldest is closed. */
const MOST_UNAUTHENTICATED = 64;

/** A controller's lease on one interface, and the socket on which it takes changes for it. */
export class Channel {
  handler: ((change: Change) => Promise<Changed>) | undefined;
  private readonly unauthenticated = new Set<Socket>();

  /** Takes the lease and opens the socket. Both last as long as the scope. */
  static async open(scope: Scope): Promise<Channel> {
    const [socket, secret] = [`mrf-xdp/${randomBytes(12).toString('hex')}`, randomBytes(32).toString('hex')];
    const lease = takeLease(scope, { pid: process.pid, socket, secret, protocol: PROTOCOL });
    const channel = new Channel(lease, Buffer.from(secret));
    const server = createServer((client) => void channel.serve(client));
    scope.defer(() => {
      server.close();
      for (const client of channel.unauthenticated) client.destroy();
    });
    await once(server.listen(socketPath(socket)), 'listening').catch((cause: Error) => {
      throw new HostError(`cannot open the controller's Unix socket: ${cause.message}`, { cause });
    });
    // A failure to accept one client is no reason to end. That client makes its change without us.
    server.on('error', () => undefined);
    return channel;
  }

  private constructor(
    readonly lease: number,
    private readonly secret: Buffer,
  ) {}

  private async serve(client: Socket): Promise<void> {
    client.on('error', () => undefined).unref();
    if (await this.admits(client)) {
      client.write(`${GREETING}\n`);
      const line = await readLine(client);
      if (line !== undefined) return void client.ref().end(`${await this.answer(line)}\n`, () => client.destroy());
    }
    client.destroy();
  }

  private async admits(client: Socket): Promise<boolean> {
    const [oldest] = this.unauthenticated.add(client);
    if (this.unauthenticated.size > MOST_UNAUTHENTICATED && this.unauthenticated.delete(oldest)) oldest.destroy();
    const shown = (await readLine(client, this.secret.length + 1)) ?? Buffer.alloc(0);
    this.unauthenticated.delete(client);
    return this.handler !== undefined && shown.length === this.secret.length && timingSafeEqual(shown, this.secret);
  }

  private async answer(line: Buffer): Promise<string> {
    try {
      if (!this.handler) throw new HostError('the controller is ending, and changed nothing. Try again.');
      return JSON.stringify(await this.handler(decodeChange(line)));
    } catch (error) {
      return encodeFailure(error);
    }
  }
}
