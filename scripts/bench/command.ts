import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

export const MAIN: string = join(import.meta.dirname, '../../dist/cli/main.js');

export const REPORT_PEAK =
  'data:text/javascript,process.on("exit",()=>console.log("\\n"+process.resourceUsage().maxRSS))';

/** Runs `mrf`, and returns its wall time, with start-up, and its peak resident memory. */
export function timeCommand(args: readonly string[]): { seconds: number; megabytes: number } {
  const started = performance.now();
  const output = execFileSync(process.execPath, ['--import', REPORT_PEAK, MAIN, ...args], {
    encoding: 'utf8',
    stdio: 'pipe',
  });
  return {
    seconds: (performance.now() - started) / 1000,
    megabytes: Number(output.trimEnd().split('\n').at(-1)) / 1000,
  };
}
