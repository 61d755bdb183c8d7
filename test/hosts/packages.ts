/** Debian's firewall managers, for one test host. They are never installed: that would start them on this machine. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { projectFile, scratch, watch } from '../support/command.js';

/** Unpacks a package under build/, with those of its dependencies that this machine lacks. */
function unpack(name: string): string {
  const folder = projectFile(`build/hosts/${name}`);
  if (existsSync(folder)) return folder;
  const plan = execFileSync('apt-get', ['--simulate', '--no-install-recommends', 'install', name], {
    encoding: 'utf8',
  });
  const names = new Set([name, ...[...plan.matchAll(/^Inst (\S+)/gm)].map(([, each]) => each)]);
  console.error(`fetching ${[...names].join(' ')}`);
  const partial = `${folder}.partial`;
  rmSync(partial, { recursive: true, force: true });
  for (const merged of ['bin', 'sbin', 'lib']) {
    mkdirSync(join(partial, 'usr', merged), { recursive: true });
    symlinkSync(join('usr', merged), join(partial, merged));
  }
  execFileSync('apt-get', ['-qq', 'download', ...names], { cwd: partial, stdio: 'pipe' });
  const extract = 'for each in *.deb; do dpkg-deb --fsys-tarfile "$each" | tar -x --keep-directory-symlink; done';
  execFileSync('sh', ['-ec', `${extract}; rm ./*.deb`], { cwd: partial });
  renameSync(partial, folder);
  return folder;
}

/** Whatever is written to the system's folders stays in memory. Only the network namespace's own sysctls can be set. */
const MOUNTS = `
  mount -t tmpfs tmpfs "$SCRATCH"
  for top in etc usr var; do
    mkdir "$SCRATCH/$top" "$SCRATCH/$top.work"
    mount -t overlay overlay -o "lowerdir=/$top,upperdir=$SCRATCH/$top,workdir=$SCRATCH/$top.work" "/$top"
  done
  mount -t tmpfs tmpfs /run
  mount --bind /proc/sys/net /proc/sys/net
  mount --rbind /proc/sys /proc/sys
  mount -o remount,bind,ro /proc/sys
  mkdir -p "/etc/$NAME"
  mount -t tmpfs tmpfs "/etc/$NAME"
  cp -a --remove-destination "$FILES/etc" "$FILES/usr" /
  echo mounted
  read -r _`;

/** Gives the host a mount namespace that has the package in it. Commands run there cannot load or remove modules. */
export async function withPackage(t, host, name: string) {
  const settings = [`NAME=${name}`, `FILES=${unpack(name)}`, `SCRATCH=${scratch(t)('')}`];
  const holder = watch(
    host.spawn('env', [...settings, 'unshare', '--mount', '--propagation=private', 'sh', '-ec', MOUNTS]),
  );
  await holder.says(/mounted\n/);
  const enter = [
    ...[`--target=${holder.child.pid}`, '--mount', 'setpriv', '--bounding-set=-sys_module'],
    ...['env', '-i', 'PATH=/usr/sbin:/usr/bin', 'LANG=C.UTF-8'],
  ];
  return {
    start: (...command: string[]) => watch(host.spawn('nsenter', [...enter, ...command])),
    shell: (script: string) => host.output('nsenter', [...enter, 'sh', '-ec', script]),
  };
}
