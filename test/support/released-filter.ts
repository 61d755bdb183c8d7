import { watch } from './command.js';
import { linkFor } from './link.js';
import { countArrivals } from './network/arrivals.js';
import { startSender } from './network/send.js';
import { released } from './released-build.js';
import { dropping, udp } from './udp.js';

const PORTS = [1, 2, 3, 4, 5];
export const RULES = 'udp dport 1 drop comment "first"\nip saddr { 192.0.2.1, 198.51.100.0/24 } udp dport 2 drop';
export const counts = ({ rules }) => rules.map(({ packets }) => packets);

/** The release's filter, with counts and an added rule. Its controller runs until `kill`. */
export async function attachedByRelease(t, ...flags: string[]) {
  const { main } = released();
  const link = await linkFor(t, { silent: true });
  const { receiver, on, file } = link;
  const arrivals = await countArrivals(receiver);
  const sender = await startSender(
    link.hosts,
    PORTS.map((port) => [udp(port)]),
  );
  /** Sends one frame to each port, and tells which got through. */
  const passes = async () => {
    const through = [];
    for (const [trace, port] of PORTS.entries()) {
      const before = await arrivals();
      await sender.send(trace, { count: 1, seconds: 5 });
      if ((await arrivals()) > before) through.push(port);
    }
    return through;
  };
  const old = (...args: string[]) => receiver.output(process.execPath, [main, ...args, ...on]);
  const oldStatus = async () => JSON.parse(await old('status', '--json')).interfaces[0];
  const succeeds = async (...args: string[]) => {
    const { status, stderr } = await link.mrf(...args, ...on);
    t.is(status, 0, stderr);
    return stderr;
  };

  const controller = watch(
    receiver.spawn(process.execPath, [main, 'attach', file('rules.nft', RULES), ...flags, ...on]),
  );
  await controller.says(/filtering/);
  await passes();
  await old('rule', 'add', dropping([3]), '--at', '2');
  t.deepEqual(await passes(), [4, 5]);
  const kill = async () => {
    controller.child.kill('SIGKILL');
    await controller.ended;
  };
  return { ...link, passes, old, oldStatus, succeeds, controller, kill };
}
