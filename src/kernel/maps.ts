/** BPF maps by descriptor: making them, finding them again, and mapping them into memory. */
import { constants } from 'node:buffer';
import { HostError } from '../errors.js';
import { ERRNO, kernelError, must } from './failure.js';
import { native, options } from './libbpf.js';
import type { Scope } from './scope.js';

const MAP_TYPE_ARRAY = 2;
const MAP_TYPE_ARRAY_OF_MAPS = 12;
const [PROT_READ, PROT_WRITE, MAP_SHARED] = [1, 2, 1];
const MMAPABLE = 1 << 10;
const MAP_FAILED = 2n ** 64n - 1n;
const NAME_LENGTH = 16;

export const FIRST_KEY: Uint32Array = new Uint32Array(1);

export interface MapInfo {
  readonly fd: number;
  readonly id: number;
  readonly name: string;
  readonly valueSize: number;
  readonly entries: number;
}

/** Creates a map that holds `value` and never changes. */
export function createConstant(scope: Scope, name: string, value: Uint8Array): number {
  const { mapCreate, mapUpdate, mapFreeze } = native();
  const fd = scope.own(must(`create ${name}`, mapCreate(MAP_TYPE_ARRAY, name, 4, value.length, 1, options(8))));
  must(`write ${name}`, mapUpdate(fd, FIRST_KEY, value, 0));
  must(`freeze ${name}`, mapFreeze(fd));
  return fd;
}

/** A map of one value, and its memory. */
export function createShared(scope: Scope, name: string, size: number): { fd: number; memory: ArrayBuffer } {
  const settings = options(32);
  settings.writeUInt32LE(MMAPABLE, 28);
  const fd = scope.own(must(`create ${name}`, native().mapCreate(MAP_TYPE_ARRAY, name, 4, size, 1, settings)));
  return { fd, memory: mapMemory(scope, fd, size, 'write') };
}

/** A one-slot array of maps like `inner`. */
export function createMapSlot(scope: Scope, name: string, inner: number): number {
  const settings = options(32);
  settings.writeUInt32LE(inner, 24);
  return scope.own(must(`create ${name}`, native().mapCreate(MAP_TYPE_ARRAY_OF_MAPS, name, 4, 4, 1, settings)));
}

export function readConstant(map: MapInfo): Buffer {
  const value = Buffer.alloc(map.valueSize);
  must(`read ${map.name}`, native().mapLookup(map.fd, FIRST_KEY, value));
  return value;
}

/** Fills the start of a `struct bpf_map_info` or `struct bpf_prog_info`. */
export function readInfo(fd: number, info: Buffer): Buffer {
  must('describe a BPF object', native().info(fd, info, Uint32Array.of(info.length)));
  return info;
}

export function readName(info: Buffer, offset: number, length = NAME_LENGTH): string {
  return info.toString('latin1', offset, offset + length).split('\0')[0];
}

export function describeMap(fd: number): MapInfo {
  const info = readInfo(fd, Buffer.alloc(40));
  const [id, valueSize, entries] = [4, 12, 16].map((offset) => info.readUInt32LE(offset));
  return { fd, id, valueSize, entries, name: readName(info, 24) };
}

/** Undefined if the map is gone. */
export function openMap(scope: Scope, id: number): MapInfo | undefined {
  const fd = native().mapById(id);
  return fd === -ERRNO.ENOENT ? undefined : describeMap(scope.own(must('open a BPF map', fd)));
}

/** The buffer must not be touched once the scope is closed. */
export function mapMemory(scope: Scope, fd: number, size: number, access: 'read' | 'write', offset = 0): ArrayBuffer {
  // A longer view would abort Node. No map that we make is so large, but an older release may have left one.
  if (size > constants.MAX_LENGTH) {
    throw new HostError(`this version of Node cannot read a BPF map of ${size} bytes. Use Node 22 or later.`);
  }
  const { mmap, munmap, view, errno } = native();
  const address = mmap(null, size, access === 'write' ? PROT_READ | PROT_WRITE : PROT_READ, MAP_SHARED, fd, offset);
  if (address === MAP_FAILED) throw kernelError('map a BPF map into memory', -errno());
  scope.defer(() => munmap(address, size));
  return view(address, size);
}
