import { BlockList } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import fc from 'fast-check';
import { MOST_BANS } from '../../../src/kernel/bans/table.js';
import { banningOn } from '../../support/banning.js';
import { projectFile } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';

async function withoutController(t) {
  const link = await linkFor(t, { silent: true });
  const controller = await link.attach('udp dport 80 accept');
  controller.child.kill('SIGKILL');
  await controller.ended;
  return { ...link, ...banningOn(link) };
}

kernelTest("overlapping bans of both families agree with Node's BlockList, and the narrowest counts", async (t) => {
  const { ban, unban, dropped, counts, status, programId } = await withoutController(t);
  const program = await programId();
  const byte = fc.constantFrom(0, 1, 128, 255);
  const address = fc.oneof(
    fc.tuple(byte, byte, byte).map((bytes) => `10.${bytes.join('.')}`),
    fc.tuple(byte, byte, byte).map(([a, b, c]) => `a00:${a.toString(16)}::${b.toString(16)}:0:0:${c.toString(16)}`),
  );
  const prefix = fc.tuple(address, fc.integer({ min: -12, max: 20 })).map(([text, less]) => {
    const [bits, step] = text.includes(':') ? [128, 5] : [32, 1];
    return `${text}/${bits - step * Math.max(0, less)}`;
  });
  const sources = [...new Set(fc.sample(address, { seed: 3, numRuns: 400 }))];
  const holds = (banned: string, source: string): boolean => {
    const [network, length] = banned.split('/');
    const [family, bits] = network.includes(':') ? ['ipv6', 128] : ['ipv4', 32];
    const list = new BlockList();
    list.addSubnet(network, Number(length ?? bits), family);
    return source.includes(':') === (family === 'ipv6') && list.check(source, family);
  };
  const lengthOf = (banned: string) => Number(banned.split('/')[1] ?? 128);

  let total = 0;
  for (const prefixes of fc.sample(fc.array(prefix, { minLength: 8, maxLength: 16 }), { seed: 3, numRuns: 6 })) {
    await ban(prefixes);
    const expected = sources.filter((source) => prefixes.some((each) => holds(each, source)));
    t.true(expected.length > 0 && expected.length < sources.length);
    t.deepEqual(await dropped(sources), expected);
    t.deepEqual(await dropped(sources, { vlans: [7], extras: 2, laterFragment: true }), expected);
    total += 2 * expected.length;

    const counted = await counts();
    const narrowestFirst = Object.keys(counted).sort((a, b) => lengthOf(b) - lengthOf(a));
    const tally = Object.fromEntries(narrowestFirst.map((each) => [each, 0]));
    for (const source of expected) tally[narrowestFirst.find((each) => holds(each, source))] += 2;
    t.deepEqual(counted, tally);
    t.like(await unban(prefixes), { lifted: narrowestFirst.length });
  }
  t.deepEqual(await dropped(sources), []);
  await ban('0.0.0.0/0');
  t.deepEqual(await dropped(['255.0.0.1', '::1']), ['255.0.0.1']);
  t.like(await status(), { banned: total + 1, dropped: total + 1 });
  t.is(await programId(), program);
});

kernelTest('bans expire with no controller, and an expired one hides no wider one', async (t) => {
  const { ban, unban, dropped, counts, listed } = await withoutController(t);
  const sources = ['10.0.0.1', '10.0.0.2', '10.1.0.1', '10.1.0.2', 'fd00::1', 'fd01::1'];
  await ban(['10.0.0.0/16', '10.0.0.0/24', '10.0.0.0/30', ...sources.slice(2, 5), '10.0.0.1', 'fd01::/16']);
  t.deepEqual(await dropped(sources), sources);

  const short = ['10.0.0.0/24', '10.0.0.0/30', '10.0.0.1', '10.1.0.1', 'fd00::1', 'fd01::/16'];
  t.like(await ban([...short, { address: '10.1.0.2', expiresIn: 3600 }], { expiresIn: 0.05 }), {
    added: 0,
    renewed: 7,
  });
  await sleep(100);
  t.deepEqual(await dropped(sources), ['10.0.0.1', '10.0.0.2', '10.1.0.2']);
  t.deepEqual(await counts(), { '10.0.0.0/16': 2, '10.1.0.2': 2 });
  const [lasting, timed] = await listed();
  t.true(lasting.expiresIn === null && timed.expiresIn > 3000 && timed.expiresIn <= 3600);

  t.like(await unban(['10.0.0.1', '10.9.9.9']), {
    lifted: 0,
    notices: ['10.0.0.1 is still banned on veth1, as part of 10.0.0.0/16'],
  });
  t.like(await ban('10.1.0.1'), { added: 1, renewed: 0 });
  t.like(await counts(), { '10.1.0.1': 0 });
});

kernelTest('a full table refuses whole, evicts nothing, and takes the room of an expired ban', async (t) => {
  const { ban, dropped, file, succeeds, mrf, on } = await withoutController(t);
  const many = Array.from({ length: MOST_BANS - 2 }, (_, i) => `10.${i >> 16}.${(i >> 8) & 255}.${i & 255}`);
  await ban('10.0.0.0');
  t.is(
    (await succeeds('ban', '--from', file('many.txt', many.join('\n')))).stdout,
    'banned 249,997 on veth1, and renewed 1\n',
  );
  await ban('fd00::1');

  const { status, stderr } = await mrf('ban', '11.0.0.1', '11.0.0.2', '12.0.0.0/8', ...on);
  t.is(status, 2);
  t.regex(stderr, /has 249,999 of at most 250,000 addresses, and this would add 2\. Nothing was banned/);
  t.deepEqual(await dropped(['11.0.0.1', '11.0.0.2', '12.0.0.1']), []);
  t.like(await ban(['11.0.0.1', '12.0.0.0/8', 'fd00::1']), { added: 2, renewed: 1 });
  await t.throwsAsync(ban('11.0.0.2'), { name: 'InputError', message: /too full/ });

  await ban('11.0.0.1', { expiresIn: 0.001 });
  await sleep(20);
  t.like(await ban('11.0.0.2'), { added: 1 });
  const kept = [...many.filter((_, i) => i % 997 === 0), many.at(-1), 'fd00::1', '11.0.0.2'];
  t.deepEqual(await dropped([...kept, '11.0.0.1']), kept);
});

kernelTest('a writer that is killed with the lock holds up no other, and the controller clears up', async (t) => {
  const link = await linkFor(t, { silent: true });
  const { ban, dropped } = banningOn(link);
  await link.attach('udp dport 1 drop', '--metrics', '9464');
  await ban(['10.0.0.1', '10.1.0.0/16']);
  await ban(['10.0.0.2', '10.2.0.0/16'], { expiresIn: 0.01 });
  // The table iterates over the keys while it holds the lock.
  const dying = `const [{ BanTable }, { AttachedFilter }, { Scope }] = await Promise.all(
      ['bans/table', 'state/attached', 'scope'].map((name) => import(process.argv[1] + name + '.js')));
    BanTable.of(AttachedFilter.require(new Scope(), 'veth1')).remove({ [Symbol.iterator]: () => process.kill(process.pid, 9) });`;
  const node = (script: string) =>
    link.receiver.run(process.execPath, ['--input-type=module', '-e', script, projectFile('dist/kernel/')]);
  t.like(await node(dying), { status: null });
  t.like(await ban('10.0.0.3'), { added: 1 });
  t.deepEqual(await dropped(['10.0.0.1', '10.0.0.2', '10.0.0.3']), ['10.0.0.1', '10.0.0.3']);

  const { stdout: metrics } = await node(`let text = '';
    for (let tries = 0; tries < 120 && !text.includes('"addresses"} 2'); tries++) {
      await new Promise((resolve) => setTimeout(resolve, 500));
      text = await (await fetch('http://127.0.0.1:9464/metrics')).text();
    }
    console.log(text);`);
  t.regex(metrics, /^mrf_bans\S+"addresses"} 2\nmrf_bans\S+"prefixes"} 1$/m);
  t.regex(metrics, /^mrf_banned_packets_total\S+ 2$/m);
  t.regex(metrics, /^mrf_packets_total\S+"drop"} 2$/m);
});
