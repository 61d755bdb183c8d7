import { closeSync, fstatSync, openSync, type Stats, statSync, writeSync } from 'node:fs';
import { resolve } from 'node:path';
import { fileError, InputError, printable } from '../../errors.js';

const BUFFER_SIZE = 1 << 16;
const [STDIN, STDOUT] = [0, 1];

/** The process that reads our output has exited, as `head` does. The command ends, and this is not an error. */
export class ReaderGone extends Error {}

/**
 * A file, or standard output for `-`, written synchronously: a slow reader slows us down instead of filling memory.
 * The file is opened at the first flush, so a run that fails at its start leaves an older file alone.
 */
export class Sink {
  private readonly buffer = Buffer.allocUnsafe(BUFFER_SIZE);
  private used = 0;
  private fd: number | undefined;

  /** `inputs` are paths that must not be overwritten. */
  constructor(
    private readonly path: string,
    inputs: readonly string[] = [],
  ) {
    if (path === '-') this.fd = STDOUT;
    else if (inputs.some((input) => isSameFile(input, path))) {
      throw new InputError(printable(`will not write to ${path}, which is also an input`));
    }
  }

  /** For short ASCII text. */
  writeText(text: string): void {
    if (this.used + text.length > BUFFER_SIZE) this.flush();
    for (let i = 0; i < text.length; i++) this.buffer[this.used++] = text.charCodeAt(i);
  }

  readonly write = (bytes: Uint8Array): void => {
    for (let at = 0; at < bytes.length; at += BUFFER_SIZE) {
      const part = bytes.length > BUFFER_SIZE ? bytes.subarray(at, at + BUFFER_SIZE) : bytes;
      if (this.used + part.length > BUFFER_SIZE) this.flush();
      this.buffer.set(part, this.used);
      this.used += part.length;
    }
  };

  /** Writes the lines, and closes. */
  finish(lines: Iterable<string>): void {
    for (const line of lines) this.write(Buffer.from(`${line}\n`));
    this.close();
  }

  close(): void {
    this.flush();
    if (this.fd !== undefined && this.fd !== STDOUT) closeSync(this.fd);
  }

  private flush(): void {
    for (let done = 0; done < this.used || this.fd === undefined; ) {
      try {
        this.fd ??= openSync(this.path, 'w');
        done += writeSync(this.fd, this.buffer, done, this.used - done);
      } catch (error) {
        const { code } = error as NodeJS.ErrnoException;
        if (code === 'EPIPE') throw new ReaderGone();
        if (code !== 'EAGAIN') throw fileError('write', this.path, error);
        Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1);
      }
    }
    this.used = 0;
  }
}

/** A sink for each path that is given. No two may be the same. */
export function openSinks(paths: readonly (string | undefined)[], inputs: readonly string[]): (Sink | undefined)[] {
  const given = paths.filter((path) => path !== undefined);
  const isSame = (a: string, b: string): boolean =>
    (resolve(a) === resolve(b) && a !== '/dev/null') || (a !== '-' && b !== '-' && isSameFile(a, b));
  const twice = given.find((path, index) => given.slice(0, index).some((other) => isSame(path, other)));
  if (twice !== undefined) throw new InputError(printable(`two outputs would both go to ${twice}`));
  return paths.map((path) => (path === undefined ? undefined : new Sink(path, inputs)));
}

function isSameFile(input: string, output: string): boolean {
  const describe = (path: string): Stats | undefined => {
    try {
      return path === '-' ? fstatSync(STDIN) : statSync(path);
    } catch {
      return undefined;
    }
  };
  const [a, b] = [describe(input), describe(output)];
  return a?.isFile() === true && a.dev === b?.dev && a.ino === b.ino;
}
