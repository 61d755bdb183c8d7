/** Runs the programs that list the firewall. */
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import type { SourceError } from '../../../errors.js';
import { MAX_FILE_BYTES } from '../../../text/limits.js';
import { brief, Source } from '../../../text/source.js';

export interface ToolOptions {
  /** Where to look for the tools. */
  readonly directories?: readonly string[];
  readonly timeoutMs?: number;
}

/** Before PATH, which may lack them, or start with an npm package's unrelated `nft`. */
const SBIN = ['/usr/local/sbin', '/usr/sbin', '/sbin'];
const TIMEOUT_MS = 10_000;
/** A tool that meets a rule too new for it may say so, leave a part out, and still succeed. */
const COMPLAINT = /^(?!# Warning: table \S+ \S+ is managed).*(error|incomplete|unknown|unsupported).*/im;

/** A tool's output. Many of its lines may fail to parse, so an error finds its line without reading all before it. */
export class Listing extends Source {
  private starts: number[] | undefined;

  override error(offset: number, reason: string): SourceError {
    this.starts ??= [0, ...Array.from(this.text.matchAll(/\n/g), ({ index }) => index + 1)];
    let [low, high] = [0, this.starts.length];
    while (high - low > 1) {
      const middle = (low + high) >>> 1;
      if (this.starts[middle] <= offset) low = middle;
      else high = middle;
    }
    const start = this.starts[low];
    return new Source(this.file, this.text.slice(start, this.lineEnd(start)), low + 1).error(offset - start, reason);
  }
}

export class Tools {
  readonly problems = new Set<string>();
  /** Whether a tool failed in a way that may pass. */
  failed = false;

  constructor(private readonly options: ToolOptions) {}

  /** Undefined, with a problem noted, unless the whole output is there. `name` stands for it in messages. */
  async list(tool: string, args: readonly string[], name = [tool, ...args].join(' ')): Promise<Listing | undefined> {
    const { directories = [...SBIN, ...(process.env.PATH ?? '').split(':')], timeoutMs = TIMEOUT_MS } = this.options;
    const path = directories
      .filter((directory) => isAbsolute(directory) && !directory.endsWith('node_modules/.bin'))
      .map((directory) => join(directory, tool))
      .find((each) => existsSync(each));
    if (!path) {
      this.problems.add(`${tool} is not installed, so the filter passes whatever the rules that it lists might accept`);
      return undefined;
    }
    try {
      return new Listing(name, await output(path, args, timeoutMs));
    } catch (error) {
      this.failed = true;
      this.problems.add(`'${name}' failed, so the filter passes more: ${(error as Error).message}`);
      return undefined;
    }
  }
}

function output(path: string, args: readonly string[], timeoutMs: number): Promise<string> {
  return new Promise((resolve, reject) => {
    const options = { maxBuffer: MAX_FILE_BYTES, env: { ...process.env, LC_ALL: 'C' } };
    const child = execFile(path, args, options, (error, stdout, stderr) => {
      clearTimeout(timer);
      const complaint = COMPLAINT.exec(stderr)?.[0];
      if (error?.code === 'ERR_CHILD_PROCESS_STDIO_MAXBUFFER')
        reject(new Error(`it prints more than ${MAX_FILE_BYTES / 2 ** 20} MiB, which is the limit`));
      else if (error || complaint)
        reject(new Error(brief(complaint ?? (stderr.trim() || `it ended with ${error?.signal ?? error?.code}`))));
      else resolve(stdout);
    });
    // Unlike execFile's own timeout, this does not wait for a process that is stuck in the kernel.
    const timer = setTimeout(() => {
      child.kill('SIGKILL');
      for (const stream of [child.stdout, child.stderr]) stream?.destroy();
      child.unref();
      reject(new Error(`it gave no answer in ${timeoutMs / 1000} s`));
    }, timeoutMs);
  });
}
