import { widthOf } from '../output/width.js';
import type { Line, Size } from './frame.js';

/** The alternate screen, without a cursor. Wrapping is off too, in case a terminal draws a character wider than we think. */
const ENTER = '\x1b[?1049h\x1b[?25l\x1b[?7l';
const LEAVE = '\x1b[?7h\x1b[?25h\x1b[?1049l';
const STYLES = { heading: '\x1b[1m', warning: process.env.NO_COLOR ? '\x1b[1m' : '\x1b[1;33m', titles: '\x1b[7m' };
const PLAIN = '\x1b[m';
const CLEAR_REST = '\x1b[K';
/** Raw mode turns Ctrl-C and Ctrl-D into keys like any other. */
const QUIT_KEYS = ['q', 'Q', '\x03', '\x04'];

/** The whole terminal, until `close`. */
export class Screen {
  private render: (size: Size) => Line[] = () => [];

  constructor(private readonly quit: () => void) {
    process.stdout.on('resize', this.draw).write(ENTER);
    if (process.stdin.isTTY) process.stdin.on('error', quit).setRawMode(true).on('data', this.press);
  }

  /** `render` is called again whenever the size changes. */
  show(render: (size: Size) => Line[]): void {
    this.render = render;
    this.draw();
  }

  close(): void {
    if (process.stdin.isTTY) process.stdin.off('data', this.press).setRawMode(false).pause();
    process.stdout.off('resize', this.draw).write(LEAVE);
  }

  private readonly press = (keys: Buffer): void => {
    if (QUIT_KEYS.some((key) => keys.includes(key))) this.quit();
  };

  /** One write goes over the old frame. Clearing first would flicker. */
  private readonly draw = (): void => {
    const [width, height] = [process.stdout.columns || 80, process.stdout.rows || 24];
    const lines = this.render({ width, height });
    const rows = Array.from({ length: height }, (_, row) => `\x1b[${row + 1}H${paint(lines[row], width)}`);
    process.stdout.write(rows.join(''));
  };
}

function paint({ text, style }: Line = { text: '' }, width: number): string {
  const room = width - widthOf(text);
  if (style === 'titles') return STYLES.titles + text + ' '.repeat(room) + PLAIN;
  // After a full line the cursor is still on the last character, which clearing would erase.
  return (style ? STYLES[style] + text + PLAIN : text) + (room > 0 ? CLEAR_REST : '');
}
