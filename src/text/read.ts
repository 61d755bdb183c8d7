/** A text file as people save them, made into a `Source`. */
import { closeSync, openSync, readSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { fileError, InputError, printable } from '../errors.js';
import { decodeText, normaliseText, refuseBinary } from './decode.js';
import { Source } from './source.js';

const CHUNK_BYTES = 1 << 20;

/** Counts while it reads, because a pipe has no size to ask for and may never end. `kind` is for messages. */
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
    throw fileError('read', path, cause);
  }
  return chunks.toSource(path, kind);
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
  return chunks.toSource(path, kind);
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
    this.kept.push(Buffer.from(this.room.subarray(0, count)));
    this.size += count;
    return count > 0 && this.size <= this.limit;
  }

  toSource(path: string, kind: string): Source {
    // Check for binary data before the size, because a file that large is most likely a capture.
    refuseBinary(path, Buffer.concat(this.kept, Math.min(this.size, CHUNK_BYTES)), kind);
    if (this.size > this.limit) throw tooLarge(path, kind, this.limit);
    return new Source(path, normaliseText(decodeText(Buffer.concat(this.kept))));
  }
}
