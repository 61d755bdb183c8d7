import { finished } from 'node:stream/promises';
import { createGunzip } from 'node:zlib';

const MAGIC = Buffer.of(0x1f, 0x8b);
const TRAILER = 8;
/** This also bounds the data lost before a corrupt spot, since zlib drops the output of a step that fails. */
const OUTPUT_CHUNK = 1 << 16;

type Deliver = (chunk: Uint8Array) => void;

/** The compressed stream is cut off or corrupt. */
export class GzipDamage extends Error {}

/** Passes a stream on to `deliver`, decompressed if it turns out to be gzip. */
export class Decompressor {
  readonly #deliver: Deliver;
  /** The first bytes, until there are enough to tell. */
  #head: Buffer | undefined = Buffer.alloc(0);
  #inflater: Inflater | undefined;

  constructor(deliver: Deliver) {
    this.#deliver = deliver;
  }

  get isGzip(): boolean {
    return this.#inflater !== undefined;
  }

  async readAll(chunks: AsyncIterable<Uint8Array>): Promise<void> {
    try {
      for await (const chunk of chunks) await this.#write(chunk);
      if (this.#head) this.#deliver(this.#head);
      await this.#inflater?.end();
    } finally {
      this.#inflater?.close();
    }
  }

  async #write(chunk: Uint8Array): Promise<void> {
    let bytes = chunk;
    if (this.#head) {
      this.#head = Buffer.concat([this.#head, chunk]);
      if (this.#head.length < MAGIC.length) return;
      bytes = this.#head;
      this.#head = undefined;
      if (MAGIC.equals(bytes.subarray(0, MAGIC.length))) this.#inflater = new Inflater(this.#deliver);
    }
    if (this.#inflater) await this.#inflater.write(bytes);
    else this.#deliver(bytes);
  }
}

/** Takes output from events, because iterating over a stream that fails discards what it has buffered. */
class Inflater {
  readonly #gunzip = createGunzip({ chunkSize: OUTPUT_CHUNK });
  #failure: { readonly error: unknown } | undefined;
  #wake = () => {};
  #inPadding = false;

  constructor(deliver: Deliver) {
    this.#gunzip.on('error', (error) => this.#fail(describe(error)));
    this.#gunzip.on('data', (chunk: Buffer) => {
      try {
        if (!this.#failure) deliver(chunk);
      } catch (error) {
        this.#fail(error);
      }
    });
  }

  /** The last bytes may be the checksum. They are written separately, so that a wrong checksum loses no output. */
  async write(bytes: Uint8Array): Promise<void> {
    await this.#step(bytes.subarray(0, -TRAILER));
    await this.#step(bytes.subarray(-TRAILER));
  }

  async end(): Promise<void> {
    await this.#until((done) => finished(this.#gunzip.end()).then(done, done));
  }

  close(): void {
    this.#gunzip.destroy();
  }

  /** zlib stops silently at a zero byte after a member. Zeros are padding, but anything behind them would be lost. */
  async #step(bytes: Uint8Array): Promise<void> {
    const before = this.#gunzip.bytesWritten;
    if (!this.#inPadding) await this.#until((done) => this.#gunzip.write(bytes, done));
    const rest = bytes.subarray(this.#gunzip.bytesWritten - before);
    this.#inPadding ||= rest.length > 0;
    if (rest.some((byte) => byte !== 0)) throw new GzipDamage('other data follows the gzip stream');
  }

  /** A write that fails never calls back, so a failure also ends the wait. */
  async #until(begin: (done: () => void) => void): Promise<void> {
    if (!this.#failure) {
      await new Promise<void>((resolve) => {
        this.#wake = resolve;
        begin(() => resolve());
      });
    }
    if (this.#failure) throw this.#failure.error;
  }

  #fail(error: unknown): void {
    this.#failure ??= { error };
    this.#wake();
  }
}

function describe(error: NodeJS.ErrnoException): GzipDamage {
  if (error.code === 'Z_BUF_ERROR') return new GzipDamage('the gzip stream is cut off');
  return new GzipDamage(`the gzip stream is corrupt (${error.message}), so packets before this point may be wrong too`);
}
