/** The XDP program, verified and sized, but with an empty table. */

import { HOT_TIER, PROGRAM_NAME, TABLE_PADDING } from '../table/abi.js';
import { type Config, encodeConfig, suits, withRoom } from '../table/config.js';
import { type CpuMaps, layOutCpus } from '../table/cpu-layout.js';
import { must } from './failure.js';
import { type Inherited, inheritedNames } from './inherited.js';
import { native } from './libbpf.js';
import { BpfObject, type Variant } from './object.js';
import { Scope } from './scope.js';

/** For a larger table, a spare would cost much memory and save a small part of a change. */
const LARGEST_SPARE = 16_000_000;

/** The extended program's log records are nine times as large. */
const EXTENDED_LOG_BYTES = 2 ** 21;

export interface Program {
  readonly scope: Scope;
  readonly object: BpfObject;
  /** Whether it can ask the kernel's connection tracking. */
  readonly conntrack: boolean;
}

function cpuMapsFor({ counters, kind }: Config): CpuMaps {
  return layOutCpus(
    counters,
    kind.flowCache,
    must('count the CPUs', native().possibleCpus()),
    kind.packing !== undefined,
  );
}

export async function loadProgram(
  config: Config,
  cpuMaps = cpuMapsFor(config),
  inherited: Inherited = new Map(),
): Promise<Program> {
  const plainer = (): Promise<Program> => load(config.kind.packing && 'extended', config, cpuMaps, inherited);
  // The kernel may lack the function or BTF, or have tracking in a module that is not loaded.
  return config.kind.guarded ? load('conntrack', config, cpuMaps, inherited).catch(plainer) : plainer();
}

async function load(
  variant: Variant | undefined,
  config: Config,
  cpuMaps: CpuMaps,
  inherited: Inherited,
): Promise<Program> {
  const scope = new Scope();
  try {
    const object = new BpfObject(scope, 'filter', variant);
    const { cpus, own, shared } = cpuMaps;
    object.resize('mrf_table', { valueSize: config.tableLimit + TABLE_PADDING });
    object.resize(shared ? 'mrf_private' : 'mrf_cpus', { valueSize: own.size, entries: cpus });
    if (shared) object.resize('mrf_cpus', { valueSize: shared.size, entries: shared.rows });
    if (config.kind.logging && config.kind.packing) object.resize('mrf_log', { entries: EXTENDED_LOG_BYTES });
    if (config.kind.logging) object.resize('mrf_throttle', { entries: config.counters });
    else object.resize('mrf_log', { entries: native().pageSize() });
    if (!config.kind.tier.includes(HOT_TIER)) object.resize('mrf_samples', { entries: native().pageSize() });
    const { banRoom } = config.kind;
    for (const name of ['mrf_bans', 'mrf_prefix_bans']) object.resize(name, { entries: banRoom || 1 });
    object.resize('mrf_ban_counts', { entries: 2 * banRoom || 1 });
    for (const name of inheritedNames(config.kind.guarded)) {
      const map = inherited.get(name);
      if (map) object.reuse(name, map.fd);
    }
    if (variant && !config.kind.guarded) object.resize('mrf_local', { entries: 1 });
    object.setConstants('.rodata', encodeConfig(config, cpuMaps));
    await object.load(PROGRAM_NAME);
    return { scope, object, conntrack: variant === 'conntrack' };
  } catch (error) {
    scope.close();
    throw error;
  }
}

function idsOf(inherited: Inherited): string {
  return [...inherited.values()]
    .map(({ id }) => id)
    .sort()
    .join();
}

/** A program loaded ahead of need, since verifying one is most of the time of a small change. */
export class Spare {
  private held:
    | { readonly config: Config; readonly maps: string; readonly program: Promise<Program | undefined> }
    | undefined;

  /** Starts to load one for rules much like those in force. If that fails, so will the next change, and say why. */
  prepare(inForce: Config, inherited: Inherited = new Map()): void {
    if (this.held?.maps === idsOf(inherited) && suits(this.held.config, inForce)) return;
    void this.release();
    const config = withRoom(inForce);
    // Counters that have to be shared fill their budget, and a spare would take as much again.
    if (inForce.tableLimit > LARGEST_SPARE || cpuMapsFor(config).shared) return;
    this.held = {
      config,
      maps: idsOf(inherited),
      program: loadProgram(config, undefined, inherited).catch(() => undefined),
    };
  }

  async take(needed: Config, inherited: Inherited = new Map()): Promise<Program | undefined> {
    const { held } = this;
    if (held?.maps !== idsOf(inherited) || !suits(held.config, needed)) {
      void this.release();
      return undefined;
    }
    this.held = undefined;
    const program = await held.program;
    if (!program || program.conntrack || !needed.kind.guarded) return program;
    // The module may have been loaded since.
    program.scope.close();
    return undefined;
  }

  async release(): Promise<void> {
    const { held } = this;
    this.held = undefined;
    (await held?.program)?.scope.close();
  }
}
