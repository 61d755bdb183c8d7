import { InputError, printable, SourceError } from '../errors.js';
import { FAMILY, IPV6, PROTOCOL } from '../packet/key.js';
import { IPV6_FRAME_LENGTH, isIpv6ExtensionHeader, SUBSTITUTE_PROTOCOL, writeFrame } from '../packet/synthesize.js';
import { isFieldWord } from '../packet/words/fields.js';
import { frameOfPacket } from '../packet/words/frame.js';
import { parsePacket } from '../packet/words/parse.js';
import { decodeText, normaliseText } from '../text/decode.js';
import { isPrompt, mayBeRule } from '../text/pasted.js';
import { Source } from '../text/source.js';
import { ETHERNET, type FrameSink } from './link.js';
import { type Mistake, ONLY_NUMBERS, TraceLine } from './trace-line.js';
import type { Parser, Window } from './window.js';

const MAX_LINE = 4096;
const LF = 0x0a;
const CR = 0x0d;

const NOT_TRAFFIC = 'not a pcap or pcapng capture, nor a header trace or packets in words';
const BINARY = /[^\P{Cc}\t]|\ufffd/u;
const STARTS_WITH_ADDRESS = /^\s*(\d|[\da-f]*:)/i;
const RULE = /^\s*(@|\*filter|[\da-f.:]+\/\d|(table|flush|define|include|policy|add)\b)|\b(accept|drop)\b/i;
const IN_WORDS =
  /^[^#]*[\d:\]]\S*\s*[-=]?>\s*[\d[:a-f]|^((accept|drop)\s+)?(arp|other)(\s+(vlan|accept|drop|expect|#)|\s*$)/i;
const NOT_IP = /^(?:(?:accept|drop)\s+)?(?:arp|other)\s+(\S+)/i;
/** A mistyped packet in words, which must not pass for a title. */
const MAY_BE_PACKET = /^\s*((arp|other)\b|(tcp|udp|sctp|icmp(v?6)?|proto)\s.*>)/;
/** A packet behind a sign that makes it look like a shell prompt, as in a quoted mail. */
const QUOTED_PACKET =
  /^\s*[$%>❯]\s+((accept|drop)\s+)?(\d|[\da-f]*:|(tcp|udp|sctp|icmp(v?6)?|proto)\s|(arp|other)(\s+(vlan|accept|drop)|\s*$))/i;
/** Lines of a title, above the first packet. */
const LONGEST_TITLE = 10;

/** Text in UTF-8, each line of which becomes a frame: a ClassBench header, or a packet in words. Lines end in LF, CRLF or CR. */
export class TraceParser implements Parser {
  readonly #file: string;
  readonly #sink: FrameSink;
  readonly #notices: string[];
  readonly #line = new TraceLine();
  readonly #frame = Buffer.alloc(IPV6_FRAME_LENGTH);
  #lineNumber = 0;
  #afterCarriageReturn = false;
  #usualColumns = 0;
  #isRagged = false;
  #hasSubstituted = false;
  /** What to throw if no packet follows the title. */
  #title: { readonly error: InputError; lines: number } | undefined;

  constructor(file: string, sink: FrameSink, notices: string[]) {
    this.#file = file;
    this.#sink = sink;
    this.#notices = notices;
  }

  parse(window: Window): void {
    const { data, end } = window;
    while (window.start < end) {
      const start = window.start;
      const limit = Math.min(end, start + MAX_LINE + 1);
      let at = start;
      while (at < limit && data[at] !== LF && data[at] !== CR) at++;
      if (at - start > MAX_LINE) {
        this.#lineNumber++;
        throw this.#error(data, start, at, { at: start, reason: `the line is longer than ${MAX_LINE} bytes` });
      }
      if (at === end) return;

      const endsCrlf = at === start && data[at] === LF && this.#afterCarriageReturn;
      this.#afterCarriageReturn = data[at] === CR;
      window.start = at + 1;
      if (!endsCrlf) this.#readLine(data, start, at);
    }
  }

  finish({ data, start, end }: Window): void {
    this.#readLine(data, start, end);
    if (this.#title && this.#sink.packets === 0) throw this.#title.error;
  }

  #readLine(data: Buffer, lineStart: number, end: number): void {
    this.#lineNumber++;
    // On any line, because files that each begin with a byte-order mark get concatenated.
    const start = startsWithByteOrderMark(data, lineStart, end) ? lineStart + 3 : lineStart;
    const mistake = this.#line.parse(data, start, end);
    if (mistake) this.#readUnusual(data, start, end);
    else this.#deliverHeader();
  }

  /** Whatever is no plain header. Decoding every line would be slow, so it is done only here. */
  #readUnusual(data: Buffer, start: number, end: number): void {
    const text = normaliseText(decodeText(data.subarray(start, end)));
    const clean = Buffer.from(text);
    const mistake = this.#line.parse(clean, 0, clean.length);
    const prompt = isPrompt(text.trim());
    if (!mistake) this.#deliverHeader();
    else if (QUOTED_PACKET.test(text)) throw this.#quoted(text);
    else if (!prompt && isInWords(text.trim())) this.#deliverDescribed(text);
    else if (this.#sink.packets > 0 && prompt) this.#notify('a shell prompt is skipped');
    else {
      const error = this.#error(clean, 0, clean.length, mistake);
      const prose =
        prompt || !(mayBeRule(text) || MAY_BE_PACKET.test(text) || STARTS_WITH_ADDRESS.test(text) || RULE.test(text));
      if (this.#sink.packets > 0 || !prose || !(error instanceof SourceError)) throw error;
      this.#notify('this is no packet, and is skipped as a title');
      this.#title ??= { error, lines: 0 };
      if (++this.#title.lines > LONGEST_TITLE) throw this.#title.error;
    }
  }

  #deliverDescribed(text: string): void {
    const line = this.#lineNumber;
    const { packet, expected } = parsePacket({ source: new Source(this.#file, text, line), start: 0, line, text });
    const frame = frameOfPacket(packet);
    this.#sink.frame.expectation = expected && { line, text: printable(text.trim()), verdict: expected };
    this.#sink.frame.stated = packet.extra?.tracked === undefined ? undefined : packet;
    this.#sink.deliver(ETHERNET, frame, 0, frame.length, frame.length);
    this.#sink.frame.expectation = this.#sink.frame.stated = undefined;
  }

  #deliverHeader(): void {
    const { key, columns } = this.#line;
    if (columns === 0) return;

    // A value that is missing, or cut off at the end of the file, can leave a valid line for a different packet.
    this.#usualColumns ||= columns;
    if (columns !== this.#usualColumns && !this.#isRagged) {
      this.#isRagged = true;
      this.#notify(`${columns} columns where the lines before have ${this.#usualColumns}; the first five are used`);
    }
    if (key[FAMILY] === IPV6 && isIpv6ExtensionHeader(key[PROTOCOL]) && !this.#hasSubstituted) {
      this.#hasSubstituted = true;
      this.#notify(
        `in IPv6, protocol ${key[PROTOCOL]} names an extension header; ` +
          `this and any such packet are given protocol ${SUBSTITUTE_PROTOCOL}`,
      );
    }
    const length = writeFrame(key, this.#frame, 0);
    this.#sink.deliver(ETHERNET, this.#frame, 0, length, length);
  }

  #quoted(text: string): SourceError {
    const place = { file: this.#file, line: this.#lineNumber, column: text.search(/\S/) + 1 };
    return new SourceError(place, 'remove this sign from before the packet, or put # there to skip the line', text);
  }

  #notify(text: string): void {
    this.#notices.push(`${printable(this.#file)}:${this.#lineNumber}: ${text}`);
  }

  /** A trace has no magic number, so a file that fails on its first header may be no trace at all. */
  #error(data: Buffer, start: number, end: number, { at, reason }: Mistake): InputError {
    const text = data.toString('utf8', start, end);
    const place = { file: this.#file, line: this.#lineNumber, column: 1 };
    if (this.#sink.packets === 0 && reason !== ONLY_NUMBERS) {
      const content = text.split('#')[0];
      if (BINARY.test(content)) return new InputError(`${printable(this.#file)}: ${NOT_TRAFFIC}`);
      if (RULE.test(content) && !/^\s*(tcp|udp|icmp)\s+[\d[]/i.test(content)) {
        return new SourceError(place, 'this looks like a rule file, not traffic; give the rules first', text);
      }
      if (
        content.trim() !== '' &&
        !STARTS_WITH_ADDRESS.test(content) &&
        !mayBeRule(content) &&
        !MAY_BE_PACKET.test(content)
      ) {
        return new SourceError(place, `${NOT_TRAFFIC} (in which a title or comment starts with #)`, text);
      }
    }
    if (/^\s*(tcp|udp|sctp|icmp(v?6)?|proto|arp|other)\s/i.test(text)) {
      return new SourceError(place, "a packet is written as in 'tcp 198.51.100.7:4000 > 192.0.2.1:22 syn'", text);
    }
    return new SourceError({ ...place, column: data.toString('utf8', start, at).length + 1 }, reason, text);
  }
}

function isInWords(text: string): boolean {
  return IN_WORDS.test(text) || isFieldWord(NOT_IP.exec(text)?.[1].toLowerCase() ?? '');
}

function startsWithByteOrderMark(data: Buffer, start: number, end: number): boolean {
  return end - start >= 3 && data[start] === 0xef && data[start + 1] === 0xbb && data[start + 2] === 0xbf;
}
