/** A filtered host with Debian's ban daemons in it, and a peer whose real connections show whether it is banned. */
import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { MAIN } from '../support/command.js';
import { becomesReachable, OPEN, within } from '../support/followed.js';
import { linkFor } from '../support/link.js';
import { Endpoint, servicesAt } from '../support/network/endpoint.js';
import { withPackage } from './packages.js';

/** Each would make the file `MARKER`, if a shell took it for anything but text. fail2ban refuses names with a slash. */
export const SHELL_TEXTS = ['$(touch $MARKER)', '`touch $MARKER`', '";touch $MARKER;"', "';touch $MARKER;'"];
export const MARKER = '/run/not-text';
const PATIENCE_MS = 30_000;

export async function banningHost(t, name: string, ...more: string[]) {
  const link = await linkFor(t, { silent: true });
  const { sender, receiver, mrf, on } = link;
  for (const family of ['-4', '-6']) {
    assert.equal(await receiver.output('ip', [family, 'route', 'show', 'default']), '', 'the host has a way out');
  }
  const { shell, start } = await withPackage(t, receiver, name, ...more);
  await shell(`ln -sf '${MAIN}' /usr/bin/mrf; [ -e /usr/bin/node ] || ln -s '${process.execPath}' /usr/bin/node`);
  await new Endpoint(receiver).serve(OPEN);
  const peer = new Endpoint(sender);
  const attach = () => link.attach('policy accept');
  await attach();
  const bans = async () => JSON.parse((await mrf('bans', '--json', ...on)).stdout).interfaces[0].bans;

  return {
    ...link,
    shell,
    start: (...command: string[]) => start('env', `MARKER=${MARKER}`, ...command),
    attach,
    bans,
    /** Appends to a file in the host. */
    append: (path: string, text: string) => shell(`cat '${link.file('appended', text)}' >> '${path}'`),

    /** Waits until these are the only bans, in the order of `mrf bans`. */
    async expectBans(...wanted: string[]) {
      let found = [];
      await within(PATIENCE_MS, 'waiting for bans', async () => {
        found = (await bans()).map(({ address }) => address);
        return isDeepStrictEqual(found, wanted);
      }).catch((error) => assert.fail(`${error.message}: ${found.join(' ')} instead of ${wanted.join(' ')}`));
    },

    /** Over TCP and UDP, the peer gets no answer in these families, and does in the other. */
    async expectDropped(...families: ('ipv4' | 'ipv6')[]) {
      const counted = async () => (await bans()).reduce((sum, { packets }) => sum + packets, 0);
      const before = await counted();
      for (const service of servicesAt(receiver, OPEN)) {
        if (families.some((family) => receiver[family] === service.address)) {
          assert.equal(await peer.reaches(service, 200), false, `${service.address} answered a banned peer`);
        } else {
          await becomesReachable(peer, [service], 5000);
        }
      }
      assert.ok((await counted()) - before >= 2 * families.length, 'the bans did not count the probes');
    },
  };
}
