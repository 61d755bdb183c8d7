import { existsSync, readFileSync } from 'node:fs';
import { HostError } from '../../errors.js';

/** Unlike /proc/net, this is there under systemd's `ProcSubset=pid`. */
const NET = '/proc/self/net';

/** Whether the module that makes this file is loaded. */
export function hasProcNet(name: string): boolean {
  if (existsSync(`${NET}/${name}`)) return true;
  if (existsSync(NET)) return false;
  throw new HostError(`cannot read ${NET}. Mount /proc.`);
}

/** Undefined if its module is not loaded. */
export function readProcNet(name: string): string | undefined {
  if (!hasProcNet(name)) return undefined;
  try {
    return readFileSync(`${NET}/${name}`, 'latin1');
  } catch (cause) {
    throw new HostError(`cannot read /proc/net/${name}. Run it as root, or with CAP_DAC_READ_SEARCH.`, { cause });
  }
}
