import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import * as K from '../../../src/packet/key.js';
import { writeFrame } from '../../../src/packet/synthesize.js';
import { kernelTest } from '../kernel.js';
import { countArrivals } from './arrivals.js';
import { createHosts, type HostOptions } from './hosts.js';
import { sendFrames } from './send.js';

const exists = (namespace: string) => execFileSync('ip', ['netns', 'list']).includes(namespace);

async function hostsFor(t, options: HostOptions) {
  const hosts = await createHosts(options);
  t.teardown(hosts.close);
  return hosts;
}

function frameTo(...words: number[]) {
  const key = Object.assign(K.createKey(), { [K.PROTOCOL]: 17, [K.FAMILY]: words.length > 1 ? K.IPV6 : K.IPV4 });
  for (const [index, word] of words.entries()) key[K.DADDR_WORDS[index]] = word;
  const frame = Buffer.alloc(100);
  return frame.subarray(0, writeFrame(key, frame, 0));
}

for (const silent of [false, true]) {
  kernelTest(`the sender reaches the receiver over a ${silent ? 'silent' : 'normal'} link`, async (t) => {
    const { sender, receiver } = await hostsFor(t, { silent, mtu: 9000, block: '10.0.0.0/8' });
    for (const address of [receiver.ipv4, receiver.ipv6, '10.1.2.3']) {
      t.like(await sender.run('ping', ['-c1', '-W5', '-Mdo', '-s8000', address]), { status: 0 });
    }
    for (const version of ['-4', '-6']) t.is(await sender.output('ip', [version, 'route', 'show', 'default']), '');
  });
}

kernelTest('a silent link carries exactly the frames that were sent', async (t) => {
  const hosts = await hostsFor(t, { silent: true, block: '10.0.0.0/8' });
  const arrivals = await countArrivals(hosts.receiver);
  const frames = [frameTo(0xc0000202), frameTo(0x0a010203), frameTo(0x20010db8, 0, 0, 2)];
  t.like(await sendFrames(hosts, frames, { count: 10_001, seconds: 60 }), { sent: 10_001 });
  const { sent } = await sendFrames(hosts, frames, { count: 1e8, seconds: 0.05 });
  t.true(sent < 1e8);
  // Long enough for any duplicate address detection or MLD report to show.
  await setTimeout(1500);
  t.is(await arrivals(), 10_001 + sent);
});

kernelTest('nothing is sent when a frame is not for the receiver, or a run has no end', async (t) => {
  const hosts = await hostsFor(t, { silent: true });
  const arrivals = await countArrivals(hosts.receiver);
  const [owned, stray] = [frameTo(0xc0000202), frameTo(0xc0000201)];
  const tagged = Buffer.concat([stray.subarray(0, 12), Buffer.from('81000007', 'hex'), stray.subarray(12)]);
  for (const frame of [stray, tagged, frameTo(0x20010db8, 0, 0, 1), owned.subarray(0, 32)]) {
    await t.throwsAsync(sendFrames(hosts, [owned, frame], { count: 2, seconds: 1 }), { message: /^frame 1 / });
  }
  await t.throwsAsync(sendFrames(hosts, [owned], { count: Infinity, seconds: 1 }), { message: /finite/ });
  t.is(await arrivals(), 0);
});

kernelTest('closing ends the processes and removes the namespaces', async (t) => {
  const { sender, receiver, close } = await hostsFor(t, {});
  const ended = once(receiver.spawn('sleep', ['60']), 'exit');
  close();
  t.deepEqual(await ended, [null, 'SIGKILL']);
  t.false(exists(sender.namespace) || exists(receiver.namespace));
});

kernelTest('a signal removes the namespaces too', async (t) => {
  const script = `const { createHosts } = await import('${new URL('hosts.ts', import.meta.url)}');
    console.log((await createHosts()).sender.namespace);
    setTimeout(() => {}, 60_000);`;
  const child = spawn(process.execPath, ['--import=tsx', '--input-type=module', '--eval', script]);
  const namespace = String(await once(child.stdout, 'data')).trim();
  t.true(exists(namespace));
  child.kill('SIGTERM');
  t.deepEqual(await once(child, 'exit'), [null, 'SIGTERM']);
  t.false(exists(namespace));
});
