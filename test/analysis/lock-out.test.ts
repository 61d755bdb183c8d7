import test from 'ava';
import { lockOutWarnings } from '../../src/control/live/warnings.js';
import { parseRules } from '../../src/index.js';
import { MAIN } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';

const SSH = '198.51.100.7 50022 192.0.2.2 2222';
const dropped = (rules: string, ssh?: string) =>
  lockOutWarnings(parseRules(rules, { file: 'f' }), ssh).map((warning) => warning.split(/\. |: it judges/)[0]);

test('rules that spare what the host needs give no warning', (t) => {
  t.deepEqual(dropped('ip saddr { 10.0.0.0/8, 203.0.113.0/24 } drop\ntcp dport 22 drop', SSH), []);
});

test('each warning names what drops it', (t) => {
  const netdev =
    'table netdev t { chain c { type filter hook ingress priority 0; policy drop;\nicmpv6 type 135 accept\nicmpv6 type 136 drop\n} }';
  t.deepEqual(dropped(netdev, SSH), [
    'f: the policy drops your SSH connection from 198.51.100.7',
    'f: the policy drops a new SSH connection from 198.51.100.7',
    'f: the policy drops ARP',
    'f:3: rule 2 drops IPv6 neighbour discovery',
    "f: the policy drops replies to this host's own connections",
    'the filter keeps no connection state',
  ]);
});

test('the SSH connection is read in all its forms', (t) => {
  const rules = 'ip saddr 198.51.100.7 tcp flags ack drop\nip6 saddr fe80::7 tcp flags syn drop';
  t.regex(dropped(rules, '::ffff:198.51.100.7 1 ::ffff:192.0.2.2 22')[0], /rule 1 drops your SSH/);
  t.regex(dropped(rules, 'fe80::7%eth0 1 fe80::1%eth0 22')[0], /rule 2 drops a new SSH/);
  t.deepEqual(dropped(rules, 'nonsense 1 2'), []);
});

kernelTest('attach, reload and rule add warn, also where sudo has cleared the variable', async (t) => {
  const { receiver, attach, file, on } = await linkFor(t);
  await (await attach('meta l4proto ipv6-icmp drop')).says(/warning: .*:1: rule 1 drops IPv6 neighbour discovery/);
  const underSudo = (...args: string[]) =>
    receiver.run('env', [
      `SSH_CONNECTION=${SSH}`,
      'sh',
      '-c',
      'env -u SSH_CONNECTION "$@"; true',
      'sh',
      process.execPath,
      MAIN,
      ...args,
      ...on,
    ]);
  t.regex(
    (await underSudo('rule', 'add', 'tcp dport 2222 drop')).stderr,
    /warning: .*rule 2 drops your SSH connection/,
  );
  t.is((await underSudo('rule', 'add', 'tcp dport 2222-2223 drop')).stderr, '');
  t.regex(
    (await underSudo('reload', file('next.nft', 'policy drop'))).stderr,
    /your SSH connection[\s\S]*--confirm-within/,
  );
});
