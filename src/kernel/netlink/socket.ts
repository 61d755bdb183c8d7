/** Requests, dumps and notifications over netlink, in the caller's network namespace. */
import { HostError } from '../../errors.js';
import { ERRNO, kernelError } from '../failure.js';
import { native } from '../libbpf.js';
import { Scope } from '../scope.js';
import { aligned } from './attributes.js';
import { whenReadable } from './readable.js';

export const [NETLINK_ROUTE, NETLINK_NETFILTER] = [0, 12];

const [AF_NETLINK, SOCK_RAW, SOCK_CLOEXEC, SOCKADDR_SIZE] = [16, 3, 0x8_0000, 12];
const [SOL_NETLINK, NETLINK_ADD_MEMBERSHIP, NETLINK_GET_STRICT_CHK] = [270, 1, 12];
const [MSG_TRUNC, MSG_DONTWAIT] = [0x20, 0x40];
const [NLMSG_ERROR, NLMSG_DONE] = [2, 3];
const [NLM_F_REQUEST, NLM_F_ACK, NLM_F_DUMP_INTR, NLM_F_DUMP] = [0x1, 0x4, 0x10, 0x300];
const HEADER = 16;
/** The kernel fills a datagram to 32 KiB, unless a single message needs more. */
const DATAGRAM_SIZE = 256 * 1024;
const DUMP_ATTEMPTS = 10;
/** In a storm of notifications, the event loop gets a turn after this many. */
const DATAGRAMS_AT_ONCE = 256;

export interface Message {
  readonly type: number;
  /** What follows netlink's own header: the family's fixed header, then attributes. */
  readonly body: Buffer;
}

interface Received extends Message {
  readonly flags: number;
  readonly sequence: number;
}

export class NetlinkError extends HostError {
  /** `errno` is positive, as in `ERRNO`. */
  constructor(
    action: string,
    readonly errno: number,
  ) {
    super(kernelError(action, -errno).message);
  }
}

let datagram: Buffer | undefined;

export class NetlinkSocket {
  private readonly fd: number;
  private sequence = 0;

  /** `subject` completes "cannot read …" in errors, which are all `NetlinkError`s. */
  constructor(
    scope: Scope,
    protocol: number,
    private readonly subject: string,
  ) {
    this.fd = scope.own(this.checked(native().socket(AF_NETLINK, SOCK_RAW | SOCK_CLOEXEC, protocol)));
    const address = Buffer.alloc(SOCKADDR_SIZE);
    address.writeUInt16LE(AF_NETLINK);
    this.checked(native().bind(this.fd, address, address.length));
    // Without this, the kernel ignores the filters in a request for a dump.
    if (protocol === NETLINK_ROUTE) this.setOption(NETLINK_GET_STRICT_CHK, 1);
  }

  /**
   * Calls `listener` with the notifications of these groups (numbers, not masks). `lost` says that there were others,
   * so anything may have changed. The process stays alive until the returned function is called.
   */
  static subscribe(
    protocol: number,
    subject: string,
    groups: readonly number[],
    listener: (messages: readonly Message[], lost: boolean) => void,
  ): () => void {
    const scope = new Scope();
    try {
      const socket = new NetlinkSocket(scope, protocol, subject);
      for (const group of groups) socket.setOption(NETLINK_ADD_MEMBERSHIP, group);
      scope.defer(whenReadable(socket.fd, () => listener(...socket.drain())));
    } catch (error) {
      scope.close();
      throw error;
    }
    return () => scope.close();
  }

  /** The answers to one request, whose body is these parts in a row. */
  request(type: number, ...body: Uint8Array[]): Message[] {
    return this.exchange(type, NLM_F_ACK, body).messages;
  }

  /** A whole table. The dump starts again if the table changes under it. */
  dump(type: number, ...body: Uint8Array[]): Message[] {
    for (let attempt = 0; attempt < DUMP_ATTEMPTS; attempt++) {
      const { messages, interrupted } = this.exchange(type, NLM_F_DUMP, body);
      if (!interrupted) return messages;
    }
    throw this.failure(ERRNO.EAGAIN);
  }

  /** The kernel answers within `send`, and goes on with a dump within `recv`, so nothing here waits. */
  private exchange(type: number, flags: number, body: Uint8Array[]): { messages: Message[]; interrupted: boolean } {
    const request = Buffer.concat([Buffer.alloc(HEADER), ...body]);
    request.writeUInt32LE(request.length);
    request.writeUInt16LE(type, 4);
    request.writeUInt16LE(NLM_F_REQUEST | flags, 6);
    request.writeUInt32LE(++this.sequence, 8);
    this.checked(native().send(this.fd, request, request.length, 0));
    const messages: Message[] = [];
    for (let interrupted = false; ; ) {
      const received = this.receive();
      if (typeof received === 'number') throw this.failure(received);
      for (const message of received.filter(({ sequence }) => sequence === this.sequence)) {
        interrupted ||= (message.flags & NLM_F_DUMP_INTR) !== 0;
        if (message.type === NLMSG_ERROR || message.type === NLMSG_DONE) {
          const result = message.body.length < 4 ? 0 : message.body.readInt32LE();
          if (result < 0) throw this.failure(-result);
          return { messages, interrupted };
        }
        messages.push(message);
      }
    }
  }

  private drain(): [messages: Message[], lost: boolean] {
    const messages: Message[] = [];
    let lost = false;
    for (let count = 0; count < DATAGRAMS_AT_ONCE; count++) {
      const received = this.receive();
      if (received === ERRNO.EAGAIN) break;
      if (typeof received === 'number') lost = true;
      else messages.push(...received);
    }
    return [messages, lost];
  }

  /** The messages of one datagram, or an errno. */
  private receive(): Received[] | number {
    datagram ??= Buffer.alloc(DATAGRAM_SIZE);
    const size = native().receive(this.fd, datagram, datagram.length, MSG_DONTWAIT | MSG_TRUNC);
    if (size < 0) return native().errno();
    if (size > datagram.length) return ERRNO.EMSGSIZE;
    const bytes = Buffer.from(datagram.subarray(0, size));
    const messages: Received[] = [];
    for (let at = 0; at + HEADER <= size; ) {
      const length = bytes.readUInt32LE(at);
      if (length < HEADER || at + length > size) return ERRNO.EBADMSG;
      messages.push({
        type: bytes.readUInt16LE(at + 4),
        flags: bytes.readUInt16LE(at + 6),
        sequence: bytes.readUInt32LE(at + 8),
        body: bytes.subarray(at + HEADER, at + length),
      });
      at += aligned(length);
    }
    return messages;
  }

  private setOption(name: number, value: number): void {
    this.checked(native().setSocketOption(this.fd, SOL_NETLINK, name, Uint32Array.of(value), 4));
  }

  private checked(result: number): number {
    if (result < 0) throw this.failure(native().errno());
    return result;
  }

  private failure(errno: number): NetlinkError {
    return new NetlinkError(`read ${this.subject}`, errno);
  }
}
