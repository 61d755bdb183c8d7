import { banningOn } from '../support/banning.js';
import { MAIN } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';

kernelTest('ban, bans and unban on a real link, and what they refuse', async (t) => {
  const link = await linkFor(t, { silent: true });
  const { sender, receiver, mrf, on } = link;
  const { succeeds, listed, unban } = banningOn(link);
  const answers = async (to: string) => (await sender.run('ping', ['-c1', '-W0.3', to])).status === 0;
  const piped = (input: string, ...args: string[]) => receiver.output(process.execPath, [MAIN, ...args, ...on], input);
  await link.attach('ip protocol icmp accept');

  // Through a shell that has the variable, and a command that clears it, as sudo does.
  const overSsh = (...args: string[]) =>
    receiver.run('env', [
      ...[
        'SSH_CONNECTION=::ffff:192.0.2.1 50000 ::ffff:192.0.2.2 22',
        'sh',
        '-c',
        'env -u SSH_CONNECTION "$@"; exit $?',
        'sh',
      ],
      ...[process.execPath, MAIN, 'ban', ...on, ...args],
    ]);
  const refused = await overSsh('10.0.0.1', '192.0.2.0/24');
  t.is(refused.status, 2);
  t.regex(refused.stderr, /banning 192.0.2.0\/24 would cut off your SSH connection from 192.0.2.1\b.*--force/);
  t.like(await mrf('ban', '10.0.0.1', '10.0.0.256', ...on), {
    status: 2,
    stderr: '"10.0.0.256" is not an address or a prefix\n',
  });
  t.deepEqual(await listed(), []);

  t.like(await overSsh('192.0.2.9/24', '--force'), { status: 0, stdout: 'banned 1 on veth1\n' });
  await succeeds('ban', '2001:DB8:0::1', '--for', '2d');
  t.deepEqual([await answers(receiver.ipv4), await answers(receiver.ipv6)], [false, false]);
  const { stdout } = await succeeds('bans');
  t.regex(
    stdout,
    /^# veth1: 2 bans\n192.0.2.0\/24 +expires never +packets 1\n2001:db8::1 +expires (2d|1d23h\w+) +packets 1\n$/,
  );
  const json = (await succeeds('bans', '--json')).stdout;

  t.is(await piped(`${stdout}10.0.0.1\n`, 'unban', '--from', '-'), 'unbanned 2 on veth1; 1 had no ban\n');
  t.deepEqual([await answers(receiver.ipv4), await answers(receiver.ipv6)], [true, true]);
  for (const saved of [stdout, json]) {
    await piped(saved, 'ban', '--from', '-');
    const [prefix, address] = await listed();
    t.deepEqual(prefix, { address: '192.0.2.0/24', expiresIn: null, packets: 0 });
    t.true(address.expiresIn > 172_000 && address.expiresIn <= 172_800);
    t.like(await unban([prefix, address]), { lifted: 2 });
  }
  t.is(await piped('10.0.0.2 ; SBL1\n10.0.0.3 ; SBL2\n', 'ban', '--from', '-'), 'banned 2 on veth1\n');
});
