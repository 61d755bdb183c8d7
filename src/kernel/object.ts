import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { HostError } from '../errors.js';
import { ERRNO, kernelError, must, OLDEST_KERNEL } from './failure.js';
import { native, offThread, type Pointer } from './libbpf.js';
import type { Scope } from './scope.js';

const LOG_SIZE = 1 << 20;
const OLD_KERNEL = `mrf-xdp needs Linux ${OLDEST_KERNEL} or later. On such a kernel, please report this.`;

/** See EXTENDED in bpf/layout.h. */
export type Variant = 'extended' | 'conntrack';

/** A compiled BPF object: open it, size its maps, set its constants, load it. */
export class BpfObject {
  private readonly object: Pointer;

  constructor(scope: Scope, name: 'filter' | 'bench', variant?: Variant) {
    const { objectOpen, objectClose, errno } = native();
    // The same path from src/kernel and from dist/kernel.
    const path = fileURLToPath(new URL(`../../dist/${variant ? `bpf-${variant}` : 'bpf'}/${name}.o`, import.meta.url));
    if (!existsSync(path)) {
      throw new HostError(
        'the XDP program was not built. Install clang and libbpf-dev, then install mrf-xdp again (in a checkout: npm run setup).',
      );
    }
    const object = objectOpen(path, null);
    if (object === null) throw kernelError(`open ${path}`, -errno());
    scope.defer(() => objectClose(object));
    this.object = object;
  }

  resize(name: string, { valueSize, entries }: { valueSize?: number; entries?: number }): void {
    if (valueSize !== undefined) must(`size ${name}`, native().setValueSize(this.map(name), valueSize));
    if (entries !== undefined) must(`size ${name}`, native().setMaxEntries(this.map(name), entries));
  }

  /** Takes a map that exists, in place of making one. */
  reuse(name: string, fd: number): void {
    must(`reuse ${name}`, native().reuseMap(this.map(name), fd));
  }

  /** Sets the start of a section of constants. */
  setConstants(section: string, words: Uint32Array): void {
    const { initialValue, view } = native();
    new Uint32Array(view(initialValue(this.map(section), new BigUint64Array(1)), words.byteLength)).set(words);
  }

  /** Loads every program. If the verifier refuses `main`, the error quotes it. */
  async load(main: string): Promise<void> {
    const { setLogBuffer, address, objectLoad } = native();
    const log = Buffer.alloc(LOG_SIZE);
    setLogBuffer(this.program(main), address(log), log.length);
    const result = await offThread(objectLoad, this.object);
    if (result === 0) return;
    const lines = log.toString('latin1', 0, Math.max(0, log.indexOf(0))).trimEnd();
    const reason = lines.split('\n').findLast((line) => !line.startsWith('processed '));
    if (!reason || result === -ERRNO.EPERM) throw kernelError('load the XDP program', result, OLD_KERNEL);
    throw new HostError(`the kernel's verifier refused the XDP program: ${reason}. ${OLD_KERNEL}`, { cause: lines });
  }

  mapFd(name: string): number {
    return native().mapFd(this.map(name));
  }

  programFd(name: string): number {
    return native().programFd(this.program(name));
  }

  private map(name: string): Pointer {
    return found(name, native().findMap(this.object, name));
  }

  private program(name: string): Pointer {
    return found(name, native().findProgram(this.object, name));
  }
}

function found(name: string, pointer: Pointer | null): Pointer {
  if (pointer === null)
    throw new HostError(`the XDP program has no ${name}, so it is of another version. Build it again.`);
  return pointer;
}
