import type { ControllerReloadOptions } from '../control/attach.js';
import type { Changed } from '../control/live/change.js';
import { MrfError } from '../errors.js';
import { reloadSummary, showNotices, tidyLater } from './live-command.js';
import { notice } from './output/notice.js';

/** SIGHUP, or a change that `--watch` saw in the rule files or in a list. */
type Cause = 'signal' | 'rules' | 'lists';

/** Reads the lists again, and with `withRules` the rules too, and puts them in force. */
export type Reloader = (withRules: boolean, options: ControllerReloadOptions) => Promise<Changed[]>;

/** Runs one reload at a time. All requests that arrive during a reload are served by one further reload. */
export class Reloads {
  private readonly causes = new Set<Cause>();
  private reloader: Reloader | undefined;
  private confirmWithin: number | undefined;
  private busy = false;

  ask(cause: Cause): void {
    this.causes.add(cause);
    if (this.reloader && !this.busy) void this.work(this.reloader);
  }

  async serve(names: readonly string[], reloader: Reloader, confirmWithin: number | undefined): Promise<void> {
    const recorded = (await import('../control/monitor/reloads.js')).reloadRecorder(names);
    this.reloader = (withRules, options) => recorded(() => reloader(withRules, options));
    this.confirmWithin = confirmWithin;
    if (this.causes.size > 0) void this.work(this.reloader);
  }

  private async work(reloader: Reloader): Promise<void> {
    const { causes, confirmWithin } = this;
    for (this.busy = true; causes.size > 0; ) {
      const automatic = !causes.has('signal');
      const withRules = !automatic || causes.has('rules');
      causes.clear();
      try {
        for (const changed of await reloader(withRules, { confirmWithin, automatic })) {
          if (changed.unchanged && !withRules) continue;
          if (confirmWithin && changed.confirmWithin && !changed.unchanged) await tidyLater([changed.interface]);
          notice(reloadSummary(changed));
          showNotices(changed);
        }
      } catch (error) {
        console.error(error instanceof MrfError ? error.message : error);
        notice(`the reload failed, so the old ${withRules ? 'rules' : 'lists'} stay in force`);
      }
    }
    this.busy = false;
  }
}
