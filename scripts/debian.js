import { existsSync } from 'node:fs';
import { hasCommand, run, say, succeeds } from './run.js';

/** @typedef {Record<string, string>} Needs For each Debian package, a command or file that shows that it is there. */

/** @type {Needs} */
const build = { clang: 'clang', bpftool: 'bpftool', 'libbpf-dev': '/usr/include/bpf/bpf_helpers.h' };
/** @type {Needs} */
const guest = { 'qemu-system-x86': 'qemu-system-x86_64', 'busybox-static': 'busybox' };
/** @type {Needs} */
const network = { iproute2: 'ip', nftables: 'nft', iptables: 'iptables-legacy', 'iputils-ping': 'ping' };

/** @type {Record<string, Needs>} */
export const needs = {
  build,
  tests: { ...build, ...network, ethtool: 'ethtool', ipset: 'ipset', 'clang-format': 'clang-format' },
  bench: { ...build, ...network },
  hosts: { ...build, ...network, procps: 'sysctl', curl: 'curl' },
  vm: { ...build, ...network, ...guest },
  boot: { ...build, ...network, ...guest, mmdebstrap: 'mmdebstrap', e2fsprogs: 'mkfs.ext4' },
  install: { ...build, mmdebstrap: 'mmdebstrap', lintian: 'lintian' },
};

/** The build and the tests do without bpftool, which Ubuntu has no package of. @param {string} name @returns {boolean} */
export const isOptional = (name) => name === 'bpftool';

/** One name that apt lacks would fail the whole install. @param {string} name @returns {boolean} */
const isWorthAsking = (name) => !isOptional(name) || succeeds('apt-get', ['--simulate', 'install', name]);

/** @param {Needs} wanted @returns {string[]} */
export function missingPackages(wanted) {
  return Object.entries(wanted)
    .filter(([, sign]) => !(sign.startsWith('/') ? existsSync(sign) : hasCommand(sign)))
    .map(([name]) => name);
}

/** Installs what is missing as root, or through a sudo that asks for no password. @param {Needs} wanted @returns {void} */
export function installPackages(wanted) {
  const missing = missingPackages(wanted).filter(isWorthAsking);
  if (missing.length === 0 || process.platform !== 'linux') return;
  const sudo = process.getuid?.() === 0 ? [] : ['sudo', '-n'];
  if (!hasCommand('apt-get') || (sudo.length > 0 && !(hasCommand('sudo') && run('sudo', ['-n', 'true'])))) {
    say(`cannot install system packages here. On Debian, run: sudo apt-get install ${missing.join(' ')}`);
    return;
  }
  const [command, ...apt] = [...sudo, 'env', 'DEBIAN_FRONTEND=noninteractive', 'apt-get', '-qq'];
  run(command, [...apt, 'update']);
  // Before the update, apt may have known no package at all.
  const names = missingPackages(wanted).filter(isWorthAsking);
  say(`installing Debian packages: ${names.join(' ')}`);
  if (!run(command, [...apt, 'install', '-y', '--no-install-recommends', ...names])) say('apt-get failed');
}
