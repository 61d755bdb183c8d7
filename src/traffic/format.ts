import { InputError, printable } from '../errors.js';
import { detectUtf16 } from '../text/encoding.js';
import type { FrameSink } from './link.js';
import { PcapParser } from './pcap.js';
import { PcapngParser } from './pcapng.js';
import { TraceParser } from './trace.js';
import { Utf16Parser } from './utf16.js';
import type { Parser, Window } from './window.js';

const MAGIC_LENGTH = 4;
const PCAP_MAGICS = ['a1b2c3d4', 'd4c3b2a1', 'a1b23c4d', '4d3cb2a1'];
const PCAPNG_MAGIC = '0a0d0d0a';

const pipeThrough = (command: string) => `pipe it through \`${command}\` and give - as the traffic`;
const CONVERT = 'convert it with `editcap -F pcapng`';
const FOREIGN_FORMATS: readonly (readonly [magic: string, name: string, remedy: string])[] = [
  ['28b52ffd', 'zstd', pipeThrough('zstd -dc')],
  ['fd377a58', 'xz', pipeThrough('xz -dc')],
  ['425a68', 'bzip2', pipeThrough('bzip2 -dc')],
  ['04224d18', 'lz4', pipeThrough('lz4 -dc')],
  ['1f8b', 'gzip inside gzip', pipeThrough('gzip -dc')],
  ['504b0304', 'zip', 'extract the capture first'],
  ['a1b2cd34', 'modified pcap', CONVERT],
  ['34cdb2a1', 'modified pcap', CONVERT],
  ['736e6f6f', 'snoop', CONVERT],
  ['474d4255', 'Network Monitor', CONVERT],
];

/** Chooses a parser by the input's first bytes, and passes everything on to it. */
export class AnyFormatParser implements Parser {
  readonly #file: string;
  readonly #sink: FrameSink;
  readonly #notices: string[];
  #chosen: Parser | undefined;

  constructor(file: string, sink: FrameSink, notices: string[]) {
    this.#file = file;
    this.#sink = sink;
    this.#notices = notices;
  }

  parse(window: Window): void {
    if (window.available >= MAGIC_LENGTH) this.#chosen ??= this.#choose(window);
    this.#chosen?.parse(window);
  }

  finish(window: Window): void {
    this.#chosen ??= this.#choose(window);
    this.#chosen.parse(window);
    this.#chosen.finish(window);
  }

  #choose({ data, start, end }: Window): Parser {
    const head = data.subarray(start, Math.min(end, start + MAGIC_LENGTH));
    const hex = head.toString('hex');
    if (hex !== '' && PCAP_MAGICS.some((magic) => magic.startsWith(hex))) return new PcapParser(this.#file, this.#sink);
    if (hex === PCAPNG_MAGIC) return new PcapngParser(this.#file, this.#sink, this.#notices);
    for (const [magic, name, remedy] of FOREIGN_FORMATS) {
      if (hex.startsWith(magic)) throw new InputError(`${printable(this.#file)}: ${name} is not supported; ${remedy}`);
    }
    const trace = new TraceParser(this.#file, this.#sink, this.#notices);
    const encoding = detectUtf16(head);
    return encoding ? new Utf16Parser(encoding, trace) : trace;
  }
}
