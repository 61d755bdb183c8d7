import { HostError, InputError, printable } from '../../errors.js';
import { PROGRAM_NAME, STRUCTS } from '../../table/abi.js';
import { ERRNO, must } from '../failure.js';
import { type Inherited, inheritedNames } from '../inherited.js';
import { native } from '../libbpf.js';
import { type MapInfo, mapMemory, openMap, readConstant, readInfo, readName } from '../maps.js';
import { Scope } from '../scope.js';
import { findInterface, listInterfaces, type NetworkInterface, queryHook, type XdpMode } from '../xdp.js';
import { type Lease, readLease } from './lease.js';
import { decodeManifest, type Manifest } from './manifest.js';

const MAX_MAPS = 64;

export class ForeignProgram extends HostError {}

/** Our filter as found on an interface, perhaps left there by another process. */
export class AttachedFilter {
  private parsed: Manifest | undefined;

  /** Undefined if the hook is empty. Someone else's program is an error. */
  static find(scope: Scope, target: NetworkInterface): AttachedFilter | undefined {
    const occupant = queryHook(target);
    if (!occupant) return undefined;
    const fd = native().programById(occupant.programId);
    if (fd === -ERRNO.ENOENT) return AttachedFilter.find(scope, target);
    const { name, mapIds } = describeProgram(scope.own(must(`open the XDP program on ${printable(target.name)}`, fd)));
    const maps = name === PROGRAM_NAME ? mapIds.flatMap((id) => openMap(scope, id) ?? []) : [];
    if (occupant.mode === 'offload' || !maps.some((map) => map.name === 'mrf_manifest')) {
      const flag = { native: 'xdpdrv', generic: 'xdpgeneric', offload: 'xdpoffload' }[occupant.mode];
      throw new ForeignProgram(
        printable(
          `${target.name} has someone else's XDP program ("${name}", id ${occupant.programId}), and mrf leaves it alone. ` +
            `Remove it with its own tool, or with: ip link set dev ${target.name} ${flag} off`,
        ),
      );
    }
    return new AttachedFilter(scope, target, occupant.mode, { fd, id: occupant.programId }, maps);
  }

  static require(scope: Scope, target: NetworkInterface | string): AttachedFilter {
    const found = typeof target === 'string' ? findInterface(target) : target;
    const filter = AttachedFilter.find(scope, found);
    if (filter) return filter;
    throw new InputError(printable(`${found.name} has no filter. "mrf attach RULES -i ${found.name}" puts one there.`));
  }

  /** Ours, on all the interfaces of this network namespace. */
  static all(scope: Scope): AttachedFilter[] {
    return listInterfaces().flatMap((target) => {
      try {
        return AttachedFilter.find(scope, target) ?? [];
      } catch (error) {
        if (error instanceof ForeignProgram) return [];
        throw error;
      }
    });
  }

  private constructor(
    readonly scope: Scope,
    readonly target: NetworkInterface,
    readonly mode: XdpMode,
    readonly program: { readonly fd: number; readonly id: number },
    private readonly maps: readonly MapInfo[],
  ) {}

  get manifest(): Manifest {
    this.parsed ??= decodeManifest(readConstant(this.map('mrf_manifest')), this.target.name);
    return this.parsed;
  }

  /** The running controller's lease. Its map is closed at once, since an open descriptor would keep the lease alive. */
  get lease(): Lease | undefined {
    const { lease } = this.manifest;
    return lease === undefined ? undefined : Scope.during((scope) => readLease(scope, lease));
  }

  /** In a trial, the seconds until the deadline, which are 0 or less once it has passed. */
  get secondsLeft(): number | undefined {
    const { deadline } = this.manifest;
    return deadline === undefined ? undefined : Number(BigInt(deadline) - process.hrtime.bigint()) / 1e9;
  }

  /** The maps to hand to the next program. */
  get inherited(): Inherited {
    const guarded = this.manifest.generations.some((generation) => generation.guarded);
    const names = inheritedNames(guarded);
    return new Map(this.maps.filter(({ name }) => names.includes(name)).map((map) => [map.name, map]));
  }

  /** The orders published in this program. */
  get reorders(): number {
    const { size, fields } = STRUCTS.control;
    const control = new BigUint64Array(mapMemory(this.scope, this.map('mrf_table').fd, size, 'read'));
    return Number(control[fields.reorders / 8]);
  }

  /**
   * Opens a map by id or name. The previous program's counters share the name of ours, so they must be opened by id.
   */
  map(which: string | number): MapInfo {
    const map = this.maps.find(
      ({ id, name }) => id === which || (name === which && (name !== 'mrf_cpus' || id !== this.manifest.previousCpus)),
    );
    if (!map) throw new HostError(`the filter on ${printable(this.target.name)} has no map ${which}.`);
    return map;
  }
}

export function describeProgram(fd: number): { id: number; name: string; mapIds: number[] } {
  const ids = new Uint32Array(new ArrayBuffer(4 * MAX_MAPS));
  const info = Buffer.alloc(80);
  info.writeUInt32LE(MAX_MAPS, 52);
  info.writeBigUInt64LE(native().address(ids), 56);
  readInfo(fd, info);
  return { id: info.readUInt32LE(4), name: readName(info, 64), mapIds: [...ids.subarray(0, info.readUInt32LE(52))] };
}
