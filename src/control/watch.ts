import { statSync } from 'node:fs';

const PERIOD = 250;

/**
 * Tells when a file, or one that it includes, has changed and then stayed still. It polls, through any symlinks, because inotify follows neither
 * a rename over the file nor the swap of a link further up, which is how Kubernetes updates a ConfigMap.
 */
export class FileWatch {
  private timer: NodeJS.Timeout | undefined;
  private read: string;
  private paths: readonly string[];
  private readonly fixed: readonly string[];

  /** Construct this before the file is first read, so that no change is missed in between. */
  constructor(path?: string) {
    this.paths = this.fixed = path === undefined ? [] : [path];
    this.read = this.stamp();
  }

  /** The files and folders that the last reading included. With `unread`, each new one counts as changed. */
  follow(includes: readonly string[], unread = false): void {
    // Those that were watched already keep their old stamps, so that a change during the reading is not missed.
    const old = new Map(this.read.split('\n').map((stamp, index) => [this.paths[index], stamp]));
    this.paths = [...this.fixed, ...includes];
    this.read = this.paths.map((path) => old.get(path) ?? (unread ? 'unread' : stampOf(path))).join('\n');
  }

  /** `others` gives the files to follow, where another process can change which they are. */
  start(onChange: () => void, others?: () => readonly string[]): void {
    let last = this.read;
    this.timer = setInterval(() => {
      if (others) this.follow(others(), true);
      const now = this.stamp();
      if (now === last && now !== this.read) {
        this.read = now;
        onChange();
      }
      last = now;
    }, PERIOD);
  }

  stop(): void {
    clearInterval(this.timer);
  }

  private stamp(): string {
    return this.paths.map(stampOf).join('\n');
  }
}

function stampOf(path: string): string {
  try {
    const { dev, ino, size, mtimeNs, ctimeNs } = statSync(path, { bigint: true });
    return [dev, ino, size, mtimeNs, ctimeNs].join();
  } catch {
    return 'unreadable';
  }
}
