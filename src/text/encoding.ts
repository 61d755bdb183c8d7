export type Utf16 = 'utf-16le' | 'utf-16be';

/** Recognises UTF-16 by its byte-order mark, or by two ASCII characters. */
export function detectUtf16(head: Uint8Array): Utf16 | undefined {
  const [a, b, c, d] = head;
  if ((a === 0xff && b === 0xfe) || (a > 0 && b === 0 && c > 0 && d === 0)) return 'utf-16le';
  if ((a === 0xfe && b === 0xff) || (a === 0 && b > 0 && c === 0 && d > 0)) return 'utf-16be';
  return undefined;
}
