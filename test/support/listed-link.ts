/** A filtered link on which tests ask which sources get through. */
import { eventually } from './command.js';
import { firewalledLink, udp } from './firewalled-link.js';
import { startSender } from './network/send.js';

/** The last bytes of the sources, which are all in 198.51.100.0/24. */
const SOURCES = [1, 2, 3, 4];

export const listOf = (...sources: number[]): string => sources.map((last) => `198.51.100.${last}\n`).join('');

export async function listedLink(t, firewall = '') {
  const link = await firewalledLink(t, firewall);
  // Each source sends a power of two, so one total tells which were passed.
  const frames = SOURCES.flatMap((last, bit) => Array(2 ** bit).fill(udp(9, { saddr: 0xc6336400n + BigInt(last) })));
  const sender = await startSender(link.hosts, [frames]);
  const passed = async (): Promise<number[]> => {
    const before = await link.status();
    await sender.send(0, { count: frames.length, seconds: 5 });
    const after = await eventually('the frames', async () => {
      const now = await link.status();
      return now.accepted + now.dropped - before.accepted - before.dropped >= frames.length && now;
    });
    return SOURCES.filter((_, bit) => (after.accepted - before.accepted) & (2 ** bit));
  };
  return {
    ...link,
    passed,
    comesToPass: (...sources: number[]) =>
      eventually(`sources ${sources} to pass`, async () => String(await passed()) === String(sources)),
    async succeeds(...args: string[]) {
      const { status, stdout, stderr } = await link.mrf(...args, ...link.on);
      t.is(status, 0, stderr);
      return stdout + stderr;
    },
    async control(...args: string[]) {
      const controller = link.start('attach', ...args, ...link.on);
      await controller.says(/filtering/);
      return controller;
    },
  };
}

export async function kill(controller): Promise<void> {
  controller.child.kill('SIGKILL');
  await controller.ended;
}
