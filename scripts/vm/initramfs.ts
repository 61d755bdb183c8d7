/** A first file system that mounts the host's, read-only, and runs one command in it. */
import { execFileSync } from 'node:child_process';
import { cpSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import type { Kernel } from './kernel.js';

export const EXIT_MARK = 'guest exit status: ';

/** Each after those that it needs. */
const MODULES = [
  ...['virtio_ring', 'virtio', 'virtio_pci_modern_dev', 'virtio_pci_legacy_dev', 'virtio_pci'],
  ...['netfs', 'fscache', '9pnet', '9pnet_virtio', '9p', 'veth'],
  ...['failover', 'net_failover', 'virtio_net', 'llc', 'stp', 'garp', 'mrp', '8021q'],
];

const quote = (word: string): string => `'${word.replaceAll("'", `'\\''`)}'`;

export function buildInitramfs(kernel: Kernel, directory: string, command: readonly string[]): string {
  const tree = join(kernel.folder, 'initramfs');
  rmSync(tree, { recursive: true, force: true });
  mkdirSync(join(tree, 'host'), { recursive: true });
  cpSync('/bin/busybox', join(tree, 'busybox'), { dereference: true });
  const files = readdirSync(kernel.folder, { recursive: true, encoding: 'utf8' });
  const modules = MODULES.flatMap((name) => files.find((file) => basename(file).startsWith(`${name}.ko`)) ?? []);
  for (const file of modules) cpSync(join(kernel.folder, file), join(tree, basename(file)));
  const inside = `cd ${quote(directory)} && exec ${command.map(quote).join(' ')}`;
  const init = [
    '#!/busybox sh',
    ...modules.map((file) => `/busybox insmod /${basename(file)}`),
    '/busybox mount -t 9p -o ro,trans=virtio,cache=loose,msize=512000 shared /host',
    ...['proc proc', 'sysfs sys', 'devtmpfs dev', 'tmpfs run'].map((each) => {
      const [type, place] = each.split(' ');
      return `/busybox mount -t ${type} ${type} /host/${place}`;
    }),
    // `ip netns` changes the root's mount, so the root must be one: chroot will not do.
    '/busybox cp /busybox /host/run/',
    // The kernel loads the other modules when it needs them, as on a real host.
    '/busybox cp /modprobe /host/run/',
    'echo /run/modprobe > /host/proc/sys/kernel/modprobe',
    'export PATH=/usr/sbin:/usr/bin:/sbin:/bin TMPDIR=/run',
    `exec /busybox switch_root /host /bin/sh -c ${quote(`(${inside}); echo "${EXIT_MARK}$?"; /run/busybox poweroff -f`)}`,
  ];
  writeFileSync(join(tree, 'init'), `${init.join('\n')}\n`, { mode: 0o755 });
  const modprobe = `#!/run/busybox sh\nexec /run/busybox chroot ${quote(kernel.folder)} /busybox modprobe "$@"\n`;
  writeFileSync(join(tree, 'modprobe'), modprobe, { mode: 0o755 });
  const archive = `${tree}.cpio`;
  const input = `${readdirSync(tree).join('\n')}\n`;
  execFileSync('busybox', ['cpio', '-o', '-H', 'newc', '-F', archive], { cwd: tree, input, stdio: 'pipe' });
  return archive;
}
