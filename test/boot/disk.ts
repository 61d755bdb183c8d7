/** A Debian 13 disk for a guest, and the first file system that mounts it. Debian's part is kept under build/. */
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { runtimeDependencies } from '../../scripts/deb/dependencies.js';
import type { Kernel } from '../../scripts/vm/kernel.js';
import { projectFile } from '../support/command.js';
import { released } from '../support/released-build.js';

export const GUEST = { mac: '02:00:00:00:00:02', ipv4: '192.0.2.2' };

/** The guest has no way out, so the package's dependencies are there already. */
const PACKAGES = 'systemd,systemd-sysv,udev,dbus,kmod,iproute2,nftables,nodejs,libbpf1';
const MODULE_FOLDERS =
  'net lib crypto arch/x86/crypto fs/ext4 fs/jbd2 fs/mbcache* drivers/virtio drivers/block/virtio* drivers/net/*.ko*';

/** Runs each line of the second serial port, a script in base64, and answers with its output and status. */
const SHELL = `#!/bin/sh
stty raw -echo
echo '#booted'
while read -r line; do
  echo "$line" | base64 -d > /run/script
  sh -e /run/script < /dev/null 2>&1
  echo "#status $?"
done
`;
const FILES = {
  'usr/local/sbin/test-shell': SHELL,
  'etc/systemd/system/test-shell.service': `[Unit]\nAfter=multi-user.target systemd-networkd.service
[Service]\nExecStart=sh /usr/local/sbin/test-shell\nStandardInput=tty\nTTYPath=/dev/ttyS1\nKillSignal=SIGHUP
[Install]\nWantedBy=graphical.target\n`,
  'etc/systemd/network/eth0.network': `[Match]\nName=eth0\n[Network]\nAddress=${GUEST.ipv4}/29\nLinkLocalAddressing=no\n`,
  'etc/fstab': '/dev/vda / ext4 defaults 0 0\n',
  'etc/machine-id': `${'1'.repeat(32)}\n`,
};

const shell = (script: string, cwd: string): string =>
  execFileSync('sh', ['-ec', script], { cwd, encoding: 'utf8', stdio: 'pipe' });

export function debian(): string {
  const root = projectFile('build/boot/debian');
  if (existsSync(root)) return root;
  console.error('fetching Debian 13');
  rmSync(`${root}.partial`, { recursive: true, force: true });
  mkdirSync(dirname(root), { recursive: true });
  shell(`mmdebstrap --variant=apt --include=${PACKAGES} trixie debian.partial`, dirname(root));
  renameSync(`${root}.partial`, root);
  return root;
}

/** The package is /root/mrf.deb there, and /root/released is the released commit as npm would install it. */
export function buildDisk(
  { folder: from, version }: Kernel,
  deb: string,
  folder: string,
): { disk: string; initramfs: string } {
  const tree = join(folder, 'tree');
  shell(`cp -a '${debian()}' tree`, folder);
  for (const [path, text] of Object.entries(FILES)) writeFileSync(join(tree, path), text);
  cpSync(deb, join(tree, 'root/mrf.deb'));
  const old = released().folder;
  for (const path of ['package.json', 'dist', 'deploy', ...runtimeDependencies(old).map((each) => each.path)]) {
    cpSync(join(old, path), join(tree, 'root/released', path), { recursive: true, dereference: true });
  }
  const modules = `${tree}/usr/lib/modules/${version}`;
  shell(
    `mkdir -p ${modules}/kernel; cp modules.builtin* modules.order ${modules}; cd kernel
    for each in ${MODULE_FOLDERS}; do [ ! -e $each ] || cp -r --parents $each ${modules}/kernel; done
    chroot ${tree} sh -ec 'depmod ${version}; systemctl enable test-shell systemd-networkd; systemctl mask serial-getty@ttyS0 getty.target'`,
    join(from, 'lib/modules', version),
  );
  const needed = shell(
    `chroot tree modprobe -a -S ${version} --show-depends virtio_pci virtio_blk crc32c_generic ext4`,
    folder,
  );
  const files = [...new Set([...needed.matchAll(/^insmod (\S+)/gm)].map(([, path]) => path))];
  mkdirSync(join(folder, 'first'));
  const init = [
    '#!/busybox sh',
    ...files.map((_, index) => `/busybox insmod /${index}.ko`),
    '/busybox mkdir -p /dev /root; /busybox mount -t devtmpfs dev /dev; /busybox mount -t ext4 /dev/vda /root',
    'exec /busybox switch_root /root /sbin/init',
  ];
  writeFileSync(join(folder, 'first/init'), `${init.join('\n')}\n`, { mode: 0o755 });
  shell(
    `${files.map((path, index) => `xz -dcf tree/usr${path.replace(/^\/usr/, '')} > first/${index}.ko`).join('\n')}
    cp /bin/busybox first; (cd first; ls | busybox cpio -o -H newc) > initramfs
    mkfs.ext4 -q -d tree disk 2G; rm -r tree`,
    folder,
  );
  return { disk: join(folder, 'disk'), initramfs: join(folder, 'initramfs') };
}
