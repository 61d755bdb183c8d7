/** Netlink's attributes: a length, a type, and a value that is padded to four bytes. */
const HEADER = 4;
/** The two bits above it say that the value is nested, or in network byte order. */
const TYPE_MASK = 0x3fff;

export const aligned = (size: number): number => (size + 3) & ~3;

/** Numbers are read in the host's byte order. Netfilter's are big-endian: read those from `bytes`. */
export class Attributes {
  /** In the order sent. A list repeats a type. */
  readonly all: { readonly type: number; readonly value: Buffer }[] = [];

  constructor(bytes: Buffer = Buffer.alloc(0), start = 0) {
    for (let at = start; at + HEADER <= bytes.length; ) {
      const size = bytes.readUInt16LE(at);
      if (size < HEADER) break;
      this.all.push({ type: bytes.readUInt16LE(at + 2) & TYPE_MASK, value: bytes.subarray(at + HEADER, at + size) });
      at += aligned(size);
    }
  }

  bytes(type: number): Buffer | undefined {
    return this.all.find((each) => each.type === type)?.value;
  }

  /** An unsigned number of one, two or four bytes. */
  number(type: number): number | undefined {
    const value = this.bytes(type);
    return value?.length ? value.readUIntLE(0, Math.min(value.length, 4)) : undefined;
  }

  text(type: number): string | undefined {
    return this.bytes(type)?.toString().split('\0', 1)[0];
  }

  /** Empty if there is no such attribute. */
  nested(type: number): Attributes {
    return new Attributes(this.bytes(type));
  }
}

/** Encodes one attribute. A number takes four bytes, in the host's order. */
export function attribute(type: number, value: Uint8Array | string | number): Buffer {
  const content =
    typeof value === 'string'
      ? Buffer.from(`${value}\0`)
      : typeof value === 'number'
        ? new Uint8Array(Int32Array.of(value).buffer)
        : value;
  const bytes = Buffer.alloc(aligned(HEADER + content.length));
  bytes.writeUInt16LE(HEADER + content.length);
  bytes.writeUInt16LE(type, 2);
  bytes.set(content, HEADER);
  return bytes;
}
