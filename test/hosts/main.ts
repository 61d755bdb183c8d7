/** `npm run test:hosts -- [WORD…]`: `attach --follow` in front of real firewalls, bans from real daemons, limits and the guide. */
import assert from 'node:assert/strict';
import { check } from '../support/check.js';
import { becomesReachable, dropsAll, followedHost, keepUsing, SECOND, THIRD, within } from '../support/followed.js';
import { servicesAt } from '../support/network/endpoint.js';
import { crowdsecByArguments, crowdsecByInput } from './crowdsec.js';
import { docker } from './docker.js';
import { fail2ban } from './fail2ban.js';
import { firewalld, nftFile, ufw } from './managers.js';

/** The two promises of `--follow`. The second has time added for the probes themselves. */
const [CHANGE_MS, STAND_DOWN_MS] = [1000, 5000 + 300];
/** For what has no promised time. */
const SETTLE_MS = 10_000;
const KINDS_OF_STRAY = 10;

const FIREWALLS = {
  'a plain nft file': nftFile,
  ufw,
  firewalld,
  'Docker with iptables-nft': docker('nft'),
  'Docker with iptables-legacy': docker('legacy'),
};

for (const [name, setUp] of Object.entries(FIREWALLS)) {
  await check(`following ${name}`, async (t) => {
    const host = await followedHost(t);
    const { peer, receiver, usage } = host;
    const firewall = await setUp(t, host);
    const strays = await host.strays();
    const droppedInXdp = async (port) => {
      const before = (await host.status()).dropped;
      for (const service of servicesAt(receiver, port)) if (await peer.reaches(service, 100)) return false;
      return (await host.status()).dropped - before === 4;
    };
    const over = (protocol) =>
      usage.map(([endpoint, services]) => [endpoint, services.filter((each) => each.protocol === protocol)]);
    const useBetweenReloads = async () => [await keepUsing(over('udp'), 'lasting'), await keepUsing(usage, 'new')];
    for (const [endpoint, services] of usage) await becomesReachable(endpoint, services, SETTLE_MS);
    assert.equal((await strays()).length, KINDS_OF_STRAY);

    // These connections are older than the filter.
    const stopLasting = await keepUsing(over('tcp'), 'lasting');
    let stops = await useBetweenReloads();
    // An address that becomes usable is a change of the host, which stands the filter down for a moment.
    const tentative = () => receiver.output('ip', ['address', 'show', 'tentative']);
    await within(SETTLE_MS, 'duplicate address detection', async () => (await tentative()) === '');
    const controller = await host.follow();
    assert.equal((await strays()).join(), '');
    assert.ok(await droppedInXdp(SECOND), 'XDP must drop the four probes of a closed port, and nothing else');
    t.log(controller.output);

    await firewall.open(SECOND);
    const opened = await becomesReachable(peer, servicesAt(receiver, SECOND), CHANGE_MS);
    await dropsAll(strays, SETTLE_MS);
    await firewall.close(SECOND);
    await within(SETTLE_MS, 'dropping the closed port in XDP', () => droppedInXdp(SECOND));

    // With or without a filter, ufw and firewalld drop packets while they reload. Only open TCP connections outlast that.
    let exchanges = 0;
    for (const stop of stops) exchanges += await stop();
    await firewall.reload();
    for (const [endpoint, services] of usage) await becomesReachable(endpoint, services, CHANGE_MS);
    stops = await useBetweenReloads();
    await dropsAll(strays, SETTLE_MS);

    controller.child.kill('SIGKILL');
    const killed = performance.now();
    await firewall.open(THIRD);
    await becomesReachable(peer, servicesAt(receiver, THIRD), STAND_DOWN_MS - (performance.now() - killed));
    const stoodDown = Math.round(performance.now() - killed);
    assert.equal((await strays()).length, KINDS_OF_STRAY);
    const { following, standingDown } = await host.status();
    assert.deepEqual({ following, standingDown }, { following: true, standingDown: true });

    await host.follow();
    assert.equal((await strays()).join(), '');
    assert.equal((await host.status()).standingDown, false);
    await becomesReachable(peer, servicesAt(receiver, THIRD), CHANGE_MS);
    for (const stop of [...stops, stopLasting]) exchanges += await stop();
    t.log(
      `an opened port answered after ${opened} ms, and ${stoodDown} ms after kill -9; ${exchanges} exchanges, none failed`,
    );
  });
}

await check('bans from fail2ban', fail2ban);
await check('bans from crowdsec, on standard input', crowdsecByInput);
await check('bans from crowdsec, as arguments', crowdsecByArguments);
await import('./limits.js');
await import('./guide.js');
