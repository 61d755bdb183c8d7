/** The package's whole life on one guest: `tsx test/boot/life.ts KERNEL-PACKAGE DEB`. */
import assert from 'node:assert/strict';
import { fetchKernel } from '../../scripts/vm/kernel.js';
import { projectFile } from '../support/command.js';
import { recipesIn } from '../support/recipes.js';
import { GUEST } from './disk.js';
import { FRIEND, STRANGER, startGuest } from './guest.js';

const kernel = fetchKernel(projectFile('build/vm'), process.argv[2]);
const RULES = `ip saddr ${STRANGER} drop`;
const FIREWALL = `flush ruleset
table inet filter {
  chain input {
    type filter hook input priority filter; policy drop;
    ${RULES}
    ct state established,related accept
    ip protocol icmp accept
  }
}`;
const INSTALL = 'apt-get install -qq -y --reinstall /root/mrf.deb';
const write = (path: string, text: string) => `cat > ${path} <<'END'\n${text}\nEND\n`;

const teardowns = [];
const started = performance.now();
const passed = (what: string) =>
  console.log(`ok on Linux ${kernel.version}, at ${Math.round((performance.now() - started) / 1000)} s: ${what}`);

try {
  const { peer, run, output, reboot, answers, keepPinging } = await startGuest(
    { teardown: (step) => teardowns.push(step) },
    kernel,
    process.argv[3],
  );
  const status = async () => JSON.parse(await output('mrf status --json -i eth0')).interfaces[0];
  const hasProgram = async () => /prog\/xdp/.test(await output('ip link show eth0'));
  const controller = async () => Number(await output('systemctl show -P MainPID mrf@eth0'));
  /** The stranger keeps asking, and the friend must be answered at the end. */
  const withNoGap = async (what: string, work) => {
    const stop = keepPinging(STRANGER);
    await work();
    assert.ok(await answers(FRIEND));
    const { sent, received } = await stop();
    assert.equal(received, 0, `${what}: the guest answered a stranger`);
    passed(`${what}; none of ${sent} pings got through`);
  };

  assert.equal(await output('cat /proc/1/comm; uname -r'), `systemd\n${kernel.version}\n`);
  await output(INSTALL);
  assert.equal(await output("systemctl list-units --plain --no-legend 'mrf@*'"), '');
  assert.ok((await answers(STRANGER)) && !(await hasProgram()));
  passed('installing starts nothing');

  assert.match(
    await output(`${write('/etc/mrf/eth0.nft', RULES)}systemctl -q enable --now mrf@eth0; ip link show eth0`),
    /prog\/xdp/,
  );
  passed('the start ends once the rules are in force');

  await withNoGap('a reboot', async () => {
    await reboot();
    const { mode, dropped, controller: pid } = await status();
    assert.ok(mode === 'native' && dropped > 0 && pid === (await controller()));
    assert.doesNotMatch(await output('journalctl -b --no-pager'), /ordering cycle/i);
  });

  await withNoGap('a reload, a bad file and a restart', async () => {
    await output("echo 'udp dport 9 drop' >> /etc/mrf/eth0.nft; systemctl reload mrf@eth0");
    await output("echo 'udp dport 70000 drop' >> /etc/mrf/eth0.nft");
    for (const verb of ['reload', 'restart'])
      assert.notEqual((await run(`systemctl ${verb} mrf@eth0`)).status, 0, verb);
    assert.match(await output('journalctl -b -t mrf --no-pager'), /eth0.nft:3:11: port 70000/);
    assert.equal((await status()).rules.length, 2);
    await output("sed -i '$d' /etc/mrf/eth0.nft; systemctl restart mrf@eth0");
  });

  await withNoGap('an upgrade of the package', async () => {
    const before = await controller();
    await output(`mrf ban 203.0.113.7 -i eth0; ${INSTALL}`);
    assert.ok(![0, before].includes(await controller()));
    assert.match(await output('mrf bans'), /203.0.113.7/);
  });

  await withNoGap('--follow beside nftables.service, through a reboot', async () => {
    // At shutdown, nftables.service would flush the firewall, and then there is nothing to follow.
    await output("printf '[Service]\\nExecStop=\\n' | systemctl -q edit --stdin nftables");
    await output(
      `${write('/etc/nftables.conf', FIREWALL)}systemctl -q enable --now nftables; systemctl -q disable --now mrf@eth0`,
    );
    for (const { command, shown, writes } of recipesIn('docs/guide.md').get('Keep it after a reboot')) {
      await output(writes ? write(writes, shown) : command);
    }
    await reboot();
    const before = await status();
    assert.ok(before.following && !before.standingDown);
    await peer.output('bash', ['-c', `for port in {1..20}; do echo > /dev/udp/${GUEST.ipv4}/$port; done`]);
    await output('systemctl reload nftables; systemctl reload mrf@eth0');
    const { policy, standingDown } = await status();
    assert.ok(policy.packets - before.policy.packets >= 20 && !standingDown);
  });

  await output('systemctl -q disable --now nftables; nft flush ruleset; apt-get remove -qq -y mrf-xdp');
  assert.deepEqual([await hasProgram(), await controller(), await answers(STRANGER)], [false, 0, true]);
  assert.equal(
    await output("dpkg --purge mrf-xdp >/dev/null 2>&1; rm /etc/mrf/eth0.env; find /etc/systemd -name 'mrf*'"),
    '',
  );
  passed('removal detaches the filter');

  await output(`mkdir -p /usr/local/lib/node_modules; mv /root/released /usr/local/lib/node_modules/mrf-xdp
    ln -s ../lib/node_modules/mrf-xdp/dist/cli/main.js /usr/local/bin/mrf
    cp /usr/local/lib/node_modules/mrf-xdp/deploy/mrf@.service /etc/systemd/system
    systemctl daemon-reload; systemctl -q enable --now mrf@eth0
    timeout 300 sh -c 'until journalctl -I -u mrf@eth0 | grep -q filtering; do sleep 1; done'`);
  assert.equal(await output('mrf --version'), '0.1.0\n');
  await withNoGap('an upgrade from the released commit', async () => {
    const before = await status();
    // The steps of docs/operations.md, with `rm` for `npm uninstall`.
    assert.match(await output(INSTALL), /hides this package's copy/);
    await output(`rm -r /usr/local/bin/mrf /usr/local/lib/node_modules/mrf-xdp /etc/systemd/system/mrf@.service
      systemctl -q reenable mrf@eth0; systemctl restart mrf@eth0; mrf ban 203.0.113.7 -i eth0`);
    const after = await status();
    assert.ok(
      before.dropped > 0 && after.rules[0].packets > before.rules[0].packets && after.controller !== before.controller,
    );
  });
} finally {
  for (const step of teardowns.reverse()) step();
}
