import { isAscii, isUtf8 } from 'node:buffer';
import { TextDecoder } from 'node:util';
import { InputError, printable } from '../errors.js';
import { detectUtf16 } from './encoding.js';
import { reserveHeap } from './heap.js';

const CAPTURE = 'this is a packet capture, not a KIND; the rules come first, then the traffic';
const COMPRESSED = 'this is a compressed file, not a KIND; if it holds one, unpack it first';

/** By their first bytes, in hexadecimal. pcapng's first four are line ends, so its byte-order mark is needed too. */
const BINARY_FORMATS: readonly (readonly [magic: RegExp, reason: string])[] = [
  [/^(a1b2c3d4|d4c3b2a1|a1b23c4d|4d3cb2a1|0a0d0d0a.{8}(1a2b3c4d|4d3c2b1a))/, CAPTURE],
  [/^(1f8b|28b52ffd|fd377a58|425a683|504b0304)/, COMPRESSED],
  [/^(fffe0000|0000feff)/, 'this is UTF-32 text; save it as UTF-8'],
];
const MAGIC_LENGTH = 12;

/** Throws when a file's first bytes show that it is no text. */
export function refuseBinary(file: string, head: Buffer, kind: string): void {
  const magic = head.toString('hex', 0, MAGIC_LENGTH);
  const known = BINARY_FORMATS.find(([pattern]) => pattern.test(magic));
  if (known) throw new InputError(`${printable(file)}: ${known[1].replace('KIND', kind)}`);
  if (head.includes(0) && !detectUtf16(head)) {
    throw new InputError(`${printable(file)}: this is binary data, not a ${kind}`);
  }
}

/** Only comments hold anything but ASCII, so a wrong guess at the code page cannot change a verdict. */
export function decodeText(bytes: Buffer): string {
  // One character beyond Latin-1 makes V8 take two bytes for each.
  reserveHeap(bytes.length * (isAscii(bytes) ? 1 : 2));
  const encoding = detectUtf16(bytes) ?? (isUtf8(bytes) ? 'utf-8' : 'windows-1252');
  if (encoding === 'utf-8') return bytes.toString();
  // Unless they stream, some releases of Node read Windows-1252 as Latin-1.
  const decoder = new TextDecoder(encoding);
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

const ODD_SPACE = /\r\n?|[\v\f\u00a0\u2000-\u200b\u202f\u205f\u2060\u3000\ufeff]/g;
/** A replacement takes tens of bytes for each match while it runs, so a long text is done in pieces. */
const PIECE_LENGTH = 1 << 14;

/** Normalises line ends to `\n`, and blanks to space or tab. Lines and columns stay as an editor shows them. */
export function normaliseText(given: string): string {
  const text = given.replace(/^\ufeff/, '');
  if (text.search(ODD_SPACE) < 0) return text;
  // Room for the pieces and for the joined text.
  reserveHeap(2 * text.length * (/[\u0100-\uffff]/.test(given) ? 2 : 1));
  const pieces: string[] = [];
  for (let start = 0, end = 0; start < text.length; start = end) {
    end = start + PIECE_LENGTH;
    if (text[end] === '\n') end++;
    pieces.push(text.slice(start, end).replace(ODD_SPACE, (odd) => (odd[0] === '\r' ? '\n' : ' ')));
  }
  return pieces.join('');
}
