import { formatBytes } from './table.js';
import { fit } from './width.js';

/** Milliseconds: short jobs show nothing, and long ones redraw a few times a second. */
const DELAY = 500;
const PERIOD = 100;
const BAR_WIDTH = 30;
const CLEAR_LINE = '\r\x1b[K';

/** A progress bar on standard error, if that is a terminal. */
export class ProgressBar {
  private due = performance.now() + DELAY;
  private shown = false;

  constructor(private readonly describe: (amount: number) => string = formatBytes) {}

  readonly update = (done: number, total: number | undefined): void => {
    if (!process.stderr.isTTY || performance.now() < this.due) return;
    this.due = performance.now() + PERIOD;
    this.shown = true;
    let line = this.describe(done);
    if (total) {
      const bar = '#'.repeat(Math.floor((BAR_WIDTH * done) / total)).padEnd(BAR_WIDTH, '-');
      line = `[${bar}] ${Math.floor((100 * done) / total)}%  ${line} of ${this.describe(total)}`;
    }
    process.stderr.write(CLEAR_LINE + fit(line, (process.stderr.columns || 80) - 1));
  };

  clear(): void {
    if (this.shown) process.stderr.write(CLEAR_LINE);
    this.shown = false;
  }
}
