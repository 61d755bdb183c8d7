/** Allow lists and block lists on a live filter. */
import { rmSync } from 'node:fs';
import { MAIN, projectFile } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { kill, listedLink, listOf } from '../../support/listed-link.js';

const dropFrom = (last: number) => `ip saddr 198.51.100.${last} drop`;

for (const controlled of [true, false]) {
  kernelTest(`${controlled ? 'with' : 'without'} a controller: lists outlast edits and reloads`, async (t) => {
    const { file, control, succeeds, passed, status, mrf, on, programId } = await listedLink(t);
    const [allow, block] = [file('allow.txt', listOf(1)), file('block.txt', listOf(1, 2))];
    const controller = await control(file('rules.nft', dropFrom(3)), '--allow', allow, '--block', block);
    t.regex(controller.output, /1 allow list of 1 range, 1 block list of 1 range, 1 rule/);
    if (!controlled) await kill(controller);
    t.deepEqual(await passed(), [1, 4]);
    t.like(await status(), { allowed: 1, blocked: 2, accepted: 9, dropped: 6 });

    await succeeds('rule', 'add', 'udp dport 9 drop');
    t.deepEqual(await passed(), [1]);

    file('block.txt', listOf(1, 4));
    await succeeds('reload', file('other.nft', 'policy accept'));
    t.deepEqual(await passed(), [1, 2, 3]);

    const before = await programId();
    t.regex(await succeeds('reload'), /had these rules and lists already/);
    file('block.txt', '');
    const failed = await mrf('reload', ...on);
    t.is(failed.status, 2);
    t.regex(failed.stderr, /block\.txt cannot be read again, so veth1 keeps it/);
    t.is(await programId(), before);

    await succeeds('reload', '--block', file('a.txt', listOf(1, 2)), '--block', file('b.txt', listOf(3)));
    t.deepEqual(await passed(), [1, 4]);
    await succeeds('reload', '--no-allow');
    t.deepEqual(await passed(), [4]);
  });
}

kernelTest('lists attach without rules, and --watch follows the lists in force', async (t) => {
  const { file, control, succeeds, passed, comesToPass } = await listedLink(t);
  const controller = await control('--block', file('block.txt', listOf(1)), '--watch');
  await succeeds('rule', 'add', dropFrom(4));
  file('block.txt', listOf(2));
  await comesToPass(1, 3);

  rmSync(file('block.txt'));
  await controller.says(/the old lists stay in force/);
  t.deepEqual(await passed(), [1, 3]);

  await succeeds('reload', '--block', file('next.txt', listOf(3)));
  file('next.txt', listOf(1));
  await comesToPass(2, 3);
  await succeeds('reload', '--no-block');
  t.deepEqual(await passed(), [1, 2, 3]);
});

kernelTest('a list that was rolled back stays out through a restart, until it is mended', async (t) => {
  const { file, control, succeeds, passed, comesToPass } = await listedLink(t);
  const args = [file('rules.nft', dropFrom(4)), '--block', file('block.txt', listOf(1))];
  const first = await control(...args);
  file('block.txt', listOf(1, 2, 3));
  await succeeds('reload', '--confirm-within', '0.2');
  await first.says(/rolled back/);
  t.deepEqual(await passed(), [2, 3]);
  await kill(first);

  const second = await control(...args, '--watch', '--confirm-reloads-within', '60');
  await second.says(/the addresses in \S+block\.txt were rolled back/);
  t.deepEqual(await passed(), [2, 3]);
  file('block.txt', listOf(2));
  await comesToPass(1, 3);
  await succeeds('confirm');
  await kill(second);

  const third = await control(args[0]);
  await third.says(/the block list \S+block\.txt is no longer in force/);
  t.deepEqual(await passed(), [1, 2, 3]);
});

kernelTest('a new list does not bring back rules that were rolled back', async (t) => {
  const { file, control, succeeds, passed, comesToPass } = await listedLink(t);
  const args = [file('rules.nft', dropFrom(4)), '--block', file('block.txt', listOf(1))];
  const first = await control(...args);
  await succeeds('reload', file('rules.nft', 'policy drop'), '--confirm-within', '0.2');
  await first.says(/rolled back/);
  await kill(first);
  const second = await control(...args, '--watch');
  file('block.txt', listOf(2));
  await comesToPass(1, 3);
  await kill(second);
  await (await control(...args)).says(/the rules in \S+rules\.nft were rolled back/);
  t.deepEqual(await passed(), [1, 3]);
});

kernelTest('a list from a pipe or a program is kept as it is', async (t) => {
  const { file, control, succeeds, passed, receiver } = await listedLink(t);
  await kill(await control(file('rules.nft', dropFrom(4))));
  const piped = `cat ${file('piped.txt', listOf(1))} | ${process.execPath} ${MAIN} reload --block - -i veth1`;
  await receiver.output('sh', ['-c', piped]);
  await succeeds('reload', file('rules.nft', dropFrom(3)));
  t.deepEqual(await passed(), [2, 4]);

  const script = `import(process.argv[1]).then(async ({ loadLists, parseRules, reload, reloadLists }) => {
    await reloadLists('veth1', { allow: (await loadLists({ allow: [process.argv[2]] })).lists });
    await reload('veth1', parseRules('ip saddr { 198.51.100.2, 198.51.100.3 } drop'));
  })`;
  await receiver.output(process.execPath, ['-e', script, projectFile('dist/index.js'), file('allow.txt', listOf(2))]);
  t.deepEqual(await passed(), [2, 4]);
});

kernelTest('a block list that holds the SSH client is warned of, unless an allow list has it', async (t) => {
  const { file, control, receiver } = await listedLink(t);
  await control('--block', file('block.txt', listOf(1)));
  const reload = async (...flags: string[]) => {
    const command = ['SSH_CONNECTION=198.51.100.2 50000 192.0.2.2 22', process.execPath, MAIN, 'reload'];
    return (await receiver.run('env', [...command, ...flags, '-i', 'veth1'])).stderr;
  };
  file('block.txt', listOf(2));
  t.regex(await reload(), /block\.txt.*your SSH connection from 198\.51\.100\.2.*--confirm-within/s);
  t.notRegex(await reload('--allow', file('allow.txt', listOf(2))), /SSH/);
});
