import type { Attachment, RulesFor } from '../control/attach.js';
import type { ReloadRecorder } from '../control/monitor/reloads.js';
import { MrfError } from '../errors.js';
import { reloadSummary, showNotices, tidyLater } from './live-command.js';
import { notice } from './output/notice.js';

/** Runs one reload at a time. All requests that arrive during a reload are served by one further reload. */
export class Reloads {
  private attachment: Attachment | undefined;
  private wanted = false;
  /** Whether any pending request was deliberate, and not automatic. */
  private deliberate = false;
  private busy = false;
  private recorded: ReloadRecorder = (reload) => reload();

  constructor(
    private readonly read: () => Promise<RulesFor>,
    private readonly confirmWithin?: number,
  ) {}

  ask(cause: 'signal' | 'watch'): void {
    this.wanted = true;
    this.deliberate ||= cause === 'signal';
    if (this.attachment && !this.busy) void this.work(this.attachment);
  }

  async serve(attachment: Attachment): Promise<void> {
    const { reloadRecorder } = await import('../control/monitor/reloads.js');
    this.recorded = reloadRecorder(attachment.interfaces.map(({ name }) => name));
    this.attachment = attachment;
    if (this.wanted) void this.work(attachment);
  }

  private async work(attachment: Attachment): Promise<void> {
    for (this.busy = true; this.wanted; ) {
      const options = { confirmWithin: this.confirmWithin, automatic: !this.deliberate };
      this.wanted = this.deliberate = false;
      try {
        for (const changed of await this.recorded(async () => attachment.reload(await this.read(), options))) {
          if (this.confirmWithin && changed.confirmWithin && !changed.unchanged) await tidyLater([changed.interface]);
          notice(reloadSummary(changed));
          showNotices(changed);
        }
      } catch (error) {
        console.error(error instanceof MrfError ? error.message : error);
        notice('the reload failed, so the old rules stay in force');
      }
    }
    this.busy = false;
  }
}
