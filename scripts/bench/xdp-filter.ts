/** Debian's xdp-filter as a yardstick: the program that `xdp-filter load -f ipv4` attaches, loaded with nothing pinned. */
import { existsSync } from 'node:fs';
import { machine } from 'node:os';
import koffi from 'koffi';
import { kernelError, must } from '../../src/kernel/failure.js';
import { native, offThread } from '../../src/kernel/libbpf.js';
import type { Scope } from '../../src/kernel/scope.js';
import { TestRun } from '../../src/kernel/test-run.js';
import { createKey, FAMILY, IPV4, SADDR } from '../../src/packet/key.js';
import { IPV6_FRAME_LENGTH, writeFrame } from '../../src/packet/synthesize.js';

export const NO_XDP_FILTER = 'xdp-filter is absent, so its column is empty. For it: sudo apt-get install xdp-tools';
/** Its table of addresses has a fixed size, and takes no prefixes. */
export const XDP_FILTER_ROOM = 10_000;

const PROGRAM = 'xdpfilt_alw_ip';
const OBJECT = `/usr/lib/${machine()}-linux-gnu/bpf/${PROGRAM}.o`;
/** In the value of an address, for each CPU. */
const MATCH_SOURCE = 1n;
/** The harness can call only programs that have this flag, as it has itself. */
const BPF_F_XDP_HAS_FRAGS = 1 << 5;
const XDP_DROP = 1;

export const hasXdpFilter = (): boolean => existsSync(OBJECT);

/** Returns a program that drops these IPv4 sources. */
export async function loadXdpFilter(scope: Scope, sources: readonly number[]): Promise<number> {
  const bpf = native();
  const library = koffi.load('libbpf.so.1');
  const nextMap = library.func('void *bpf_object__next_map(void *, void *)');
  const setPinPath = library.func('int bpf_map__set_pin_path(void *, str)');
  const setFlags = library.func('int bpf_program__set_flags(void *, uint32_t)');

  const object = bpf.objectOpen(OBJECT, null);
  if (object === null) throw kernelError(`open ${OBJECT}`, -bpf.errno());
  scope.defer(() => bpf.objectClose(object));
  const [program, addresses] = [bpf.findProgram(object, PROGRAM), bpf.findMap(object, 'filter_ipv4')];
  if (program === null || addresses === null) throw new Error(`${OBJECT} is of a version that is not known here`);
  for (let map = nextMap(object, null); map; map = nextMap(object, map)) setPinPath(map, null);
  setFlags(program, BPF_F_XDP_HAS_FRAGS);
  must('load xdp-filter', await offThread(bpf.objectLoad, object));

  const [key, value] = [Buffer.alloc(4), new BigUint64Array(bpf.possibleCpus()).fill(MATCH_SOURCE)];
  for (const source of sources) {
    key.writeUInt32BE(source);
    must("fill xdp-filter's table", bpf.mapUpdate(bpf.mapFd(addresses), key, value, 0));
  }
  if (!(await drops(bpf.programFd(program), sources[0]))) throw new Error('xdp-filter passes a listed source');
  return bpf.programFd(program);
}

async function drops(programFd: number, source: number): Promise<boolean> {
  const [run, key] = [new TestRun(programFd, IPV6_FRAME_LENGTH), createKey(0)];
  key[FAMILY] = IPV4;
  key[SADDR] = source;
  writeFrame(key, run.packet, 0);
  return (await run.repeat(IPV6_FRAME_LENGTH, 1)) === XDP_DROP;
}
