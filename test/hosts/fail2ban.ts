/** deploy/fail2ban-action.conf under Debian's fail2ban, set up as docs/deployment.md says. */
import assert from 'node:assert/strict';
import { eventually, projectFile } from '../support/command.js';
import { banningHost, MARKER, SHELL_TEXTS } from './banning.js';

const LOG = '/var/log/mrf-test.log';

/** `second` is for bans by hand, and `users` bans names, which the action has to refuse. */
const JAILS = `
[DEFAULT]
banaction = mrf
banaction_allports = mrf
backend = polling
usedns = no
logpath = ${LOG}

[sshd]
backend = polling
logpath = ${LOG}

[second]
enabled = true
filter =
failregex = never <ADDR>

[users]
enabled = true
filter =
failregex = bad user <F-ID>.+</F-ID>$
maxretry = 1
`;

export async function fail2ban(t) {
  const host = await banningHost(t, 'fail2ban');
  const { sender, receiver, shell, append, expectBans, expectDropped } = host;
  await shell(`install -m 644 '${projectFile('deploy/fail2ban-action.conf')}' /etc/fail2ban/action.d/mrf.conf
    mkdir -p /run/fail2ban /var/lib/fail2ban; touch ${LOG}`);
  await append('/etc/fail2ban/action.d/mrf.local', `[Init]\ninterface = ${receiver.device}\n`);
  await append('/etc/fail2ban/jail.d/mrf.local', JAILS);
  const client = (words: string) => shell(`fail2ban-client ${words}`);
  let pid = 0;
  const log = (text: string) => append(LOG, `${new Date().toISOString()} host sshd[${++pid}]: ${text}\n`);
  const startServer = async () => {
    const server = host.start('fail2ban-server', '-xf', '--logtarget=stdout', 'start');
    t.teardown((failed) => failed && t.log(server.output));
    await server.says(/Server ready/);
    return server;
  };
  let server = await startServer();
  await expectDropped();

  for (const address of [sender.ipv4, sender.ipv6]) {
    for (let tries = 0; tries < 5; tries++) await log(`Failed password for root from ${address} port 4000 ssh2`);
  }
  await expectBans(sender.ipv4, sender.ipv6);
  await expectDropped('ipv4', 'ipv6');

  // A ban stays while any jail wants it.
  await client(`set second banip ${sender.ipv4} 198.51.100.0/24`);
  await expectBans(sender.ipv4, '198.51.100.0/24', sender.ipv6);
  await client(`set sshd unbanip ${sender.ipv4} ${sender.ipv6}`);
  await expectBans(sender.ipv4, '198.51.100.0/24');
  await expectDropped('ipv4');

  // Stopping lifts fail2ban's bans and nobody else's. Starting restores them, also after a kill.
  await host.mrf('ban', '203.0.113.9', ...host.on);
  const all = [sender.ipv4, '198.51.100.0/24', '203.0.113.9'];
  await client('stop');
  await server.ended;
  await expectBans('203.0.113.9');
  server = await startServer();
  await expectBans(...all);
  server.child.kill('SIGKILL');
  await server.ended;
  await expectDropped('ipv4');
  server = await startServer();
  await server.says(/(Restore Ban[\s\S]*){2}/);
  await expectBans(...all);
  await client('unban --all');
  await expectBans('203.0.113.9');
  await expectDropped();
  assert.doesNotMatch(server.output, /fail2ban\.(actions?|utils) .* ERROR/);

  // A detach loses the bans. A banned peer that fails again brings them back.
  await client(`set sshd banip ${sender.ipv4}`);
  await expectBans(sender.ipv4, '203.0.113.9');
  await host.mrf('detach', ...host.on);
  await host.attach();
  await eventually('a repeated ban', async () => {
    for (let tries = 0; tries < 5; tries++) await log(`Failed password for root from ${sender.ipv4} port 4000 ssh2`);
    return (await host.bans()).length > 0;
  });
  await expectDropped('ipv4');
  await client('unban --all');

  await client('set second bantime 4');
  await client(`set second banip ${sender.ipv6}`);
  await expectBans(sender.ipv6);
  await expectBans();
  await expectDropped();

  const names = [...SHELL_TEXTS, '--help'];
  for (const name of names) await log(`bad user ${name}`);
  await server.says(new RegExp(`(Failed to execute ban jail 'users'[^]*){${names.length}}`));
  for (const name of names) assert.ok(server.output.includes(`[users] Ban ${name}`), `${name} was not tried`);
  await client('stop');
  await server.ended;
  await shell(`[ ! -e ${MARKER} ]`);
  await expectBans();
}
