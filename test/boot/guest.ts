/** A Debian guest under qemu. qemu runs in a test host, which is the only peer of the guest's card. */
import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import type { Kernel } from '../../scripts/vm/kernel.js';
import { scratch, watch } from '../support/command.js';
import { Host } from '../support/network/host.js';
import { buildDisk, GUEST } from './disk.js';

/** The test host owns both. */
export const [FRIEND, STRANGER] = ['192.0.2.1', '192.0.2.3'];
const LONGEST_SECONDS = 2400;

export async function startGuest(t, kernel: Kernel, deb: string) {
  const file = scratch(t);
  const { disk, initramfs } = buildDisk(kernel, deb, file(''));
  const peer = new Host(`mrf-${process.pid}-peer`, 'tap0', { mac: '02:00:00:00:00:01', ipv4: FRIEND, ipv6: '' });
  t.teardown(() => peer.close());
  const network = [
    ...['tuntap add tap0 mode tap', `link set tap0 address ${peer.mac} addrgenmode none`, 'link set tap0 up'],
    ...[FRIEND, STRANGER].map((address) => `address add ${address}/29 dev tap0`),
    `neighbour replace ${GUEST.ipv4} lladdr ${GUEST.mac} dev tap0`,
  ];
  await peer.output('ip', ['-batch', '-'], `${network.join('\n')}\n`);
  const qemu = peer.spawn('qemu-system-x86_64', [
    ...['-accel', 'tcg', '-m', '1536', '-nodefaults', '-display', 'none'],
    ...[
      '-serial',
      `file:${file('console')}`,
      '-serial',
      'stdio',
      '-drive',
      `file=${disk},format=raw,if=virtio,cache=unsafe`,
    ],
    ...[
      '-netdev',
      'tap,id=wire,ifname=tap0,script=no,downscript=no',
      '-device',
      `virtio-net-pci,netdev=wire,romfile=,mac=${GUEST.mac}`,
    ],
    ...[
      '-kernel',
      kernel.image,
      '-initrd',
      initramfs,
      '-append',
      'console=ttyS0 loglevel=3 net.ifnames=0 mitigations=off',
    ],
  ]);
  const deadline = setTimeout(() => qemu.kill(), 1000 * LONGEST_SECONDS);
  t.teardown(() => clearTimeout(deadline));
  const complaint = text(qemu.stderr);
  const lines = createInterface({ input: qemu.stdout })[Symbol.asyncIterator]();
  const readUntil = async (mark: RegExp) => {
    for (let output = ''; ; ) {
      const { done, value } = await lines.next();
      if (done)
        assert.fail(`qemu has ended: ${await complaint}\n${readFileSync(file('console'), 'utf8').slice(-3000)}`);
      const found = mark.exec(value);
      if (found) return { status: Number(found[1]), output: output + value.slice(0, found.index) };
      output += `${value}\n`;
    }
  };
  const send = (script: string) => qemu.stdin.write(`${Buffer.from(script).toString('base64')}\n`);
  const run = (script: string) => {
    send(script);
    return readUntil(/#status (\d+)$/);
  };
  await readUntil(/#booted$/);

  return {
    peer,
    run,
    async output(script: string) {
      const { status, output } = await run(script);
      if (status !== 0) assert.fail(`${script}\n${output}\n${(await run('journalctl -b -n 30 --no-pager')).output}`);
      return output;
    },
    async reboot() {
      send('systemctl reboot');
      await readUntil(/#booted$/);
    },
    answers: async (from: string) => (await peer.run('ping', ['-c1', '-w5', '-I', from, GUEST.ipv4])).status === 0,
    /** Pings 50 times a second. The function that it returns stops that, and gives the number of answers. */
    keepPinging(from: string) {
      const ping = watch(peer.spawn('ping', ['-nq', '-i0.02', `-w${LONGEST_SECONDS}`, '-I', from, GUEST.ipv4]));
      return async () => {
        ping.child.kill('SIGINT');
        const [, sent, received] = await ping.says(/(\d+) packets transmitted, (\d+) received/);
        return { sent: Number(sent), received: Number(received) };
      };
    },
  };
}
