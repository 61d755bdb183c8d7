/** A receiver with a firewall of its own, and what its filter does with frames from the sender. */
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually, projectFile } from './command.js';
import { linkFor } from './link.js';
import { sendFrames } from './network/send.js';
import { frameOf } from './packets.js';

export const FIREWALL = `table inet t {
  set banned { type ipv4_addr; }
  chain input { type filter hook input priority 0; policy drop;
    ip saddr @banned drop
    ct state established,related accept
    tcp dport 22 accept
  }
}
`;

const to = (fields) => frameOf({ family: 'ipv4', saddr: 0xc0000201n, daddr: 0xc0000202n, sport: 40000, ...fields });
export const syn = (dport: number, fields = {}) => to({ protocol: 6, flags: 2, dport, ...fields });
export const udp = (dport: number, fields = {}) => to({ protocol: 17, dport, ...fields });

/** One process answers again and again, which is much cheaper than a command each time. */
function statusOn(host) {
  const script = `import(process.argv[1]).then(({ status }) => readline.createInterface(process.stdin)
    .on('line', async () => console.log(JSON.stringify((await status()).interfaces[0]))))`;
  const child = host.spawn(process.execPath, ['-e', script, projectFile('dist/control/status.js')]);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return async () => {
    child.stdin.write('\n');
    return JSON.parse((await lines.next()).value);
  };
}

export async function firewalledLink(t, firewall = FIREWALL) {
  const link = await linkFor(t, { silent: true });
  const { receiver, hosts, start, on } = link;
  const status = statusOn(receiver);
  const nft = (commands: string) => receiver.output('nft', ['-f', '-'], `${commands}\n`);
  await nft(firewall);
  /** Whether the filter drops the frame. Nothing else may be arriving. */
  const drops = async (frame, among = hosts): Promise<boolean> => {
    const before = await status();
    await sendFrames(among, [frame], { count: 1, seconds: 5 });
    const after = await eventually('the frame', async () => {
      const now = await status();
      return now.accepted + now.dropped > before.accepted + before.dropped && now;
    });
    return after.dropped > before.dropped;
  };
  return {
    ...link,
    status,
    nft,
    drops,
    ip: (commands: string, host = receiver) => host.output('ip', ['-batch', '-'], `${commands}\n`),
    programId: async () => /prog\/xdp id (\d+)/.exec(await receiver.output('ip', ['link', 'show', receiver.device]))[1],
    /** Gives the controller the second in which it must take up a change. */
    async settle() {
      await sleep(1000);
      await eventually('the filter to resume', async () => !(await status()).standingDown);
    },
    async follow(...flags: string[]) {
      const controller = start('attach', '--follow', ...flags, ...on);
      await controller.says(/filtering/);
      return controller;
    },
  };
}
