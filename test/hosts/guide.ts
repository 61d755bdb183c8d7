/** The guide's recipes, each on a fresh host that has the Debian package's files. */
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { buildPackage } from '../../scripts/deb/package.js';
import { check } from '../support/check.js';
import { watch } from '../support/command.js';
import { becomesReachable, OPEN, within } from '../support/followed.js';
import { datagram } from '../support/limits.js';
import { linkFor } from '../support/link.js';
import { Endpoint, servicesAt } from '../support/network/endpoint.js';
import { sendFrames } from '../support/network/send.js';
import { isAsShown, recipesIn } from '../support/recipes.js';
import { docker } from './docker.js';
import { withPackage } from './packages.js';

/** test/manual.test.ts and test/boot run these. */
const ELSEWHERE = ['Firewall tests in CI', 'Keep it after a reboot'];

const WEB_FIREWALL = `table inet filter {
  chain input {
    type filter hook input priority filter; policy drop;
    ct state established,related accept
    iif lo accept
    meta l4proto { icmp, ipv6-icmp } accept
    tcp dport { 22, 80, 443 } accept
  }
}`;
const LIST = ['198.18.0.0/24', '203.0.113.0/25', '192.0.2.0/25'].map((cidr, at) =>
  JSON.stringify({ cidr, sblid: `SBL${at}` }),
);

const many = (frame) => Array.from({ length: 1000 }, (_, index) => frame(index));

async function webServer({ receiver, status, peer }) {
  await receiver.output('nft', ['-f', '-'], WEB_FIREWALL);
  await new Endpoint(receiver).serve(443);
  return {
    flood: many((index) => datagram(index, 1000 + index)),
    async holds() {
      await becomesReachable(
        peer,
        servicesAt(receiver, 443).filter(({ protocol }) => protocol === 'tcp'),
        5000,
      );
      assert.equal((await status()).dropped, FLOOD.count);
    },
  };
}

const FLOOD = { count: 200_000, seconds: 20 };

/** Each sets the host up as its recipe assumes. `flood` arrives once the filter is there, and `holds` is asked at the end. */
const HOSTS = {
  'A web server under a flood': webServer,

  async 'A Docker host'(host) {
    const { t, sender, receiver, peer, status } = host;
    await new Endpoint(sender).serve(OPEN);
    const usage = [];
    await docker('nft')(t, { sender, receiver, peer, usage });
    return {
      flood: [datagram(7, 5060, 5060)],
      async holds() {
        for (const [endpoint, services] of usage) await becomesReachable(endpoint, services, 10_000);
        const { dryRun, confirmWithin, dropped } = await status();
        assert.deepEqual(
          { dryRun, confirmWithin, dropped },
          { dryRun: false, confirmWithin: null, dropped: FLOOD.count },
        );
      },
    };
  },

  async 'A router or a bridge'({ receiver, status }) {
    await receiver.output('ip', ['-batch', '-'], 'link add br0 up type bridge\nlink set eth0 master br0\n');
    return {
      flood: many((index) => datagram(index, 40_000, index % 4 ? 11_211 : 1900)),
      holds: async () => assert.equal((await status()).rules[1].packets, FLOOD.count),
    };
  },

  async 'Published block lists'({ sender, receiver, status }) {
    const serve = `http.createServer((_, out) => out.end(process.argv[1])).listen(80, '${sender.ipv4}', () => console.log('up'))`;
    await watch(sender.spawn(process.execPath, ['-e', serve, `${LIST.join('\n')}\n`])).says(/up/);
    return {
      flood: many((index) => datagram(index % 256, 9)),
      async holds() {
        await sender.output('ping', ['-c1', '-W2', receiver.ipv4]);
        assert.equal((await status()).blocked, FLOOD.count);
      },
    };
  },

  async fail2ban({ receiver, shell, start, status }) {
    await receiver.output('nft', ['-f', '-'], WEB_FIREWALL);
    await shell(`mkdir -p /run/fail2ban /var/lib/fail2ban; touch /var/log/auth.log
      printf '[sshd]\\nbackend = polling\\nlogpath = /var/log/auth.log\\n' > /etc/fail2ban/jail.local`);
    await start('fail2ban-server', '-xf', '--logtarget=stdout', 'start').says(/Server ready/);
    return { holds: async () => assert.ok((await status()).following) };
  },

  "A game server's rate limit": async ({ status }) => ({
    flood: many((index) => datagram(index % 500 === 0 ? 1 : 2, 27_015)),
    async holds() {
      const { accepted, dropped } = await status();
      assert.ok(accepted >= FLOOD.count / 500 + 400 && dropped > 0.9 * FLOOD.count);
    },
  }),
};

let built: string | undefined;

for (const [title, steps] of recipesIn('docs/guide.md')) {
  if (ELSEWHERE.includes(title)) continue;
  await check(`the guide: ${title}`, async (t) => {
    built ??= buildPackage();
    const link = await linkFor(t, { silent: true, device: 'eth0' });
    const { shell, start } = await withPackage(t, link.receiver, 'fail2ban');
    await shell(`dpkg-deb -x '${built}' /; [ -e /usr/bin/node ] || ln -s '${process.execPath}' /usr/bin/node`);
    const { flood, holds } = await HOSTS[title]({ ...link, t, shell, start, peer: new Endpoint(link.sender) });
    const wrong = [];
    for (const { command, shown, writes } of steps) {
      if (writes) await shell(`cp '${link.file('written', shown)}' '${writes}'`);
      const line = command.replace(/^(.*) &$/, 'exec $1');
      const run = start('env', `LIST_URL=http://${link.sender.ipv4}/`, 'sh', '-c', `exec 2>&1; ${line}`);
      if (line === command) assert.equal(await run.ended, 0, `$ ${command}\n${run.output}`);
      else await run.says(/^filtering/m);
      if (line !== command && flood) await sendFrames(link.hosts, flood, FLOOD);
      await within(3000, 'the output', () => isAsShown(run.output, shown, true)).catch(() =>
        wrong.push(`$ ${command}\n${run.output}`),
      );
      // fail2ban runs its actions on a thread of their own.
      if (command.startsWith('fail2ban')) await sleep(2000);
    }
    assert.equal(wrong.length, 0, `the guide shows other output than this:\n${wrong.join('')}`);
    await holds();
  });
}
