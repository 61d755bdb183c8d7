import { symlinkSync } from 'node:fs';
import { eventually, MAIN, projectFile } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';

kernelTest("a deletion that CrowdSec repeats does not lift an administrator's longer ban", async (t) => {
  const { receiver, attach, mrf, on, file } = await linkFor(t, { silent: true });
  await attach('policy accept');
  await mrf('ban', '203.0.113.1', '--for', '7d', ...on);
  symlinkSync(MAIN, file('mrf'));
  const settings = [`PATH=${file('.')}:${process.env.PATH}`, `MRF_LOG=${file('log')}`];
  const hook = receiver.spawn('env', [...settings, process.execPath, projectFile('deploy/crowdsec-hook.mjs')]);
  const tell = (action: string, value: string) =>
    hook.stdin.write(`${JSON.stringify({ action, value, duration: '4h' })}\n`);
  const banned = async () =>
    JSON.parse((await mrf('bans', '--json', ...on)).stdout).interfaces[0].bans.map(({ address }) => address);

  for (const action of ['add', 'del', 'del']) tell(action, '203.0.113.1');
  // Once this one is banned, the lines before it have been acted on.
  tell('add', '203.0.113.2');
  await eventually('the last decision', async () => (await banned()).includes('203.0.113.2'));
  t.deepEqual(await banned(), ['203.0.113.1', '203.0.113.2']);
});
