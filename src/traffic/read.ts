import { printable } from '../errors.js';
import type { FrameConsumer } from '../packet/frame.js';
import { AnyFormatParser } from './format.js';
import { Decompressor, GzipDamage } from './gzip.js';
import { FrameSink } from './link.js';
import { type ProgressListener, readChunks, sourceName, type TrafficSource } from './source.js';
import { Damage, Window } from './window.js';

export type { TrafficSource };

export interface ReadOptions {
  readonly onProgress?: ProgressListener;
}

export interface ReadResult {
  /** Things that the user should know, none of which is an error. */
  notices: string[];
  /** Set when the input is cut off or corrupt: the file, the byte offset and the cause. */
  damage?: string;
}

/**
 * Streams a pcap or pcapng capture or a ClassBench header trace, gzipped or not, to `consume` as Ethernet frames.
 * A frame is valid only during the call. Damage ends the reading after the last whole packet; input that is not
 * traffic rejects with an `InputError`; and what `consume` throws passes through. The source is closed in every case.
 */
export async function readTraffic(
  source: TrafficSource,
  consume: FrameConsumer,
  options: ReadOptions = {},
): Promise<ReadResult> {
  const name = sourceName(source);
  const sink = new FrameSink(consume);
  const notices: string[] = [];
  const parser = new AnyFormatParser(name, sink, notices);
  const window = new Window();
  const decompressor = new Decompressor((chunk) => window.feed(chunk, parser));

  try {
    await decompressor.readAll(readChunks(source, options.onProgress));
    parser.finish(window);
  } catch (error) {
    if (!(error instanceof Damage || error instanceof GzipDamage)) throw error;
    const offset = error instanceof Damage ? error.offset : window.offset;
    const place = `byte offset ${offset}${decompressor.isGzip ? ' of the decompressed data' : ''}`;
    const packets = `${sink.packets} whole packet${sink.packets === 1 ? '' : 's'}`;
    return { notices, damage: `${printable(name)}: stopped at ${place}, after ${packets}: ${error.message}` };
  }
  if (sink.packets === 0) notices.push(`${printable(name)} holds no packets`);
  return { notices };
}
