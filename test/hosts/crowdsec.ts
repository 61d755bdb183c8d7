/** deploy/crowdsec-hook.mjs under Debian's CrowdSec and custom bouncer, set up as docs/deployment.md says. */
import assert from 'node:assert/strict';
import { eventually, projectFile } from '../support/command.js';
import { banningHost, MARKER, SHELL_TEXTS } from './banning.js';

const LOG = '/var/log/mrf-test.log';
const HOOK = '/usr/lib/mrf-xdp/crowdsec-hook.mjs';
const BOUNCER = '/etc/crowdsec/bouncers/crowdsec-custom-bouncer.yaml';

/** What the install script does, with the packaged hub, and without the central API. */
const SET_UP = `
  cd /etc/crowdsec
  sed -i '/online_client:/d; /online_api_credentials/d; s/log_media: file/log_media: stdout/' config.yaml
  hub=/var/lib/crowdsec/hub
  rm -rf /var/lib/crowdsec
  mkdir -p /var/lib/crowdsec/data scenarios parsers/s00-raw parsers/s01-parse
  cp -r /usr/share/crowdsec/hub $hub
  ln -s $hub/parsers/s00-raw/crowdsecurity/syslog-logs.yaml parsers/s00-raw/
  ln -s $hub/parsers/s01-parse/crowdsecurity/sshd-logs.yaml parsers/s01-parse/
  ln -s $hub/scenarios/crowdsecurity/ssh-bf.yaml scenarios/
  touch ${LOG} local_api_credentials.yaml
  printf 'filename: ${LOG}\\nlabels:\\n  type: syslog\\n' > acquis.yaml
  cscli machines add test --password test --force`;

async function crowdsecHost(t, viaInput: boolean) {
  const host = await banningHost(t, 'crowdsec', 'crowdsec-custom-bouncer');
  const { shell, append, start } = host;
  await shell(`install -D '${projectFile('deploy/crowdsec-hook.mjs')}' ${HOOK}\n${SET_UP}`);
  const key = (await shell('cscli -o raw bouncers add mrf')).trim();
  const settings = [`bin_path: ${HOOK}`, `feed_via_stdin: ${viaInput}`, 'total_retries: -1', `api_key: ${key}`];
  const forTests = ['api_url: http://127.0.0.1:8080/', 'update_frequency: 1s', 'cache_retention_duration: 1s'];
  await append(`${BOUNCER}.local`, `${[...settings, ...forTests, 'log_mode: stdout'].join('\n')}\n`);
  const run = async (ready: RegExp, ...command: string[]) => {
    const daemon = start(...command);
    t.teardown((failed) => failed && t.log(daemon.output));
    await daemon.says(ready);
    return daemon;
  };
  await run(/Starting processing data/, 'crowdsec', '-no-capi');
  return {
    ...host,
    startBouncer: () => run(/Processing new/, 'env', 'MRF_RESTORE_SECONDS=2', 'crowdsec-custom-bouncer', '-c', BOUNCER),
    async decisions(...args: string[]) {
      const cscli = start('cscli', 'decisions', ...args);
      assert.equal(await cscli.ended, 0, cscli.output);
    },
  };
}

/** What both ways of calling the hook must do. It leaves no ban. */
async function banAndLift({ sender, shell, append, decisions, bans, expectBans, expectDropped }) {
  await expectDropped();
  const failure = `Jan  1 00:00:00 host sshd[1]: Failed password for root from ${sender.ipv4} port 4000 ssh2\n`;
  await append(LOG, failure.repeat(10));
  await expectBans(sender.ipv4);
  const [{ expiresIn }] = await bans();
  assert.ok(Math.abs(expiresIn - 4 * 3600) < 60, `a decision of four hours gave a ban of ${expiresIn} seconds`);
  await expectDropped('ipv4');

  await decisions('add', '--ip', '203.0.113.1', '--type', 'captcha');
  for (const text of SHELL_TEXTS) await decisions('add', '--scope', 'username', '--value', text, '--reason', text);
  await decisions('add', '--range', '2001:db8::/64', '--reason', SHELL_TEXTS.join(' '));
  await expectBans(sender.ipv4, '2001:db8::/64');
  await expectDropped('ipv4', 'ipv6');
  await shell(`[ ! -e ${MARKER} ]`);

  await decisions('delete', '--ip', sender.ipv4);
  await expectBans('2001:db8::/64');
  await expectDropped('ipv6');
  await decisions('delete', '--range', '2001:db8::/64');
  await expectBans();
  await expectDropped();
}

export async function crowdsecByArguments(t) {
  const host = await crowdsecHost(t, false);
  await host.startBouncer();
  await banAndLift(host);
  await host.shell('! cat /var/log/mrf-crowdsec.log >&2');
}

export async function crowdsecByInput(t) {
  const host = await crowdsecHost(t, true);
  const { sender, mrf, on, decisions, bans, expectBans, expectDropped } = host;
  let bouncer = await host.startBouncer();
  const stopBouncer = () => bouncer.child.kill() && bouncer.ended;
  await banAndLift(host);

  // An administrator's longer bans are neither shortened nor lifted.
  const others = ['203.0.113.2', '203.0.113.3'];
  await mrf('ban', others[0], ...on);
  await mrf('ban', others[1], '--for', '7d', ...on);
  for (const address of [...others, sender.ipv6]) await decisions('add', '--ip', address);
  await expectBans(...others, sender.ipv6);
  for (const address of [...others, sender.ipv6]) await decisions('delete', '--ip', address);
  await expectBans(...others);
  assert.ok((await bans()).every(({ expiresIn }) => expiresIn === null || expiresIn > 6 * 86_400));
  await host.shell('! cat /var/log/mrf-crowdsec.log >&2');

  // The hook makes the bans again after a detach.
  await decisions('add', '--ip', sender.ipv4);
  await expectBans(sender.ipv4, ...others);
  await mrf('detach', ...on);
  await host.attach();
  await expectBans(sender.ipv4);
  await expectDropped('ipv4');

  // With no bouncer, a ban ends on time. A new bouncer catches up.
  await decisions('add', '--ip', sender.ipv6, '--duration', '8s');
  await expectBans(sender.ipv4, sender.ipv6);
  await stopBouncer();
  await decisions('delete', '--ip', sender.ipv4);
  await expectBans(sender.ipv4);
  await expectDropped('ipv4');
  const many = Array.from({ length: 2000 }, (_, index) => `4h,ip,198.18.${index >> 8}.${index & 255}`);
  await decisions('import', '-i', host.file('many.csv', `duration,scope,value\n${many.join('\n')}\n`));
  bouncer = await host.startBouncer();
  await eventually('the imported decisions', async () => (await bans()).length === many.length);
  await expectDropped();
  await stopBouncer();
}
