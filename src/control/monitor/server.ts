/** A small HTTP server that no client can hold up. */
import { once } from 'node:events';
import { createServer, type IncomingMessage } from 'node:http';
import type { AddressInfo, Socket } from 'node:net';
import { HostError, InputError, type MrfError, printable } from '../../errors.js';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

export interface Answer {
  readonly status: number;
  readonly body: string;
  readonly type?: string;
}

export type Routes = ReadonlyMap<string, () => Promise<Answer>>;

export interface Listener {
  readonly url: string;
  /** Also cuts the connections that are open. */
  close(): void;
}

/** The host does not have the address, or not yet. */
export class AddressMissing extends InputError {}

const MOST_CONNECTIONS = 64;
/** Milliseconds that a connection gets for its one request and the answer. */
const LIFETIME = 15_000;

export async function serve(endpoint: Endpoint, routes: Routes): Promise<Listener> {
  const server = createServer(async (request, response) => {
    const { status, body, type = 'text/plain; charset=utf-8' } = await answer(request, routes);
    const headers = { 'Content-Type': type, 'Content-Length': Buffer.byteLength(body), Connection: 'close' };
    response.writeHead(status, { ...headers, ...(status === 405 && { Allow: 'GET' }) }).end(body);
  });
  server.maxRequestsPerSocket = 1;
  const sockets = new Set<Socket>();
  server.on('connection', (socket) => {
    // Close the oldest connection. Refusing the newest would let idle clients lock out the health checks.
    if (sockets.size >= MOST_CONNECTIONS) {
      const [oldest] = sockets;
      sockets.delete(oldest.destroy());
    }
    sockets.add(socket);
    const deadline = setTimeout(() => socket.destroy(), LIFETIME);
    socket.once('close', () => {
      clearTimeout(deadline);
      sockets.delete(socket);
    });
  });
  try {
    await once(server.listen(endpoint), 'listening');
  } catch (error) {
    throw bindError(endpoint, error as NodeJS.ErrnoException);
  }
  // A failed accept, as for lack of descriptors, costs only that client its answer.
  server.on('error', () => undefined);
  const { address, port } = server.address() as AddressInfo;
  return {
    url: `http://${formatEndpoint({ host: address, port })}`,
    close: () => {
      server.close();
      for (const socket of sockets) socket.destroy();
    },
  };
}

async function answer({ url = '', method }: IncomingMessage, routes: Routes): Promise<Answer> {
  const route = routes.get(url.split('?')[0]);
  if (!route) return { status: 404, body: `not found. Try ${[...routes.keys()].join(' or ')}.\n` };
  if (method !== 'GET') return { status: 405, body: 'only GET is allowed\n' };
  try {
    return await route();
  } catch (error) {
    return { status: 500, body: `${printable(String(error))}\n` };
  }
}

function bindError(endpoint: Endpoint, { code, message }: NodeJS.ErrnoException): MrfError {
  const cannot = (reason: string): string =>
    printable(`cannot serve metrics on ${formatEndpoint(endpoint)}: ${reason}`);
  // A link-local address names its interface, which may not exist yet.
  const awaitsInterface = endpoint.host.includes('%') && (code === 'EINVAL' || code === 'ENODEV');
  if (code === 'EADDRINUSE') return new InputError(cannot('the port is in use. Pick another, or 0 for any.'));
  if (code === 'EADDRNOTAVAIL' || awaitsInterface)
    return new AddressMissing(cannot('this host has no such address. "ip address" lists them.'));
  if (code === 'EACCES') return new HostError(cannot('permission denied. Pick a port above 1023.'));
  return new HostError(cannot(message));
}

function formatEndpoint({ host, port }: Endpoint): string {
  return `${host.includes(':') ? `[${host}]` : host}:${port}`;
}
