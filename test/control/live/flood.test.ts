import { setTimeout as sleep } from 'node:timers/promises';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { countArrivals } from '../../support/network/arrivals.js';
import { startSender } from '../../support/network/send.js';
import { udp } from '../../support/udp.js';

/** `npm run test:flood` makes it 100. */
const RELOADS = Number(process.env.MRF_RELOADS ?? 8);
const PORTS = Array.from({ length: 100 }, (_, i) => 1000 + 100 * i);

/** Every version drops the whole flood, by rules that stand between accept rules. Half of them differ from the last. */
const version = (round: number) =>
  PORTS.flatMap((port, i) => [
    `udp sport ${10 + round} udp dport ${port}-${port + 9} accept`,
    `udp sport 0-9 udp dport ${port}-${port + 20 + (i % 2) * (round % 7)} drop`,
    `udp dport ${port}-${port + 50} accept`,
  ]).join('\n');

for (const classifier of ['mrf-indexed', 'mrf-fast']) {
  kernelTest(
    `${classifier}: no frame passes and none goes uncounted, through ${RELOADS} reloads and kills`,
    async (t) => {
      t.timeout(600_000);
      const { hosts, receiver, attach, mrf, start, on, file, status } = await linkFor(t, { silent: true });
      const arrivals = await countArrivals(receiver);
      const flags = ['--classifier', classifier];
      let controller = await attach(version(0), ...flags);
      const sender = await startSender(hosts, [PORTS.flatMap((port) => [udp(port), udp(port + 5)])]);
      let [sent, flooding] = [0, true];
      t.teardown(() => {
        flooding = false;
      });
      const flood = (async () => {
        for (let run = 0; flooding && run < 600; run++)
          sent += (await sender.send(0, { count: 2_000_000, seconds: 1 })).sent;
      })();

      const expect = async (code: number, ...args: string[]) => t.like(await mrf(...args, ...on), { status: code });
      for (let round = 1; round <= RELOADS; round++) {
        await expect(0, 'reload', file('next.nft', version(round)));
        if (round % 4 === 1) {
          await expect(0, 'rule', 'add', 'udp dport 1000-5000 drop', '--at', `${round}`);
          await expect(0, 'rule', 'delete', `${round}`);
        } else if (round % 4 === 2) {
          await expect(2, 'reload', file('bad.nft', 'udp dport 1-65535 accept\nnonsense'));
        }
        if (round % 8 === 3) controller.child.kill('SIGKILL');
        if (round % 8 === 4) {
          const doomed = start('reload', file('doomed.nft', version(0)), ...on);
          await sleep(100 + ((round * 37) % 400));
          doomed.child.kill('SIGKILL');
        }
        if (round % 8 === 7) controller = await attach(version(round), ...flags);
      }
      flooding = false;
      await flood;
      await sender.close();

      const after = await status();
      t.log(`${sent} frames, ${await arrivals()} behind the filter`);
      t.is(await arrivals(), 0);
      t.like(after, { accepted: 0, dropped: sent, malformed: 0, policy: { packets: 0 } });
      // This rule is in every version, and out of the added rule's reach. It gets two of each 200 frames.
      const { packets, bytes } = after.rules[3 * 98 + 1];
      t.is(packets, 2 * Math.floor(sent / 200) + Math.min(2, Math.max(0, (sent % 200) - 196)));
      t.is(bytes, 54 * packets);
      t.true(sent > 100_000);
    },
  );
}
