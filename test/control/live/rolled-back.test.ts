import { utimesSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, MAIN, watch } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { linkFor } from '../../support/link.js';
import { dropping } from '../../support/udp.js';

const [GOOD, BAD, MENDED] = [1, 2, 3].map((port) => dropping([port]));

async function host(t) {
  const link = await linkFor(t);
  const rules = async () => (await link.status()).rules.map(({ text }) => text).join('\n');
  return {
    ...link,
    rules,
    inForce: (text: string) => eventually(text, async () => (await rules()) === text),
    trial: (seconds: number, text = BAD) =>
      link.mrf('reload', link.file('rules.nft', text), '--confirm-within', String(seconds), ...link.on),
  };
}

async function kill(controller) {
  controller.child.kill('SIGKILL');
  await controller.ended;
}

for (const [how, start] of [
  ['a background job', (command) => `${command} &`],
  ['a job under nohup', (command) => `nohup ${command} </dev/null &`],
]) {
  kernelTest(`closing the terminal of ${how} reloads nothing, and a later SIGHUP does`, async (t) => {
    const { receiver, file, status, trial, rules, inForce } = await host(t);
    const log = watch(receiver.spawn('tail', ['-F', file('log', '')]));
    const terminal = receiver.spawn('script', ['-qc', 'HISTFILE= exec bash --norc -i', '/dev/null']);
    const command = `${process.execPath} ${MAIN} attach ${file('rules.nft', GOOD)} -i veth1 >>${file('log')} 2>&1`;
    terminal.stdin.write(`${start(command)}\n`);
    await log.says(/filtering/);
    const { controller } = await status();
    t.teardown(() => process.kill(controller, 'SIGKILL'));
    await trial(0.2);
    await log.says(/rolled back/);
    terminal.kill('SIGKILL');
    await log.says(/terminal|reloaded/);
    t.is(await rules(), GOOD);
    await eventually('a deliberate reload', async () => process.kill(controller, 'SIGHUP') && (await rules()) === BAD);
    await inForce(BAD);
  });
}

kernelTest('a controller that writes to its terminal outlives it, and reloads nothing', async (t) => {
  const { receiver, file, status, trial, rules, inForce } = await host(t);
  const terminal = watch(receiver.spawn('script', ['-qc', 'HISTFILE= exec bash --norc -i', '/dev/null']));
  terminal.child.stdin.write(`${process.execPath} ${MAIN} attach ${file('rules.nft', GOOD)} -i veth1\n`);
  await terminal.says(/filtering/);
  const { controller } = await status();
  t.teardown(() => process.kill(controller, 'SIGKILL'));
  await trial(0.2);
  await terminal.says(/rolled back/);
  await kill(terminal);
  // It has nowhere to say that it took the hang-up for what it was.
  await sleep(2000);
  t.is(await rules(), GOOD);
  process.kill(controller, 'SIGHUP');
  await inForce(BAD);
  t.like(await status(), { controller });
});

kernelTest('a controller that restarts during a trial leaves the deadline standing', async (t) => {
  const { attach, trial, status, rules, mrf, on } = await host(t);
  await kill(await attach(GOOD));
  await trial(100);
  for (const [text, ...flags] of [[BAD], [BAD, '--confirm-within', '900'], [MENDED]]) {
    const controller = await attach(text, ...flags);
    await controller.says(/filtering/);
    const { confirmWithin } = await status();
    t.true(confirmWithin > 0 && confirmWithin < 100, `${confirmWithin} seconds are left`);
    await kill(controller);
  }
  await mrf('confirm', ...on);
  await attach(MENDED);
  t.like(await status(), { confirmWithin: null });
  t.is(await rules(), MENDED);
});

kernelTest('a controller that restarts after a rollback keeps the confirmed rules, until a reload', async (t) => {
  const { attach, trial, rules, mrf, on, file } = await host(t);
  const first = await attach(GOOD);
  await trial(0.2);
  await first.says(/rolled back/);
  await mrf('rule', 'add', MENDED, ...on);
  await kill(first);
  const second = await attach(`# only a comment is new\n${BAD}`);
  t.is(await rules(), `${GOOD}\n${MENDED}`);
  t.regex(second.output, /filtering veth1 in native mode: 2 rules/);
  await second.says(/warning: .*were rolled back/);
  await kill(second);
  await mrf('reload', file('rules.nft'), ...on);
  t.notRegex((await attach(BAD)).output, /rolled back/);
  t.is(await rules(), BAD);
});

kernelTest('a restart does not enforce rules that were rolled back to a dry run', async (t) => {
  const { attach, status, mrf, on, file } = await host(t);
  const first = await attach(BAD, '--dry-run');
  await mrf('reload', file('rules.nft'), '--no-dry-run', '--confirm-within', '0.2', ...on);
  await first.says(/rolled back/);
  await kill(first);
  await attach(BAD);
  t.like(await status(), { dryRun: true });
});

kernelTest('--watch puts changes on trial, and brings back none that was rolled back', async (t) => {
  const { attach, file, rules, inForce, mrf, on, status } = await host(t);
  const including = (text: string) => `${text}\ninclude "${file('list.nft')}"`;
  file('list.nft', dropping([8]));
  const controller = await attach(including(GOOD), '--watch', '--confirm-reloads-within', '4');
  t.like(await status(), { confirmWithin: null });
  file('rules.nft', including(BAD));
  await controller.says(/not confirmed in time/);
  for (const disturb of [() => utimesSync(file('rules.nft'), 1, 1), () => file('list.nft', dropping([9]))]) {
    controller.output = '';
    disturb();
    await controller.says(/were rolled back|reloaded/);
    t.is(await rules(), dropping([1, 8]));
  }
  file('rules.nft', including(MENDED));
  await controller.says(/mrf confirm/);
  t.like(await mrf('confirm', ...on), { status: 0 });
  await inForce(dropping([3, 9]));
});

kernelTest('a trial of the rules that --watch has already applied promises and reports no rollback', async (t) => {
  const { attach, file, trial, inForce, status } = await host(t);
  const controller = await attach(GOOD, '--watch');
  file('rules.nft', BAD);
  await inForce(BAD);
  const { stderr } = await trial(0.2);
  t.regex(stderr, /warning: .*nothing to go back to/);
  t.notRegex(stderr, /rolled back/);
  await controller.says(/not confirmed in time/);
  t.notRegex(controller.output, /rolled back/);
  t.like(await status(), { confirmWithin: null });
});
