import { HostError, printable } from '../../errors.js';
import type { Filter } from '../../kernel/filter.js';
import { Spare } from '../../kernel/program.js';
import { Scope } from '../../kernel/scope.js';
import { AttachedFilter, describeProgram, ForeignProgram } from '../../kernel/state/attached.js';
import { type NetworkInterface, NO_PROGRAM, queryHook, swapProgram } from '../../kernel/xdp.js';
import { startSweeper } from '../bans/sweeper.js';
import { Controller } from '../controller.js';
import { Examples } from '../examples.js';
import type { LazyFollower } from '../guard/lazy-follower.js';
import { drainLog, type LogEntry, type LogListeners } from '../log.js';
import type { Change, Changed } from './change.js';
import type { Channel } from './channel.js';
import { CurrentState } from './current-state.js';
import { discardedByDetach } from './discarded.js';
import { type Prepared, replace } from './prepare.js';
import { retryOnLostRace } from './retry.js';

export interface Listeners {
  readonly onNotice?: (notice: string) => void;
  /** For what needs attention, such as added rules that were discarded. Default: `onNotice`. */
  readonly onWarning?: (warning: string) => void;
  /** Called for the packets of rules with `log`. */
  readonly onLog?: (entry: LogEntry) => void;
}

export function tell({ onNotice, onWarning = onNotice }: Listeners, said: Pick<Changed, 'notices' | 'warnings'>): void {
  for (const notice of said.notices) onNotice?.(notice);
  for (const warning of said.warnings) onWarning?.(warning);
}

/** Milliseconds between looks at the hook, the log and the clock. */
const PERIOD = 250;

/** Looks after one interface's filter, from program to program: it runs MRF for it, and makes its changes in turn. */
export class Supervisor {
  /** Settles once all resources have been released. */
  readonly done: Promise<void>;
  private readonly spare = new Spare();
  private readonly timer = setInterval(() => this.look(), PERIOD);
  private readonly programIds = new WeakMap<Filter, number>();
  private readonly logListeners: LogListeners;
  private controller!: Controller;
  private queue: Promise<unknown> = Promise.resolve();
  private waiting = 0;
  private ending = false;
  private end!: (failure?: unknown) => void;

  /** `held` is the scope that owns the channel. */
  constructor(
    private readonly target: NetworkInterface,
    private current: Prepared,
    private readonly channel: Channel,
    held: Scope,
    private readonly listeners: Listeners,
    private readonly follower: LazyFollower,
  ) {
    const examples = new Examples(printable(target.name), listeners.onNotice);
    this.logListeners = { onLog: listeners.onLog, onExample: examples.show };
    this.done = new Promise<unknown>((resolve) => {
      this.end = (failure) => {
        this.ending = true;
        channel.handler = undefined;
        clearInterval(this.timer);
        follower.loaded?.remove(target);
        resolve(failure);
      };
    }).then((failure) => this.release(held, failure));
    channel.handler = async (change) => {
      if (change.kind === 'follow') await follower.loaded?.refresh();
      return this.change(change);
    };
    startSweeper(held, target);
    this.tellFollower();
    this.run();
  }

  get running(): boolean {
    return !this.ending;
  }

  change(change: Change): Promise<Changed> {
    return this.inTurn(() => this.replace(change));
  }

  async stop(detach: boolean): Promise<void> {
    if (detach && this.running) this.inTurn(() => this.detach()).then(() => this.end(), this.end);
    else this.end();
    await this.done;
  }

  private inTurn<Result>(job: () => Promise<Result>): Promise<Result> {
    if (this.ending) return Promise.reject(new HostError('the controller has ended'));
    this.waiting++;
    const result = this.queue.then(job).finally(() => this.waiting--);
    this.queue = result.catch(() => undefined);
    return result;
  }

  private run(): void {
    this.controller = new Controller(this.current.filter);
    this.controller.done.catch(this.end);
    // Deferred until the answer has been sent.
    setImmediate(() => this.running && this.spare.prepare(this.current.filter.config, this.current.filter.inherited));
  }

  /** The follower writes to the program's maps, so it must let go of one before that is closed. */
  private tellFollower(): void {
    const { filter } = this.current;
    if (!filter.host || !this.running) this.follower.loaded?.remove(this.target);
    else this.follower.loaded?.keep(this.target, { filter, change: (change) => this.change(change) });
  }

  private async replace(change: Change): Promise<Changed> {
    await this.controller.stop();
    const old = this.current.filter;
    try {
      const { next, changed } = await retryOnLostRace((scope) => {
        const attached = this.findOwn(scope);
        if (!attached) throw new HostError(`the filter is no longer on ${printable(this.target.name)}`);
        const plans = attached.program.id === this.programId ? old.image.plans : [];
        const fill = (filter: Filter): Promise<string[]> => this.follower.fill(this.target, filter);
        return replace(new CurrentState(attached, plans), change, {
          lease: this.channel.lease,
          spare: this.spare,
          fill,
        });
      });
      if (!next) return changed;
      this.current = next;
      this.tellFollower();
      if (old.log) await old.barrier.pass();
      drainLog(old, this.target.name, this.logListeners);
      old.close();
      return changed;
    } finally {
      this.tellFollower();
      this.run();
    }
  }

  private detach(): Promise<void> {
    return retryOnLostRace(async (scope) => {
      const attached = this.findOwn(scope);
      if (!attached) return;
      const warnings = discardedByDetach(new CurrentState(attached));
      swapProgram(this.target, attached.mode, attached.program.fd, NO_PROGRAM);
      tell(this.listeners, { notices: [], warnings });
    });
  }

  private get programId(): number {
    const { filter } = this.current;
    const id = this.programIds.get(filter) ?? describeProgram(filter.programFd).id;
    this.programIds.set(filter, id);
    return id;
  }

  /** The filter on the interface, if it is under our lease, whoever made the program. */
  private findOwn(scope: Scope): AttachedFilter | undefined {
    try {
      const attached = AttachedFilter.find(scope, this.target);
      return attached?.manifest.lease === this.channel.lease ? attached : undefined;
    } catch (error) {
      if (error instanceof ForeignProgram) return undefined;
      throw error;
    }
  }

  private look(): void {
    if (this.waiting === 0) this.inTurn(() => this.inspect()).catch(this.end);
  }

  private async inspect(): Promise<void> {
    const { onNotice } = this.listeners;
    const { filter, deadline } = this.current;
    const name = printable(this.target.name);
    drainLog(filter, this.target.name, this.logListeners);
    const inPlace = queryHook(this.target)?.programId === this.programId;
    const overdue = deadline !== undefined && process.hrtime.bigint() >= deadline;
    if (inPlace && !overdue) return;
    const isOurs = (): boolean => Scope.during((scope) => this.findOwn(scope) !== undefined);
    try {
      if (isOurs()) tell(this.listeners, await this.replace({ kind: inPlace ? 'settle' : 'adopt' }));
    } catch (error) {
      if (isOurs()) throw error;
    }
    if (isOurs()) return;
    onNotice?.(`the filter is no longer on ${name}: it was detached, or the interface is gone`);
    this.end();
  }

  private async release(held: Scope, failure: unknown): Promise<void> {
    await this.queue;
    await this.controller.stop().catch(() => undefined);
    drainLog(this.current.filter, this.target.name, this.logListeners);
    this.current.filter.close();
    held.close();
    await this.spare.release();
    if (failure) throw failure;
  }
}
