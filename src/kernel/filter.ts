import type { Plan } from '../classify/plan.js';
import { EXTENDED_STRUCTS, PROGRAM_NAME, STRUCTS } from '../table/abi.js';
import { type Config, configFor } from '../table/config.js';
import { DoubleBuffer } from '../table/double-buffer.js';
import { Image } from '../table/image.js';
import { Barrier } from './barrier.js';
import { CpuStates } from './cpus.js';
import { must } from './failure.js';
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
  readonly buffers: DoubleBuffer;
  readonly barrier: Barrier;
  readonly ring: Ring;
  readonly log: Ring | undefined;
  readonly cpus: CpuStates;

  /** See `Image` for the plans, and `Config` for `replay`. */
  static async load(plans: readonly Plan[], options: { replay?: boolean; spare?: Spare } = {}): Promise<Filter> {
    const image = new Image(plans);
    const config = configFor(image, options.replay ?? false);
    const program = (await options.spare?.take(config)) ?? (await loadProgram(config));
    try {
      return new Filter(program, config, image);
    } catch (error) {
      program.scope.close();
      throw error;
    }
  }

  private constructor(
    { scope, object }: Program,
    config: Config,
    readonly image: Image,
  ) {
    this.scope = scope;
    this.config = config;
    this.programFd = object.programFd(PROGRAM_NAME);
    this.buffers = new DoubleBuffer(
      image,
      new Int32Array(mapMemory(scope, object.mapFd('mrf_table'), image.size, 'write')),
    );
    this.ring = new Ring(scope, object.mapFd('mrf_hits'), HIT_SIZE);
    const { logged } = image.packing ? EXTENDED_STRUCTS : STRUCTS;
    this.log = config.kind.logging ? new Ring(scope, object.mapFd('mrf_log'), logged.size) : undefined;
    this.cpus = new CpuStates(scope, describeMap(object.mapFd('mrf_cpus')));
    this.barrier = new Barrier(scope);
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
