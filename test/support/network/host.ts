import { type ChildProcessWithoutNullStreams, execFileSync, spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';

export interface Outcome {
  /** Null when a signal ended the command. */
  readonly status: number | null;
  readonly stdout: string;
  readonly stderr: string;
}

export interface Addresses {
  readonly mac: string;
  readonly ipv4: string;
  readonly ipv6: string;
}

/** npm puts packages' commands first, and among them is an unrelated `nft`, which ava depends on. */
const PATH = process.env.PATH?.split(':')
  .filter((directory) => !directory.endsWith('node_modules/.bin'))
  .join(':');

const open = new Set<Host>();

/** A network namespace of its own, and the processes started in it. Neither outlives this process. */
export class Host implements Addresses {
  readonly mac: string;
  readonly ipv4: string;
  readonly ipv6: string;
  private readonly children = new Set<ChildProcessWithoutNullStreams>();

  constructor(
    readonly namespace: string,
    readonly device: string,
    addresses: Addresses,
  ) {
    ({ mac: this.mac, ipv4: this.ipv4, ipv6: this.ipv6 } = addresses);
    execFileSync('ip', ['netns', 'add', namespace], { stdio: 'pipe' });
    open.add(this);
  }

  /** `ip netns exec` becomes the command, so the child's id and signals are the command's own. */
  spawn(command: string, args: readonly string[] = []): ChildProcessWithoutNullStreams {
    const child = spawn('ip', ['netns', 'exec', this.namespace, command, ...args], { env: { ...process.env, PATH } });
    this.children.add(child);
    child.once('exit', () => this.children.delete(child));
    // A command that ends without reading its input explains itself better by its status than by EPIPE.
    child.stdin.on('error', () => {});
    return child;
  }

  /** Runs a command to its end. Failing is an outcome, as for a ping that should be blocked. */
  async run(command: string, args: readonly string[] = [], input = ''): Promise<Outcome> {
    const child = this.spawn(command, args);
    child.stdin.end(input);
    const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
    return { status: child.exitCode, stdout, stderr };
  }

  /** The standard output of a command that has to succeed. */
  async output(command: string, args: readonly string[] = [], input = ''): Promise<string> {
    const { status, stdout, stderr } = await this.run(command, args, input);
    if (status !== 0) throw new Error(`${[command, ...args].join(' ')} failed in ${this.namespace}: ${stderr.trim()}`);
    return stdout;
  }

  /** Synchronous, because nothing else runs once the process is exiting. */
  close(): void {
    if (!open.delete(this)) return;
    for (const child of this.children) child.kill('SIGKILL');
    spawnSync('ip', ['netns', 'delete', this.namespace]);
  }
}

function closeAll(): void {
  for (const host of open) host.close();
}

process.once('exit', closeAll);
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) {
  process.once(signal, () => {
    closeAll();
    // Listening took the place of the default action, which is to die of the signal.
    if (process.listenerCount(signal) === 0) process.kill(process.pid, signal);
  });
}
