/** Real conversations between the test hosts' sockets. Each says whether it succeeded. */
import type { Host } from '../../../test/support/network/host.js';
import { errorsAbout } from './frames.js';
import { type Endpoint, familyOf, Socket, type Transport } from './socket.js';
import type { Wire } from './wire.js';

export interface Flow {
  readonly client: Host;
  readonly from: Endpoint;
  readonly to: Endpoint;
  /** The hosts at which it may end, since NAT may send it to another than was meant. */
  readonly servers: readonly Host[];
}

const [FTP_DATA, ANNOUNCED] = [20, 50_021];
const ON_THE_WAY = { ipv4: '203.0.113.254', ipv6: '2001:db8:cc::fe' };
const ECHO_REQUEST = { ipv4: '0800f7fd00010001', ipv6: '8000000000010001' };
const THREE_FRAGMENTS = 'x'.repeat(3500);

export class Exchanges {
  /** Those of the exchange in hand. */
  private sockets: Socket[] = [];

  /** Servers listen on the `redirected` ports too. */
  constructor(
    private readonly wire: Wire,
    private readonly redirected: readonly number[],
  ) {}

  /** Data goes both ways, ICMP errors come, and either end closes or resets. */
  tcp(flow: Flow, variant: number): boolean {
    return this.closing(() => {
      const ends = this.open(flow);
      if (!ends) return false;
      this.sendErrors();
      const closer = ends[variant % 2];
      this.sockets.splice(this.sockets.indexOf(closer), 1);
      if (variant % 4 < 2) closer.close();
      else closer.abort();
      this.wire.carry();
      return true;
    });
  }

  /** Both ends connect at once, so the outside's SYN belongs to a connection that the firewall knows. */
  simultaneousOpen({ client, from, to, servers }: Flow): boolean {
    return this.closing(() => {
      const [near, far] = [this.bind(client, 'tcp', from), this.bind(servers[0], 'tcp', to)];
      if (!near || !far) return false;
      near.connect(to);
      far.connect(from);
      this.wire.carry();
      return this.say(near, far, 'hello') !== undefined;
    });
  }

  /** Two questions and answers, the second in fragments. Then ICMP errors come. */
  udp(flow: Flow): boolean {
    return this.closing(() => {
      const [servers, client] = [this.listen(flow, 'udp'), this.bind(flow.client, 'udp', flow.from)];
      if (!client) return false;
      client.connect(flow.to);
      const ask = (text: string): boolean => {
        client.send(text);
        this.wire.carry();
        servers.find((server) => server.receive() === text)?.answer(text);
        this.wire.carry();
        return client.receive() === text;
      };
      if (!this.wire.needing(() => ask('hello'))) return false;
      this.sendErrors();
      this.counting('fragments', () => this.wire.needing(() => ask(THREE_FRAGMENTS)));
      return true;
    });
  }

  ping({ client, from, to }: Flow): boolean {
    return this.closing(() => {
      const socket = this.bind(client, 'icmp', from);
      socket?.send(Buffer.from(ECHO_REQUEST[familyOf(to.address)], 'hex'), to);
      this.wire.carry();
      return socket?.receive() !== undefined;
    });
  }

  /** The outside opens the data connection: as the server in active mode, or as the client in passive mode. IPv4 only. */
  ftp(flow: Flow, outside: Host, inside: Host, mode: 'active' | 'passive'): boolean {
    return this.closing(() => {
      const [client, server] = this.open(flow) ?? [];
      if (!client || !server) return false;
      const [near, far] = mode === 'active' ? [flow.from, flow.to] : [flow.to, flow.from];
      const numbers = [...near.address.split('.'), ANNOUNCED >> 8, ANNOUNCED & 0xff].join();
      const heard =
        mode === 'active'
          ? this.say(client, server, `PORT ${numbers}\r\n`)
          : this.say(server, client, `227 Entering Passive Mode (${numbers})\r\n`);
      // NAT may have rewritten it.
      const [, address, high, low] = /(\d+,\d+,\d+,\d+),(\d+),(\d+)/.exec(heard ?? '') ?? [];
      if (!address) return false;
      const from = { address: far.address, port: mode === 'active' ? FTP_DATA : 0 };
      const to = { address: address.replaceAll(',', '.'), port: 256 * Number(high) + Number(low) };
      return this.open({ client: outside, from, to, servers: [inside] }) !== undefined;
    });
  }

  /** The server answers from another port. */
  tftp(flow: Flow): boolean {
    return this.closing(() => {
      const [[server], client] = [this.listen(flow, 'udp'), this.bind(flow.client, 'udp', flow.from)];
      client?.send('\0\x01file\0octet\0', flow.to);
      this.wire.carry();
      const sender = this.bind(flow.servers[0], 'udp', { ...flow.to, port: ANNOUNCED });
      if (!server?.receive()) return false;
      sender?.answer('\0\x03\0\x01');
      this.wire.carry();
      return client?.receive() !== undefined;
    });
  }

  /** Sends a frame that is meant for a packet socket. */
  toPacketSocket(host: Host, frame: Buffer): boolean {
    return this.closing(() =>
      this.wire.needing(() => {
        const socket = Socket.forPackets(host);
        this.sockets.push(socket);
        this.wire.carry([frame]);
        return socket.receive() !== undefined;
      }),
    );
  }

  /** The client's and the server's end, once each has heard a line from the other. A SYN proxy counts on `needing`. */
  private open(flow: Flow): Socket[] | undefined {
    const [listeners, client] = [this.listen(flow, 'tcp'), this.bind(flow.client, 'tcp', flow.from)];
    if (!client) return undefined;
    let server: Socket | undefined;
    const opened = this.wire.needing(() => {
      client.connect(flow.to);
      this.wire.carry();
      for (const listener of listeners) server ??= listener.accept();
      if (!server) return false;
      this.sockets.push(server);
      return !!this.say(server, client, '220 ready\r\n') && !!this.say(client, server, 'USER test\r\n');
    });
    return opened && server ? [client, server] : undefined;
  }

  private say(speaker: Socket, hearer: Socket, line: string): string | undefined {
    speaker.send(line);
    this.wire.carry();
    return hearer.receive();
  }

  private listen({ servers, to }: Flow, transport: Transport): Socket[] {
    const address = familyOf(to.address) === 'ipv4' ? '0.0.0.0' : '::';
    const ports = [...new Set([to.port, ...this.redirected])];
    const sockets = servers.flatMap((host) =>
      ports.flatMap((port) => this.bind(host, transport, { address, port }) ?? []),
    );
    if (transport === 'tcp') for (const socket of sockets) socket.listen();
    return sockets;
  }

  private bind(host: Host, transport: Transport, local: Endpoint): Socket | undefined {
    const socket = Socket.bound(host, transport, local);
    if (socket) this.sockets.push(socket);
    return socket;
  }

  private sendErrors(): void {
    const { lastOut } = this.wire;
    if (lastOut) this.counting('ICMP errors', () => this.wire.carry(errorsAbout(lastOut, ON_THE_WAY)));
  }

  private counting(kind: string, work: () => void): void {
    const before = this.wire.kind;
    this.wire.kind = kind;
    work();
    this.wire.kind = before;
  }

  private closing(exchange: () => boolean): boolean {
    try {
      return exchange();
    } finally {
      for (const socket of this.sockets) socket.close();
      this.sockets = [];
      this.wire.carry();
    }
  }
}
