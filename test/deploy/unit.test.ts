import { readFileSync } from 'node:fs';
import { projectFile, watch } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';

const unit = readFileSync(projectFile('deploy/mrf@.service'), 'utf8');

/** The arguments that systemd would give to mrf, with the rules at `path`. */
function argumentsOf(setting: string, path: string, options = ''): string[] {
  const [, line] = new RegExp(`^${setting}=mrf (.*)`, 'm').exec(unit);
  return line.replace('$MRF_RULES', path).replace('%I', 'veth1').replace('$MRF_OPTIONS', options).trim().split(/ +/);
}

kernelTest("the unit's filter starts although the metrics port is taken", async (t) => {
  const { receiver, start, file, hasProgram } = await linkFor(t, { silent: true });
  const listen = "net.createServer().listen(9464, '127.0.0.1', () => console.log('listening'))";
  await watch(receiver.spawn(process.execPath, ['-e', listen])).says(/listening/);
  await start(...argumentsOf('ExecStart', file('veth1.nft', 'udp dport 1 drop'), '--metrics 9464')).says(/filtering/);
  t.true(await hasProgram());
});

kernelTest("the unit's reload reads the file as its start did", async (t) => {
  const { start, mrf, file, status } = await linkFor(t, { silent: true });
  const rules = (ports: number[]) => `table inet filter {
    chain input { type filter hook input priority 0; policy drop; }
    chain edge {
      type filter hook prerouting priority 0; policy accept;
      meta mark 7 accept
      ${ports.map((port) => `udp dport ${port} drop`).join('\n')}
    }
  }`;
  const path = file('veth1.nft', rules([1]));
  await start(...argumentsOf('ExecStart', path, '--chain edge --format nft --prefilter')).says(/filtering/);
  const before = await status();
  file('veth1.nft', rules([1, 2]));
  const reloaded = await mrf(...argumentsOf('ExecReload', path));
  t.is(reloaded.status, 0, reloaded.stderr);
  t.is((await status()).rules.length, before.rules.length + 1);
});

kernelTest("with no rule file, the unit follows the kernel's firewall, and can be reloaded", async (t) => {
  const { start, mrf, status } = await linkFor(t, { silent: true });
  await start(...argumentsOf('ExecStart', '', '--follow')).says(/filtering/);
  t.like(await mrf(...argumentsOf('ExecReload', '')), { status: 0 });
  t.like(await status(), { following: true, standingDown: false });
});
