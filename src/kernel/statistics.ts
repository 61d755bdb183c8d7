/** Interface statistics come from /proc/self/net, since /sys shows the network namespace of whoever mounted it. */
import { readFileSync } from 'node:fs';
import { native } from './libbpf.js';
import type { NetworkInterface } from './xdp.js';

export interface Statistics extends NetworkInterface {
  /** Packets, as the driver counts them. */
  readonly received: number;
}

/** Finds the interface by its index, so `name` in the result is its present one. Undefined if it is gone. */
export function readStatistics({ name, index }: NetworkInterface): Statistics | undefined {
  const lines = readFileSync('/proc/self/net/dev', 'utf8').trimEnd().split('\n').slice(2);
  const rows = lines.map((line): Statistics => {
    const [name, , packets] = line.replace(/^ +/, '').split(/: *| +/, 3);
    return { name, index, received: Number(packets) };
  });
  const hasIndex = (row: Statistics): boolean => native().interfaceIndex(row.name) === index;
  return rows.find((row) => row.name === name && hasIndex(row)) ?? rows.find(hasIndex);
}
