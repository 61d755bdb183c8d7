/** A Debian kernel, unpacked under build/ and not installed. */
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync } from 'node:fs';
import { join } from 'node:path';

export interface Kernel {
  readonly version: string;
  readonly image: string;
  /** Holds lib/modules. */
  readonly folder: string;
}

const LINUX_6_1 = '^linux-image-6\\.1\\.0-[0-9]+-amd64-unsigned$';

export function fetchKernel(cache: string, name = newestPackage()): Kernel {
  const folder = join(cache, name);
  const boot = join(folder, 'boot');
  if (!existsSync(boot)) {
    console.error(`fetching ${name}`);
    mkdirSync(folder, { recursive: true });
    execFileSync('apt-get', ['-qq', 'download', name], { cwd: folder, stdio: 'pipe' });
    execFileSync('sh', ['-c', 'dpkg-deb -x ./*.deb . && rm ./*.deb'], { cwd: folder });
  }
  const image = readdirSync(boot).find((file) => file.startsWith('vmlinuz-')) ?? '';
  const version = image.slice('vmlinuz-'.length);
  addModprobe(folder, version);
  return { version, image: join(boot, image), folder };
}

/** Makes the folder a root in which `/busybox modprobe` works. */
function addModprobe(folder: string, version: string): void {
  if (existsSync(join(folder, 'busybox'))) return;
  execFileSync('busybox', ['depmod', '-b', folder, version]);
  cpSync('/bin/busybox', join(folder, 'busybox'), { dereference: true });
}

function newestPackage(): string {
  const found = execFileSync('apt-cache', ['search', '--names-only', LINUX_6_1], { encoding: 'utf8' });
  const newest = found
    .match(/^\S+/gm)
    ?.sort(new Intl.Collator('en', { numeric: true }).compare)
    .at(-1);
  if (newest) return newest;
  throw new Error('apt knows no Linux 6.1. Run "apt-get update" on Debian 12, or name a package in MRF_KERNEL.');
}
