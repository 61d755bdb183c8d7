import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import { formatAddress } from '../../../src/packet/address.js';
import { eventually, projectFile } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { readCounters } from '../../support/network/arrivals.js';
import { startSender } from '../../support/network/send.js';
import { udp } from '../../support/udp.js';

/** `npm run test:flood` makes it 10,000. */
const BANS = Number(process.env.MRF_BANS ?? 200);
const GROUP_SIZE = 20;
/** What must become of a frame. It is written in the source MAC address, which the filter does not look at. */
const [DROP, PASS, EITHER] = [0xd0, 0xa0, 0xe0];

/** Addresses and prefixes of both families, by turns. */
function source(index: number) {
  const ipv6 = index % 2 === 1;
  const family = ipv6 ? 'ipv6' : 'ipv4';
  const network = (ipv6 ? 0x20010db80001n << 80n : 0xc6120000n) + 256n * BigInt(index + 1);
  const length = index % 4 < 2 ? '' : ipv6 ? '/120' : '/24';
  const packet = { family, saddr: network + (length ? 7n : 0n), ...(ipv6 && { daddr: (0x20010db8n << 96n) + 2n }) };
  return {
    address: formatAddress(family, network) + length,
    frame: (fate: number) => udp(1000, packet).fill(fate, 11, 12),
  };
}

const [standing, flickering, ...groups] = Array.from({ length: 6 }, (_, group) =>
  Array.from({ length: GROUP_SIZE }, (_, index) => source(group * GROUP_SIZE + index)),
);
const groupOf = (step: number) => groups[step % groups.length];

/**
 * During a step its own group is banned, and the opposite one is not. The group before it is being lifted and the one
 * after it banned, so those two send nothing. The flickering sources send while they are banned and lifted.
 */
const traceOf = (step: number) => [
  ...[...standing, ...groupOf(step)].map(({ frame }) => frame(DROP)),
  ...groupOf(step + 2).map(({ frame }) => frame(PASS)),
  ...flickering.map(({ frame }) => frame(EITHER)),
];
const TRACE_LENGTH = 4 * GROUP_SIZE;

/** Every version accepts the whole flood, so only a ban drops. Every other one needs the extended program. */
const version = (round: number) =>
  `udp dport ${2000 + round} ${round % 2 ? 'ip ttl 1' : ''} drop\nudp dport 1000 accept`;

function libraryIn(host) {
  const child = host.spawn(process.execPath, [projectFile('test/support/library-process.js')]);
  const complaint = text(child.stderr);
  const replies = createInterface({ input: child.stdout })[Symbol.asyncIterator]();
  return async (...call) => {
    child.stdin.write(`${JSON.stringify(call)}\n`);
    const { done, value } = await replies.next();
    if (done) throw new Error(`${call[0]} failed: ${await complaint}`);
    return JSON.parse(value);
  };
}

kernelTest(`no banned frame passes and none goes uncounted, through ${BANS} bans, reloads and kills`, async (t) => {
  t.timeout(600_000);
  const { hosts, receiver, attach, mrf, start, on, file, status } = await linkFor(t, { silent: true });
  const { device } = receiver;
  const counters = [DROP, PASS, EITHER].map((fate) => `ether saddr 02:00:00:00:00:${fate.toString(16)} counter drop;`);
  const hook = `type filter hook ingress device ${device} priority 0;`;
  await receiver.output('nft', [`table netdev arrivals { chain ingress { ${hook} ${counters.join(' ')} }; }`]);
  let controller = await attach(version(0));
  const call = libraryIn(receiver);
  const sender = await startSender(hosts, [...groups.keys()].map(traceOf));
  const bystanders = Array.from({ length: 20_000 }, (_, index) => `198.19.${index >> 8}.${index & 255}`);
  const done = { steps: 0, rounds: 0, cycles: 0, ended: false };
  t.teardown(() => {
    done.ended = true;
  });
  const goesOn = () => !done.ended && (done.steps * GROUP_SIZE < BANS || done.rounds < 4);

  const ban = async ({ address }) => t.like(await call('ban', device, address), { added: 1 });
  const unban = async ({ address }) => t.like(await call('unban', device, address), { lifted: 1 });
  /** The last frames of a run may still be in the veth's ring. */
  const expectCounts = async (sources, packets: number) => {
    const wanted = sources.map(() => packets);
    let counts = [];
    await eventually('the counts', async () => {
      const [{ bans }] = (await call('bans', [device])).interfaces;
      counts = sources.map(({ address }) => bans.find((each) => each.address === address)?.packets);
      return isDeepStrictEqual(counts, wanted);
    }).catch((error) => t.deepEqual(counts, wanted) && t.fail(error.message));
  };

  /** Sends whole cycles of the trace until the work is done, and returns how many. */
  const floodDuring = async (step: number, work: () => Promise<void>) => {
    let [cycles, working] = [0, true];
    const flood = async () => {
      for (let run = 0; working && run < 10_000; run++) {
        const { sent } = await sender.send(step % groups.length, { count: 100 * TRACE_LENGTH, seconds: 30 });
        cycles += sent / TRACE_LENGTH;
      }
    };
    await Promise.all([flood(), work().finally(() => (working = false))]);
    done.cycles += cycles;
    return cycles;
  };

  const changeBans = async () => {
    for (let lastCycles = 0; goesOn(); done.steps++) {
      const step = done.steps;
      lastCycles = await floodDuring(step, async () => {
        await expectCounts(groupOf(step + 3), lastCycles);
        for (const index of standing.keys()) {
          await ban(groupOf(step + 1)[index]);
          await unban(groupOf(step + 3)[index]);
          await (step % 2 ? unban : ban)(flickering[index]);
          t.like(await call('ban', device, standing[index].address, { expiresIn: 3600 + step }), { renewed: 1 });
        }
      });
    }
  };

  const changePrograms = async () => {
    const killSoon = async (...args: string[]) => {
      const doomed = start(...args, ...on);
      await sleep(100 + ((done.rounds * 37) % 400));
      doomed.child.kill('SIGKILL');
      await doomed.ended;
    };
    while (goesOn()) {
      const round = done.rounds + 1;
      t.like(await mrf('reload', file('next.nft', version(round)), ...on), { status: 0 });
      if (round % 4 === 1) controller.child.kill('SIGKILL');
      if (round % 4 === 2) await killSoon('reload', file('doomed.nft', version(0)));
      if (round % 4 === 3) controller = await attach(version(round));
      if (round % 4 === 0) {
        const list = file('bystanders', bystanders.join('\n'));
        await killSoon('ban', '--from', list);
        t.like(await mrf('unban', '--from', list, ...on), { status: 0 });
      }
      done.rounds = round;
    }
  };

  for (const each of [...standing, ...groupOf(0), ...groupOf(3)]) await ban(each);
  await Promise.all([changeBans(), changePrograms()]);
  await sender.close();

  const { steps, rounds, cycles } = done;
  await expectCounts(standing, cycles);
  const [leaked, passed, flickered] = await readCounters(receiver, 'netdev arrivals ingress');
  const sent = cycles * TRACE_LENGTH;
  t.log(`${steps * GROUP_SIZE} bans and as many unbans, ${rounds} reloads, ${sent} frames, ${leaked} leaked`);
  t.deepEqual({ leaked, passed }, { leaked: 0, passed: cycles * GROUP_SIZE });
  t.true(flickered > 0 && flickered < passed);
  t.like(await status(), { accepted: passed + flickered, dropped: sent - passed - flickered, malformed: 0 });
});
