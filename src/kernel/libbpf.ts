/** The binding to libbpf and libc. Nothing is loaded until the first call, so simulation needs neither. */
import { createRequire } from 'node:module';
import type Koffi from 'koffi';
import { HostError } from '../errors.js';

export type Pointer = bigint;
type Bytes = ArrayBufferView;
type Callback = (error: unknown, result: number) => void;
/** A function that can also run on a worker thread. */
type Blocking<Arguments extends unknown[]> = ((...args: Arguments) => number) & {
  async(...args: [...Arguments, Callback]): void;
};

const LIBBPF = 'libbpf.so.1';
const MESSAGE_SIZE = 512;

function bind(koffi: typeof Koffi, libbpf: ReturnType<typeof Koffi.load>) {
  const libc = koffi.load(null);
  const from =
    (library: typeof libbpf) =>
    <Type>(prototype: string): Type =>
      library.func(prototype) as Type;
  const [bpf, c] = [from(libbpf), from(libc)];
  const setPrint = bpf<(print: Pointer | null) => void>('void *libbpf_set_print(void *)');
  setPrint(null);
  const format = c<(text: Bytes, size: number, format: string, values: Pointer) => number>(
    'int vsnprintf(void *, size_t, str, void *)',
  );
  let printed: string[] = [];
  let printer: Pointer | undefined;
  const print = (_level: number, template: string, values: Pointer): number => {
    const text = Buffer.alloc(MESSAGE_SIZE);
    return printed.push(text.toString('utf8', 0, format(text, text.length, template, values)));
  };
  return {
    /** libbpf passes on the kernel's reason for a refusal only by printing it. */
    withMessages(call: () => number): { result: number; messages: string[] } {
      // Never unregistered, because a thread that is loading a program may be about to call it.
      printer ??= koffi.register(print, koffi.pointer(koffi.proto('int', ['int', 'str', 'void *'])));
      printed = [];
      setPrint(printer);
      try {
        return { result: call(), messages: printed };
      } finally {
        setPrint(null);
      }
    },
    errno: (): number => koffi.errno(),
    address: (bytes: Bytes): Pointer => koffi.address(bytes),
    view: (pointer: Pointer, size: number): ArrayBuffer => koffi.view(pointer, size),

    version: bpf<() => string>('str libbpf_version_string()'),
    possibleCpus: bpf<() => number>('int libbpf_num_possible_cpus()'),
    objectOpen: bpf<(path: string, options: null) => Pointer | null>('void *bpf_object__open_file(str, void *)'),
    objectLoad: bpf<Blocking<[object: Pointer]>>('int bpf_object__load(void *)'),
    objectClose: bpf<(object: Pointer) => void>('void bpf_object__close(void *)'),
    findMap: bpf<(object: Pointer, name: string) => Pointer | null>('void *bpf_object__find_map_by_name(void *, str)'),
    findProgram: bpf<(object: Pointer, name: string) => Pointer | null>(
      'void *bpf_object__find_program_by_name(void *, str)',
    ),
    programFd: bpf<(program: Pointer) => number>('int bpf_program__fd(void *)'),
    setLogBuffer: bpf<(program: Pointer, log: Pointer, size: number) => number>(
      'int bpf_program__set_log_buf(void *, void *, size_t)',
    ),
    mapFd: bpf<(map: Pointer) => number>('int bpf_map__fd(void *)'),
    reuseMap: bpf<(map: Pointer, fd: number) => number>('int bpf_map__reuse_fd(void *, int)'),
    setValueSize: bpf<(map: Pointer, size: number) => number>('int bpf_map__set_value_size(void *, uint32_t)'),
    setMaxEntries: bpf<(map: Pointer, count: number) => number>('int bpf_map__set_max_entries(void *, uint32_t)'),
    initialValue: bpf<(map: Pointer, size: Bytes) => Pointer>('void *bpf_map__initial_value(void *, void *)'),

    mapCreate: bpf<(type: number, name: string, key: number, value: number, count: number, options: Bytes) => number>(
      'int bpf_map_create(int, str, uint32_t, uint32_t, uint32_t, void *)',
    ),
    mapUpdate: bpf<Blocking<[fd: number, key: Bytes, value: Bytes, flags: number]>>(
      'int bpf_map_update_elem(int, void *, void *, uint64_t)',
    ),
    mapLookup: bpf<(fd: number, key: Bytes, value: Bytes) => number>('int bpf_map_lookup_elem(int, void *, void *)'),
    mapDelete: bpf<(fd: number, key: Bytes) => number>('int bpf_map_delete_elem(int, void *)'),
    mapNextKey: bpf<(fd: number, key: Bytes | null, next: Bytes) => number>(
      'int bpf_map_get_next_key(int, void *, void *)',
    ),
    mapUpdateBatch: bpf<(fd: number, keys: Bytes, values: Bytes, count: Bytes, options: null) => number>(
      'int bpf_map_update_batch(int, void *, void *, void *, void *)',
    ),
    mapLookupBatch: bpf<
      (fd: number, from: Bytes, next: Bytes, keys: Bytes, values: Bytes, count: Bytes, options: null) => number
    >('int bpf_map_lookup_batch(int, void *, void *, void *, void *, void *, void *)'),
    mapFreeze: bpf<(fd: number) => number>('int bpf_map_freeze(int)'),
    mapById: bpf<(id: number) => number>('int bpf_map_get_fd_by_id(uint32_t)'),
    programById: bpf<(id: number) => number>('int bpf_prog_get_fd_by_id(uint32_t)'),
    info: bpf<(fd: number, info: Bytes, size: Bytes) => number>('int bpf_obj_get_info_by_fd(int, void *, void *)'),
    bindMap: bpf<(program: number, map: number, options: null) => number>('int bpf_prog_bind_map(int, int, void *)'),
    testRun: bpf<Blocking<[program: number, options: Pointer]>>('int bpf_prog_test_run_opts(int, void *)'),
    xdpAttach: bpf<(index: number, program: number, flags: number, options: Bytes) => number>(
      'int bpf_xdp_attach(int, int, uint32_t, void *)',
    ),
    xdpQuery: bpf<(index: number, flags: number, options: Bytes) => number>('int bpf_xdp_query(int, int, void *)'),
    programQuery: bpf<
      (target: number, type: number, flags: number, attachFlags: null, ids: null, count: Bytes) => number
    >('int bpf_prog_query(int, int, uint32_t, void *, void *, void *)'),

    mmap: c<(address: null, size: number, protection: number, flags: number, fd: number, offset: number) => Pointer>(
      'void *mmap(void *, size_t, int, int, int, int64_t)',
    ),
    munmap: c<(address: Pointer, size: number) => number>('int munmap(void *, size_t)'),
    socket: c<(domain: number, type: number, protocol: number) => number>('int socket(int, int, int)'),
    getSocketOption: c<(fd: number, level: number, name: number, value: Bytes, size: Bytes) => number>(
      'int getsockopt(int, int, int, void *, void *)',
    ),
    ioctl: c<(fd: number, request: number, value: Bytes) => number>('int ioctl(int, uint64_t, void *)'),
    bind: c<(fd: number, address: Bytes, size: number) => number>('int bind(int, void *, uint32_t)'),
    connect: c<(fd: number, address: Bytes, size: number) => number>('int connect(int, void *, uint32_t)'),
    setSocketOption: c<(fd: number, level: number, name: number, value: Bytes, size: number) => number>(
      'int setsockopt(int, int, int, void *, uint32_t)',
    ),
    send: c<(fd: number, bytes: Bytes, size: number, flags: number) => number>('long send(int, void *, size_t, int)'),
    receive: c<(fd: number, into: Bytes, size: number, flags: number) => number>('long recv(int, void *, size_t, int)'),
    poll: c<Blocking<[fds: Pointer, count: number, milliseconds: number]>>('int poll(void *, unsigned long, int)'),
    eventFd: c<(count: number, flags: number) => number>('int eventfd(unsigned int, int)'),
    setNamespace: c<(fd: number, type: number) => number>('int setns(int, int)'),
    pageSize: c<() => number>('int getpagesize()'),
    interfaceIndex: c<(name: string) => number>('uint32_t if_nametoindex(str)'),
  };
}

let binding: ReturnType<typeof bind> | undefined;

export function native(): ReturnType<typeof bind> {
  binding ??= load();
  return binding;
}

function load(): ReturnType<typeof bind> {
  if (process.platform !== 'linux') throw new HostError('eBPF needs Linux. "mrf simulate" works on any system.');
  const attempt = <Result>(step: () => Result, message: string): Result => {
    try {
      return step();
    } catch (cause) {
      throw new HostError(message, { cause });
    }
  };
  const koffi = attempt(
    () => createRequire(import.meta.url)('koffi') as typeof Koffi,
    'cannot load koffi, which links to libbpf. Reinstall mrf-xdp without --omit=optional.',
  );
  const libbpf = attempt(
    () => koffi.load(LIBBPF),
    `cannot load ${LIBBPF}. Install libbpf 1.0 or later (on Debian: apt-get install libbpf1).`,
  );
  return bind(koffi, libbpf);
}

/** Runs a call that may block on a worker thread, so that the event loop goes on. */
export function offThread<Arguments extends unknown[]>(call: Blocking<Arguments>, ...args: Arguments): Promise<number> {
  return new Promise((resolve, reject) => {
    call.async(...args, (error, result) => (error ? reject(error) : resolve(result)));
  });
}

/** A zeroed libbpf options struct, whose first field is its own size. */
export function options(size: number): Buffer {
  const bytes = Buffer.from(new ArrayBuffer(size));
  bytes.writeUInt32LE(size);
  return bytes;
}
