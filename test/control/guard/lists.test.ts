/** Allow lists and block lists in front of the kernel's firewall. */
import { kernelTest } from '../../support/kernel.js';
import { kill, listedLink, listOf } from '../../support/listed-link.js';

const FIREWALL = `table inet t {
  chain input { type filter hook input priority 0; policy drop;
    ct state established,related accept
    ip saddr { 198.51.100.1, 198.51.100.2 } accept
  }
}
`;

kernelTest('lists outlast changes of a followed firewall, and hold while it stands down', async (t) => {
  const { file, control, nft, succeeds, passed, comesToPass, status } = await listedLink(t, FIREWALL);
  const lists = ['--allow', file('allow.txt', listOf(4)), '--block', file('block.txt', listOf(1))];
  const controller = await control('--follow', '--watch', ...lists);
  await comesToPass(2, 4);
  await nft('insert rule inet t input ip saddr 198.51.100.2 drop');
  await comesToPass(4);
  file('allow.txt', listOf(3));
  await comesToPass(3);

  controller.child.kill('SIGTERM');
  await controller.ended;
  t.like(await status(), { following: true, standingDown: true });
  t.deepEqual(await passed(), [2, 3, 4]);
  file('block.txt', listOf(2));
  t.regex(await succeeds('reload'), /only a controller can follow the firewall/);
  t.deepEqual(await passed(), [1, 3, 4]);
});

kernelTest('the table names no line for a family that the followed firewall has no chain for', async (t) => {
  const { control } = await listedLink(t, FIREWALL.replace('table inet', 'table ip'));
  const controller = await control('--follow');
  await controller.says(/^IPv6 +all +passed +\S/m);
  t.regex(controller.output, /^IPv6 +all +passed +\(the policy of chain input\)$/m);
});

kernelTest('a prefilter that is compiled again keeps the lists in force', async (t) => {
  const { file, control, ip, succeeds, passed, comesToPass, settle, programId } = await listedLink(t, FIREWALL);
  const rules = file('rules.nft', FIREWALL.replace('ct state', 'iifname "vlan7" accept\n ct state'));
  const controller = await control(rules, '--prefilter', '--block', file('block.txt', listOf(1)), '--watch');
  await comesToPass(2);
  file('block.txt', listOf(2));
  await comesToPass(1);
  const before = await programId();
  await ip('link add vlan7 type bridge\nlink set veth1 master vlan7\nlink set vlan7 up');
  await settle();
  t.not(await programId(), before);
  t.deepEqual(await passed(), [1, 3, 4]);
  await kill(controller);
  await succeeds('reload', '--block', file('next.txt', listOf(3)));
  t.deepEqual(await passed(), [1, 2, 4]);
});
