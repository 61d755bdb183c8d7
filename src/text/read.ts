/** A text file as people save them, made into a `Source`. */
import { closeSync, openSync, readSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { fileError, InputError, printable } from '../errors.js';
import { decodeText, normaliseText, refuseBinary } from './decode.js';
import { Source } from './source.js';

const CHUNK_BYTES = 1 << 20;

/** Unpacks gzip. Counts while it reads, because a pipe has no size to ask for and may never end. `kind` is for messages. */
export async function readSource(path: string, kind: string, limit: number): Promise<Source> {
  const chunks = new Chunks(limit);
  try {
    const file = await open(path);
    try {
      while (chunks.keep((await file.read(chunks.room)).bytesRead));
    } finally {
      await file.close();
    }
  } catch (cause) {
    // Standard input cannot be opened by name if it is a socket, as it is for a child of Node.
    if (path !== '/dev/stdin' || (cause as NodeJS.ErrnoException).code !== 'ENXIO')
      throw fileError('read', path, cause);
    for await (const chunk of process.stdin) if (!chunks.add(chunk)) break;
  }
  const bytes = chunks.joined();
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return toSource(path, bytes, kind, limit);
  const { unpack, unpackHead } = await import('./gzip.js');
  refuseBinary(path, unpackHead(bytes), kind);
  const unpacked = bytes.length > limit ? undefined : unpack(path, bytes, limit);
  if (!unpacked) throw new InputError(`${tooLarge(path, kind, limit).message} when it is unpacked`);
  return toSource(path, unpacked, kind, limit);
}

export function readSourceSync(path: string, kind: string, limit: number): Source {
  const chunks = new Chunks(limit);
  try {
    const fd = openSync(path, 'r');
    try {
      while (chunks.keep(readSync(fd, chunks.room)));
    } finally {
      closeSync(fd);
    }
  } catch (cause) {
    throw fileError('read', path, cause);
  }
  return toSource(path, chunks.joined(), kind, limit);
}

export function tooLarge(file: string, kind: string, limit: number): InputError {
  return new InputError(`${printable(file)}: a ${kind} may be at most ${limit / 2 ** 20} MiB`);
}

class Chunks {
  readonly room = Buffer.allocUnsafe(CHUNK_BYTES);
  private readonly kept: Buffer[] = [];
  private size = 0;

  constructor(private readonly limit: number) {}

  /** Subtracts `count` bytes from `room`, and returns whether to keep reading. */
  keep(count: number): boolean {
    return count > 0 && this.add(Buffer.from(this.room.subarray(0, count)));
  }

  add(chunk: Buffer): boolean {
    this.kept.push(chunk);
    this.size += chunk.length;
    return this.size <= this.limit;
  }

  joined(): Buffer {
    return Buffer.concat(this.kept.splice(0));
  }
}

function toSource(path: string, bytes: Buffer, kind: string, limit: number): Source {
  // Check for binary data before the size, because a file that large is most likely a capture.
  refuseBinary(path, bytes.subarray(0, CHUNK_BYTES), kind);
  if (bytes.length > limit) throw tooLarge(path, kind, limit);
  return new Source(path, normaliseText(decodeText(bytes)));
}
