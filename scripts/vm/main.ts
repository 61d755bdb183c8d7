/** `npm run test:vm`: boots an older kernel under software emulation, and runs test/vm/guest.ts in it. */
import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import { buildInitramfs, EXIT_MARK } from './initramfs.js';
import { fetchKernel } from './kernel.js';

const TIMEOUT = 40 * 60_000;

/** Two cards on a hub of qemu's own, which leads nowhere. The second has no mergeable receive buffers. */
const CARDS = ['mac=02:00:00:00:00:01', 'mac=02:00:00:00:00:02,mrg_rxbuf=off,host_mtu=9000'].flatMap((settings, n) => [
  ...['-netdev', `hubport,id=port${n},hubid=0`, '-device', `virtio-net-pci,netdev=port${n},romfile=,${settings}`],
]);

const root = join(import.meta.dirname, '../..');
/** Words from the titles of the checks to run. With none, all run. */
const only = process.argv.slice(2);
const kernel = fetchKernel(join(root, 'build/vm'), process.env.MRF_KERNEL);
const initramfs = buildInitramfs(kernel, root, [process.execPath, '--import=tsx', 'test/vm/guest.ts', ...only]);
console.error(`booting Linux ${kernel.version}`);
const qemu = spawn(
  'qemu-system-x86_64',
  [
    // With a thread for each CPU, Node sometimes crashes in the guest as it starts.
    ...['-accel', 'tcg,thread=single', '-smp', '2', '-m', '2048', '-nic', 'none', '-no-reboot'],
    ...CARDS,
    ...['-display', 'none', '-monitor', 'none', '-serial', 'stdio'],
    ...['-kernel', kernel.image, '-initrd', initramfs, '-append', 'console=ttyS0 loglevel=1 panic=-1'],
    ...['-virtfs', 'local,path=/,mount_tag=shared,security_model=none,readonly=on,multidevs=remap'],
  ],
  { stdio: ['ignore', 'pipe', 'inherit'], timeout: TIMEOUT },
);
process.exitCode = 1;
for await (const line of createInterface({ input: qemu.stdout })) {
  console.log(line);
  if (line.endsWith(`${EXIT_MARK}0`)) process.exitCode = 0;
}
