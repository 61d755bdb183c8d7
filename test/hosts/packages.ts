/** Debian's daemons, for one test host. They are never installed: that would start them on this machine. */
import { execFileSync } from 'node:child_process';
import { existsSync, mkdirSync, renameSync, rmSync } from 'node:fs';
import { projectFile, scratch, watch } from '../support/command.js';

/** No install script runs. On Debian, /bin, /sbin and /lib are links into /usr. */
const EXTRACT = `
  mkdir etc usr
  for each in *.deb; do dpkg-deb -x "$each" .; rm "$each"; done
  for merged in bin sbin lib; do if [ -d $merged ]; then cp -a $merged usr/; rm -r $merged; fi; done`;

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
  mkdirSync(partial, { recursive: true });
  execFileSync('apt-get', ['-qq', 'download', ...names], { cwd: partial, stdio: 'pipe' });
  execFileSync('sh', ['-ec', EXTRACT], { cwd: partial });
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
  for files; do cp -a --remove-destination "$files/etc" "$files/usr" /; done
  echo mounted
  read -r _`;

/** Gives the host a mount namespace that has the packages in it. Commands run there cannot load or remove modules. */
export async function withPackage(t, host, name: string, ...more: string[]) {
  const folders = [name, ...more].map(unpack);
  const settings = [`NAME=${name}`, `SCRATCH=${scratch(t)('')}`];
  const holder = watch(
    host.spawn('env', [
      ...settings,
      'unshare',
      '--mount',
      '--propagation=private',
      'sh',
      '-ec',
      MOUNTS,
      'sh',
      ...folders,
    ]),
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
