import { HostMaps } from '../../../src/kernel/host-maps.js';
import { Scope } from '../../../src/kernel/scope.js';
import { AttachedFilter } from '../../../src/kernel/state/attached.js';
import { TestRun } from '../../../src/kernel/test-run.js';
import { findInterface, queryHook } from '../../../src/kernel/xdp.js';

const [XDP_PASS, LONGEST_FRAME] = [2, 2048];
const [LOOK_INTERVAL_MS, LONGEST_PAUSE_MS] = [20, 30_000];

/** The program on an interface of the caller's namespace, whichever the controller has put there last. */
export class AttachedProgram {
  pauses = 0;
  private scope = new Scope();
  private current?: { readonly id: number; readonly run: TestRun; readonly host?: HostMaps };
  private nextLook = 0;

  constructor(private readonly device: string) {}

  /** A filter that has stood down passes anything, which would show nothing. So this waits until it is back. */
  passes(frame: Buffer): boolean {
    const start = performance.now();
    if (this.current === undefined || start >= this.nextLook) this.look();
    if (this.current?.host?.aliveFor === 0) this.pauses++;
    while (this.current?.host?.aliveFor === 0) {
      if (performance.now() - start > LONGEST_PAUSE_MS) throw new Error('the filter has stood down, and stays so');
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, LOOK_INTERVAL_MS);
      this.look();
    }
    const run = this.current?.run as TestRun;
    run.packet.set(frame);
    return run.once(frame.length) === XDP_PASS;
  }

  close(): void {
    this.scope.close();
    this.scope = new Scope();
    this.current = undefined;
  }

  private look(): void {
    const target = findInterface(this.device);
    this.nextLook = performance.now() + LOOK_INTERVAL_MS;
    if (this.current && queryHook(target)?.programId === this.current.id) return;
    this.close();
    const { program, inherited } = AttachedFilter.require(this.scope, target);
    const run = new TestRun(program.fd, LONGEST_FRAME);
    this.current = { id: program.id, run, host: HostMaps.among(this.scope, inherited) };
  }
}
