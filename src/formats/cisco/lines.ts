import type { Line, Source } from '../../text/source.js';
import { fail } from '../../text/words.js';

/** The lines of a configuration, without its banners, whose text may be anything. */
export function* commandLines(source: Source): Generator<Line> {
  let open: { line: Line; end: string } | undefined;
  for (const line of source.lines()) {
    const banner = /^banner\s+\S+\s+(\^C|\S)(.*)/i.exec(line.text);
    if (open) open = line.text.includes(open.end) ? undefined : open;
    else if (banner) open = banner[2].includes(banner[1]) ? undefined : { line, end: banner[1] };
    else if (/^<?-+ ?more ?-+>?/i.test(line.text))
      fail(line, "the pager cut into this output; give 'terminal length 0', and copy it again");
    else yield line;
  }
  if (open) fail(open.line, 'this banner has no end, so it would hide the rest of the file');
}

export function indentOf({ source, start }: Line): number {
  return start === 0 ? 0 : start - source.text.lastIndexOf('\n', start - 1) - 1;
}
