/** Text files that are published compressed. */
import { constants, gunzipSync } from 'node:zlib';
import { InputError, printable } from '../errors.js';

/** At deflate's best ratio, this much unpacks to 4 MiB. */
const HEAD_BYTES = 4096;

/** The start of the content, or nothing if it is damaged. */
export function unpackHead(bytes: Buffer): Buffer {
  try {
    return gunzipSync(bytes.subarray(0, HEAD_BYTES), { finishFlush: constants.Z_SYNC_FLUSH });
  } catch {
    return Buffer.alloc(0);
  }
}

/** Undefined as soon as the content passes the limit. */
export function unpack(file: string, bytes: Buffer, limit: number): Buffer | undefined {
  const damaged = (reason: string, cause?: unknown) => new InputError(printable(`${file}: ${reason}`), { cause });
  let unpacked: { buffer: Buffer; engine: { bytesWritten: number } };
  try {
    // Node's types do not know what `info` makes it return.
    unpacked = gunzipSync(bytes, {
      maxOutputLength: limit,
      chunkSize: 1 << 20,
      info: true,
    }) as unknown as typeof unpacked;
  } catch (cause) {
    const { code, message } = cause as NodeJS.ErrnoException;
    if (code === 'ERR_BUFFER_TOO_LARGE') return undefined;
    throw damaged(
      code === 'Z_BUF_ERROR' ? 'the gzip stream is cut off' : `the gzip stream is corrupt (${message})`,
      cause,
    );
  }
  // zlib stops silently at a zero byte after a member. Zeros are padding, but anything behind them would be lost.
  if (bytes.subarray(unpacked.engine.bytesWritten).some(Boolean)) throw damaged('other data follows the gzip stream');
  return unpacked.buffer;
}
