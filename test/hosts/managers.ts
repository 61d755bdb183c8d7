/** Firewalls as their administrators run them. Each starts with `OPEN` open, and returns how to change it. */
import { eventually, projectFile } from '../support/command.js';
import { OPEN } from '../support/followed.js';
import { withPackage } from './packages.js';

export async function nftFile(_t, { receiver }) {
  const reload = () => receiver.output('nft', ['-f', projectFile('test/support/stateful.nft')]);
  await reload();
  return {
    open: (port) => receiver.output('nft', [`add element inet filter services { ${port} }`]),
    close: (port) => receiver.output('nft', [`delete element inet filter services { ${port} }`]),
    reload,
  };
}

export async function ufw(t, { receiver }) {
  const { shell } = await withPackage(t, receiver, 'ufw');
  // The first line is what the package's install script does.
  await shell(`cp /usr/share/ufw/iptables/*.rules /usr/share/ufw/ufw.conf /etc/ufw/
    ufw allow ${OPEN}
    ufw limit ssh
    ufw --force enable`);
  return {
    open: (port) => shell(`ufw allow ${port}`),
    close: (port) => shell(`ufw delete allow ${port}`),
    reload: () => shell('ufw reload'),
  };
}

const BUS = `<busconfig>
  <listen>unix:path=/run/dbus/system_bus_socket</listen>
  <policy context="default"><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>`;

export async function firewalld(t, { receiver, file }) {
  const { shell, start } = await withPackage(t, receiver, 'firewalld');
  const ports = (verb, port) => `--${verb}-port=${port}/tcp --${verb}-port=${port}/udp`;
  await shell(`mkdir /run/dbus; firewall-offline-cmd ${ports('add', OPEN)}`);
  await start('dbus-daemon', `--config-file=${file('bus.conf', BUS)}`, '--nofork', '--print-address').says(/unix:/);
  const daemon = start('firewalld', '--nofork', '--nopid', '--log-target=console');
  await eventually('firewalld', () => {
    if (daemon.child.exitCode !== null) throw new Error(`firewalld ended: ${daemon.output}`);
    return shell('firewall-cmd --state').catch(() => false);
  });
  return {
    open: (port) => shell(`firewall-cmd ${ports('add', port)}`),
    close: (port) => shell(`firewall-cmd ${ports('remove', port)}`),
    reload: () => shell('firewall-cmd --reload'),
  };
}
