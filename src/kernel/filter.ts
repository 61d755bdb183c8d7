import { randomBytes } from 'node:crypto';
import type { Plan } from '../classify/plan.js';
import { EXTENDED_STRUCTS, NO_EXPRESS, PROGRAM_NAME, STRUCTS } from '../table/abi.js';
import { type Config, configFor } from '../table/config.js';
import { DoubleBuffer } from '../table/double-buffer.js';
import { Image } from '../table/image.js';
import { Tiers } from '../table/tiers.js';
import { Barrier } from './barrier.js';
import { CpuStates } from './cpus.js';
import { must } from './failure.js';
import { HostMaps } from './host-maps.js';
import { type Inherited, inheritedNames } from './inherited.js';
import { native } from './libbpf.js';
import { describeMap, mapMemory } from './maps.js';
import { loadProgram, type Program, type Spare } from './program.js';
import { Ring } from './ring.js';
import type { Scope } from './scope.js';

/** The offset of the record that was hit. */
const HIT_SIZE = 8;

/** The XDP program, loaded with its rules. Closing it releases our hold; an interface that it is attached to keeps its own. */
export class Filter {
  readonly scope: Scope;
  readonly config: Config;
  readonly programFd: number;
  readonly table: ArrayBuffer;
  readonly buffers: DoubleBuffer;
  readonly barrier: Barrier;
  readonly ring: Ring;
  readonly tiers: Tiers;
  /** Sampled keys, for the hot tiers. */
  readonly samples: Ring;
  readonly log: Ring | undefined;
  readonly cpus: CpuStates;
  /** Set if the program is guarded. Until these are filled, it drops nothing by a rule that tests the path. */
  readonly host: HostMaps | undefined;
  /** Whether it can ask the kernel's connection tracking. */
  readonly conntrack: boolean;
  /** The maps to hand to the next program. */
  readonly inherited: Inherited;

  /**
   * See `Image` for the plans, and `Config` for `replay` and `banRoom`. `countAtOnce` is for release 0.1.0, which would
   * miss a packet that is waiting to be counted.
   */
  static async load(
    plans: readonly Plan[],
    options: { replay?: boolean; banRoom?: number; countAtOnce?: boolean; spare?: Spare; inherited?: Inherited } = {},
  ): Promise<Filter> {
    const image = new Image(plans);
    const usual = configFor(image, options.replay ?? false, options.banRoom);
    const config = options.countAtOnce ? { ...usual, kind: { ...usual.kind, express: NO_EXPRESS } } : usual;
    const program =
      (await options.spare?.take(config, options.inherited)) ??
      (await loadProgram(config, undefined, options.inherited));
    try {
      return new Filter(program, config, image);
    } catch (error) {
      program.scope.close();
      throw error;
    }
  }

  private constructor(
    { scope, object, conntrack }: Program,
    config: Config,
    readonly image: Image,
  ) {
    this.scope = scope;
    this.config = config;
    this.programFd = object.programFd(PROGRAM_NAME);
    this.table = mapMemory(scope, object.mapFd('mrf_table'), image.size, 'write');
    this.buffers = new DoubleBuffer(image, new Int32Array(this.table));
    // A secret seed keeps a sender from choosing addresses that crowd one bucket of a set.
    const live = { seed: randomBytes(8).readBigUInt64LE(), now: process.hrtime.bigint() };
    image.statements.initialise(this.table, config.kind.replay ? undefined : live);
    this.tiers = new Tiers(
      image,
      new Int32Array(this.table),
      mapMemory(scope, object.mapFd('.bss'), STRUCTS.tiers.size, 'write'),
    );
    this.samples = new Ring(scope, object.mapFd('mrf_samples'), STRUCTS.sample.size);
    this.ring = new Ring(scope, object.mapFd('mrf_hits'), HIT_SIZE);
    const { logged } = image.packing ? EXTENDED_STRUCTS : STRUCTS;
    this.log = config.kind.logging ? new Ring(scope, object.mapFd('mrf_log'), logged.size) : undefined;
    this.cpus = new CpuStates(scope, describeMap(object.mapFd('mrf_cpus')));
    this.conntrack = conntrack;
    this.inherited = new Map(inheritedNames(image.guarded).map((name) => [name, describeMap(object.mapFd(name))]));
    this.host = HostMaps.among(scope, this.inherited);
    this.barrier = new Barrier(scope);
  }

  /** Hands the newest samples to the hot tiers, and returns how many there were in all. */
  drainSamples(limit: number): number {
    return this.samples.drain(limit, (_, at) => this.tiers.note(this.samples.data, at));
  }

  /** Makes a map live as long as the program, and lets others find it through the program. Returns its id. */
  bind(map: number): number {
    must('bind a map to the XDP program', native().bindMap(this.programFd, map, null));
    return describeMap(map).id;
  }

  close(): void {
    this.scope.close();
  }
}
