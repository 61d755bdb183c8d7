/** A host with real services and a peer, for the checks of `attach --follow` on real firewalls and in the guest. */
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { linkFor } from './link.js';
import { Endpoint, servicesAt } from './network/endpoint.js';
import { startSender } from './network/send.js';
import { strayFloods } from './network/strays.js';

/** All three have a service behind them. A firewall starts with only the first open. */
export const [OPEN, SECOND, THIRD] = [7000, 7001, 7002];
const STRAYS = 20;
const PROBE_MS = 100;

export async function followedHost(t) {
  const link = await linkFor(t);
  const { sender, receiver } = link;
  const [peer, local] = await Promise.all(
    [sender, receiver].map((host) => new Endpoint(host).serve(OPEN, SECOND, THIRD)),
  );
  const readTap = await local.startTap(receiver.device);
  return {
    ...link,
    peer,
    local,
    /** Who uses which services. */
    usage: [
      [peer, servicesAt(receiver, OPEN)],
      [local, servicesAt(sender, OPEN)],
    ],

    /** Returns a function that sends every kind of stray packet, and names the kinds that got past XDP. */
    async strays({ from = sender, to = receiver, vlan = undefined } = {}) {
      const floods = strayFloods(from, to, STRAYS, vlan);
      const frames = floods.flatMap((flood) => flood.frames);
      const wire = await startSender({ ...link.hosts, addresses: [to.ipv4, to.ipv6] }, [frames]);
      return async () => {
        await readTap();
        assert.equal((await wire.send(0, { count: frames.length, seconds: 30 })).sent, frames.length);
        await sleep(100);
        const seen = await readTap();
        return floods.filter(({ source }) => seen[source]).map(({ name }) => name);
      };
    },

    async follow(device = receiver.device, patienceMs = 30_000) {
      const controller = link.start('attach', '--follow', '-i', device);
      t.teardown((failed) => failed && t.log(controller.output));
      await within(
        patienceMs,
        'attach',
        () => /filtering/.test(controller.output) || controller.child.exitCode !== null,
      );
      await controller.says(/filtering/);
      return controller;
    },
  };
}

/** Repeats the probe until it holds, and returns the milliseconds that this took. */
export async function within(limitMs: number, what: string, probe): Promise<number> {
  const start = performance.now();
  for (;;) {
    const holds = await probe();
    const elapsed = Math.round(performance.now() - start);
    assert.ok(elapsed <= limitMs, `${what} took more than ${limitMs} ms`);
    if (holds) return elapsed;
    await sleep(20);
  }
}

export function becomesReachable(endpoint, services, limitMs: number, probeMs = PROBE_MS): Promise<number> {
  return within(limitMs, `reaching port ${services[0].port}`, async () => {
    for (const service of services) if (!(await endpoint.reaches(service, probeMs))) return false;
    return true;
  });
}

export async function dropsAll(strays, limitMs: number): Promise<void> {
  let passed = [];
  const noneArrives = async () => {
    passed = await strays();
    return passed.length === 0;
  };
  await within(limitMs, 'dropping every stray packet', noneArrives).catch((error) => {
    assert.fail(`${error.message}. These got past XDP: ${passed.join(', ')}`);
  });
}

/** Starts clients, and returns a function that stops them, asserts that none failed, and counts their exchanges. */
export async function keepUsing(usage, connections: 'lasting' | 'new', pauseMs = 50) {
  const stops = [];
  for (const [endpoint, services] of usage) stops.push(await endpoint.startClients(services, connections, pauseMs));
  return async (): Promise<number> => {
    let total = 0;
    for (const stop of stops) {
      const { exchanges, failures } = await stop();
      assert.deepEqual(failures, [], `${connections} connections failed: ${failures.join('; ')}`);
      assert.ok(exchanges > 0);
      total += exchanges;
    }
    return total;
  };
}
