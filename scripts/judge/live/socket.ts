/** Real sockets in test hosts. None blocks, and each may use any address that is routed to its host. */
import koffi from 'koffi';
import { type IpFamily, parseAddress } from '../../../src/packet/address.js';
import type { Host } from '../../../test/support/network/host.js';
import { libc, must, within } from './system.js';

export interface Endpoint {
  readonly address: string;
  readonly port: number;
}

export type Transport = 'tcp' | 'udp' | 'icmp';

const TYPES = { tcp: 1, udp: 2, icmp: 3 };
const [AF_PACKET, SOCK_NONBLOCK, SOCK_CLOEXEC, MSG_NOSIGNAL] = [17, 0x800, 0x8_0000, 0x4000];
const FLAGS = SOCK_NONBLOCK | SOCK_CLOEXEC;
const [SOL_SOCKET, SO_REUSEADDR, SO_LINGER] = [1, 2, 13];
const [IPV6_V6ONLY, ETH_P_IP_SWAPPED] = [26, 0x0008];
const FAMILIES = {
  ipv4: { domain: 2, level: 0, transparent: 19, packetInfo: 8, icmp: 1 },
  ipv6: { domain: 10, level: 41, transparent: 75, packetInfo: 49, icmp: 58 },
};

export const familyOf = (address: string): IpFamily => (address.includes(':') ? 'ipv6' : 'ipv4');

/** Memory that does not move, so that a struct can point to it. */
const fixed = (size: number): Buffer => Buffer.from(new ArrayBuffer(size));
const [message, vector, peer, control, data] = [56, 16, 28, 64, 8192].map(fixed);

export class Socket {
  private constructor(private readonly fd: number) {}

  /** Undefined if the endpoint is in use, or is none that a socket can have. */
  static bound(host: Host, transport: Transport, local: Endpoint): Socket | undefined {
    const family = familyOf(local.address);
    const { domain, level, transparent, packetInfo, icmp } = FAMILIES[family];
    const protocol = transport === 'icmp' ? icmp : 0;
    const fd = within(host, () => must('socket', libc.socket(domain, TYPES[transport] | FLAGS, protocol)));
    const socket = new Socket(fd);
    socket.set(SOL_SOCKET, SO_REUSEADDR, 1);
    socket.set(level, transparent, 1);
    if (transport === 'udp') socket.set(level, packetInfo, 1);
    if (family === 'ipv6' && transport !== 'icmp') socket.set(level, IPV6_V6ONLY, 1);
    if (libc.bind(fd, ...socketAddress(local)) === 0) return socket;
    socket.close();
    return undefined;
  }

  /** It gets every IPv4 packet that reaches its host, as a DHCP client's does. */
  static forPackets(host: Host): Socket {
    return new Socket(within(host, () => must('socket', libc.socket(AF_PACKET, TYPES.udp | FLAGS, ETH_P_IP_SWAPPED))));
  }

  listen(): void {
    libc.listen(this.fd, 16);
  }

  accept(): Socket | undefined {
    const fd = libc.accept(this.fd, null, null, FLAGS);
    return fd < 0 ? undefined : new Socket(fd);
  }

  /** A firewall may refuse this, or a `send`. Then nothing arrives, which is how the caller learns of it. */
  connect(remote: Endpoint): void {
    libc.connect(this.fd, ...socketAddress(remote));
  }

  send(payload: string | Buffer, remote?: Endpoint): void {
    const bytes = Buffer.from(payload);
    libc.sendto(this.fd, bytes, bytes.length, MSG_NOSIGNAL, ...(remote ? socketAddress(remote) : [null, 0]));
  }

  receive(): string | undefined {
    vector.writeBigUInt64LE(koffi.address(data));
    vector.writeUInt32LE(data.length, 8);
    for (const [index, part] of [peer, vector, control].entries()) {
      message.writeBigUInt64LE(koffi.address(part), 16 * index);
      message.writeUInt32LE(part === vector ? 1 : part.length, 16 * index + 8);
    }
    const length = libc.recvmsg(this.fd, message, 0);
    return length > 0 ? data.toString('latin1', 0, length) : undefined;
  }

  /** Answers the last datagram that any socket received, from the address that it came to. */
  answer(payload: string): void {
    vector.writeUInt32LE(data.write(payload, 'latin1'), 8);
    libc.sendmsg(this.fd, message, MSG_NOSIGNAL);
  }

  /** Closes a connection with RST in place of FIN. */
  abort(): void {
    this.set(SOL_SOCKET, SO_LINGER, 1, 0);
    this.close();
  }

  close(): void {
    libc.close(this.fd);
  }

  private set(level: number, option: number, ...values: number[]): void {
    must('setsockopt', libc.setsockopt(this.fd, level, option, Int32Array.from(values), 4 * values.length));
  }
}

function socketAddress({ address, port }: Endpoint): [Buffer, number] {
  const family = familyOf(address);
  const [size, offset, digits] = family === 'ipv4' ? [16, 4, 8] : [28, 8, 32];
  const bytes = Buffer.alloc(size);
  bytes.writeUInt16LE(FAMILIES[family].domain);
  bytes.writeUInt16BE(port, 2);
  bytes.write((parseAddress(address)?.value ?? 0n).toString(16).padStart(digits, '0'), offset, 'hex');
  return [bytes, size];
}
