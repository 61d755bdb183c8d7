const MAC = /^[\da-f]{1,2}(:[\da-f]{1,2}){5}$/i;

/** Six bytes in hex, with colons between them. */
export function parseMac(text: string): bigint | undefined {
  if (!MAC.test(text)) return undefined;
  return text.split(':').reduce((value, byte) => (value << 8n) | BigInt(`0x${byte}`), 0n);
}

export function formatMac(value: bigint): string {
  return value
    .toString(16)
    .padStart(12, '0')
    .replace(/..(?!$)/g, '$&:');
}
