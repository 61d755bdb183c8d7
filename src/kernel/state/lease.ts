/** A map that only the controller holds. It is gone as soon as the controller is, and only the privileged can read it. */
import { createConstant, describeMap, openMap, readConstant } from '../maps.js';
import type { Scope } from '../scope.js';

const NAME = 'mrf_lease';

export interface Lease {
  readonly pid: number;
  /** The abstract socket on which it takes changes, and the secret that a client must show there. */
  readonly socket: string;
  readonly secret: string;
  /** The version of the protocol on that socket. Release 0.1.0 did not write it. */
  readonly protocol?: number;
}

/** Creates the lease map, and returns its id. */
export function takeLease(scope: Scope, lease: Lease): number {
  return describeMap(createConstant(scope, NAME, Buffer.from(JSON.stringify(lease)))).id;
}

export function readLease(scope: Scope, id: number): Lease | undefined {
  const map = openMap(scope, id);
  return map?.name === NAME ? (JSON.parse(readConstant(map).toString()) as Lease) : undefined;
}
