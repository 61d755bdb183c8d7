/**
 * The process behind send.ts, run in the sender's namespace as `transmit.ts DEVICE FILE...`. A file holds frames, each
 * after its 16-bit length. It prints a line when ready, and answers each input line `FILE_INDEX COUNT SECONDS` with a Run.
 */
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { getSystemErrorName } from 'node:util';
import koffi from 'koffi';
import type { Limits, Run } from './send.js';

const AF_PACKET = 17;
const SOCK_RAW = 3;
const SOL_PACKET = 263;
const PACKET_QDISC_BYPASS = 20;
/** The sizes of struct mmsghdr and struct iovec, and two offsets in the former, on 64-bit little-endian Linux. */
const MESSAGE = 64;
const VECTOR = 16;
const MSG_IOV = 16;
const MSG_IOVLEN = 24;
const BATCH = 256;

const libc = koffi.load('libc.so.6');
const socket = libc.func('int socket(int, int, int)');
const bind = libc.func('int bind(int, const void *, uint32_t)');
const setsockopt = libc.func('int setsockopt(int, int, int, const void *, uint32_t)');
const nameToIndex = libc.func('uint32_t if_nametoindex(const char *)');
const sendmmsg = libc.func('int sendmmsg(int, void *, uint32_t, int)');

/** Frames with their message headers made in advance, so that a run does no work for a frame but the kernel's. */
class Trace {
  private readonly messages: bigint;
  private readonly length: number;
  private next = 0;

  constructor(file: string) {
    const bytes = readFileSync(file);
    const starts: number[] = [];
    for (let at = 0; at < bytes.length; at += 2 + bytes.readUInt16LE(at)) starts.push(at + 2);
    // Repeating a short trace keeps the batches full.
    this.length = starts.length * Math.ceil(BATCH / starts.length);
    const vectors = this.length * MESSAGE;
    const data = vectors + this.length * VECTOR;
    this.messages = koffi.address(koffi.alloc('uint8_t', data + bytes.length));
    const memory = Buffer.from(koffi.view(this.messages, data + bytes.length)).fill(0);
    memory.set(bytes, data);
    for (let index = 0; index < this.length; index++) {
      const start = starts[index % starts.length];
      const vector = vectors + index * VECTOR;
      memory.writeBigUInt64LE(this.messages + BigInt(vector), index * MESSAGE + MSG_IOV);
      memory.writeUInt32LE(1, index * MESSAGE + MSG_IOVLEN);
      memory.writeBigUInt64LE(this.messages + BigInt(data + start), vector);
      memory.writeUInt32LE(bytes.readUInt16LE(start - 2), vector + 8);
    }
  }

  send(fd: number, { count, seconds }: Limits): Run {
    const start = process.hrtime.bigint();
    const elapsed = (): number => Number(process.hrtime.bigint() - start);
    let sent = 0;
    while (sent < count && elapsed() < seconds * 1e9) {
      const batch = Math.min(BATCH, Math.ceil(count - sent), this.length - this.next);
      const taken: number = sendmmsg(fd, this.messages + BigInt(this.next * MESSAGE), batch, 0);
      if (taken < 0 && koffi.errno() === koffi.os.errno.ENOBUFS) continue;
      sent += check('sendmmsg', taken);
      this.next = (this.next + taken) % this.length;
    }
    return { sent, nanoseconds: elapsed() };
  }
}

function openSocket(device: string): number {
  // With protocol 0 the socket receives nothing.
  const fd = check('socket', socket(AF_PACKET, SOCK_RAW, 0));
  const address = Buffer.alloc(20);
  address.writeUInt16LE(AF_PACKET, 0);
  address.writeUInt32LE(nameToIndex(device), 4);
  check('bind', bind(fd, address, address.length));
  // A queue could drop a frame after the call had counted it. Without one, the veth's refusal is the call's ENOBUFS.
  check('setsockopt', setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, Int32Array.of(1), 4));
  return fd;
}

function check(call: string, result: number): number {
  if (result >= 0) return result;
  console.error(`${call}: ${getSystemErrorName(-koffi.errno())}`);
  return process.exit(1);
}

const [device, ...files] = process.argv.slice(2);
const fd = openSocket(device);
const traces = files.map((file) => new Trace(file));
console.log('ready');
for await (const line of createInterface({ input: process.stdin })) {
  const [trace, count, seconds] = line.split(' ').map(Number);
  console.log(JSON.stringify(traces[trace].send(fd, { count, seconds })));
}
