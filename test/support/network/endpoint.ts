import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import type { Host } from './host.js';

export interface Service {
  readonly protocol: 'tcp' | 'udp';
  readonly address: string;
  readonly port: number;
}

export interface ClientReport {
  readonly exchanges: number;
  readonly failures: string[];
}

const PROGRAM = fileURLToPath(new URL('endpoint-process.js', import.meta.url));

/** TCP and UDP, over IPv4 and IPv6. */
export function servicesAt({ ipv4, ipv6 }: { ipv4: string; ipv6: string }, port: number): Service[] {
  return [ipv4, ipv6].flatMap((address) => (['tcp', 'udp'] as const).map((protocol) => ({ protocol, address, port })));
}

/** Real sockets in a host: echo services and their clients. It ends with the host. One call at a time. */
export class Endpoint {
  private readonly call: <Result>(...request: unknown[]) => Promise<Result>;
  private groups = 0;

  constructor(host: Host) {
    const child = host.spawn(process.execPath, [PROGRAM]);
    const complaint = text(child.stderr);
    const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
    this.call = async (...request) => {
      child.stdin.write(`${JSON.stringify(request)}\n`);
      const { done, value } = await replies.next();
      if (done) throw new Error(`the endpoint in ${host.namespace} stopped: ${(await complaint).trim()}`);
      return JSON.parse(value);
    };
  }

  /** Answers TCP and UDP on these ports, at every address. */
  async serve(...ports: number[]): Promise<this> {
    await this.call('serve', ports);
    return this;
  }

  /** Whether a new connection gets its answer in time. */
  reaches(service: Service, ms: number): Promise<boolean> {
    return this.call('reaches', service, ms);
  }

  /** Uses the services until the result is called: over one lasting connection each, or over a new one every time. */
  async startClients(
    services: readonly Service[],
    connections: 'lasting' | 'new',
    pauseMs: number,
  ): Promise<() => Promise<ClientReport>> {
    const group = this.groups++;
    await this.call('startClients', group, services, connections === 'lasting', pauseMs);
    return () => this.call('stopClients', group);
  }

  /** One connection after another, as fast as they complete. */
  connectRepeatedly(service: Service, seconds: number): Promise<{ succeeded: number; failed: number }> {
    return this.call('connectRepeatedly', service, seconds);
  }

  /**
   * Opens a packet socket, which sees what XDP has passed and adds nothing to the firewall. The result counts the frames
   * since it was last called, by their source MAC address in hexadecimal.
   */
  async startTap(device: string): Promise<() => Promise<Record<string, number>>> {
    await this.call('startTap', device);
    return () => this.call('readTap');
  }
}
