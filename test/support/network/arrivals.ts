import type { Host } from './host.js';

/**
 * Starts counting the frames that reach the host's stack, and returns a function that reads the count. The ingress
 * hook comes after XDP in both native and generic mode, so a frame that a filter drops is not counted.
 */
export async function countArrivals(host: Host): Promise<() => Promise<number>> {
  const chain = `chain ingress { type filter hook ingress device ${host.device} priority -500; counter; }`;
  await host.output('nft', ['-f', '-'], `table netdev arrivals { ${chain}; }\n`);
  return async () => (await readCounters(host, 'netdev arrivals ingress'))[0];
}

/** The count of each `counter` in a chain, given as `FAMILY TABLE CHAIN`. */
export async function readCounters(
  host: Host,
  chain: string,
  unit: 'packets' | 'bytes' = 'packets',
): Promise<number[]> {
  const listing = await host.output('nft', ['list', 'chain', ...chain.split(' ')]);
  const counters = listing.matchAll(/counter packets (?<packets>\d+) bytes (?<bytes>\d+)/g);
  return [...counters].map(({ groups }) => Number(groups?.[unit]));
}
