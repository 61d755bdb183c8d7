import { MAIN, scratch, watch } from './command.js';
import { createHosts, type HostOptions } from './network/hosts.js';

/** Two hosts that last as long as the test, and `mrf` as run on the receiver. */
export async function linkFor(t, options: HostOptions = {}) {
  const hosts = await createHosts(options);
  t.teardown(hosts.close);
  const { receiver } = hosts;
  const file = scratch(t);
  const on = ['-i', receiver.device];
  const mrf = (...args: string[]) => receiver.run(process.execPath, [MAIN, ...args]);
  const start = (...args: string[]) => watch(receiver.spawn(process.execPath, [MAIN, ...args]));
  return {
    ...hosts,
    hosts,
    file,
    on,
    mrf,
    start,
    async attach(rules: string, ...flags: string[]) {
      const controller = start('attach', file('rules.nft', rules), ...flags, ...on);
      await controller.says(/filtering/);
      return controller;
    },
    async status() {
      return JSON.parse(await receiver.output(process.execPath, [MAIN, 'status', '--json', ...on])).interfaces[0];
    },
    async hasProgram() {
      return /prog\/xdp/.test(await receiver.output('ip', ['link', 'show', receiver.device]));
    },
  };
}
