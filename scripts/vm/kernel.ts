/** A Debian kernel, unpacked under build/ and not installed. */
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, readdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';

export interface Kernel {
  readonly version: string;
  readonly image: string;
  /** Holds lib/modules. */
  readonly folder: string;
}

export function fetchKernel(cache: string, name = newestPackage('6.1')): Kernel {
  const folder = join(cache, name);
  const boot = join(folder, 'boot');
  if (!existsSync(boot)) {
    console.error(`fetching ${name}`);
    mkdirSync(folder, { recursive: true });
    execFileSync('apt-get', ['-qq', 'download', name], { cwd: folder, stdio: 'pipe' });
    execFileSync('sh', ['-c', 'dpkg-deb -x ./*.deb . && rm ./*.deb'], { cwd: folder });
  }
  // Later packages keep their modules under /usr.
  if (!existsSync(join(folder, 'lib'))) symlinkSync('usr/lib', join(folder, 'lib'));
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

/** `series` is as in `6.12`. */
export function newestPackage(series: string): string {
  const pattern = `^linux-image-${series.replace('.', '\\.')}\\.[0-9]+(-[0-9]+|\\+deb[0-9]+)?-amd64-unsigned$`;
  const found = execFileSync('apt-cache', ['search', '--names-only', pattern], { encoding: 'utf8' });
  const newest = found
    .match(/^\S+/gm)
    ?.sort(new Intl.Collator('en', { numeric: true }).compare)
    .at(-1);
  if (newest) return newest;
  throw new Error(`apt knows no Linux ${series}. Run "apt-get update" on Debian 12, or name a package in MRF_KERNEL.`);
}
