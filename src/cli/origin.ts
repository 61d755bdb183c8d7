/** Where a controller's rules and lists come from, and how it reads them again. */
import type { Attachment, AttachOptions } from '../control/attach.js';
import type { Following } from '../control/follow.js';
import type { SourcedRules } from '../control/live/source.js';
import { FileWatch } from '../control/watch.js';
import type { NetworkInterface } from '../kernel/xdp.js';
import { loadLists } from '../load/lists.js';
import { type ListChange, withListsFor } from '../rules/lists.js';
import type { AddressList, RuleSet } from '../rules/model.js';
import { NO_RULES } from '../rules/none.js';
import { rereadablePath } from '../text/rereadable.js';
import { warnOfLockOut } from './live-command.js';
import { notice } from './output/notice.js';
import { type Reloader, Reloads } from './reloads.js';
import { type LiveRuleFlags, readRulesFor } from './rule-options.js';

export interface OriginFlags extends LiveRuleFlags, Pick<AttachOptions, 'dryRun' | 'confirmWithin'> {
  readonly interface: string[];
  readonly follow?: boolean;
  readonly watch?: boolean;
  readonly confirmReloadsWithin?: number;
}

export type Attached = Omit<Attachment, 'reload'>;

export class Origin {
  private readonly reloads = new Reloads();
  private readonly ruleFiles: FileWatch;
  private readonly listFiles = new FileWatch();
  private reloader: Reloader | undefined;
  private targets: readonly NetworkInterface[] = [];

  /** Without `path`, the rules are the kernel's with `--follow`, and otherwise there are none. */
  constructor(
    private readonly path: string | undefined,
    private readonly flags: OriginFlags,
  ) {
    this.ruleFiles = new FileWatch(path);
  }

  /** Called for SIGHUP, perhaps before the filter is in place. */
  reload(): void {
    this.reloads.ask('signal');
  }

  /** Does all that can fail before the host is touched. The function that it resolves to attaches. */
  async read(): Promise<(options: AttachOptions) => Promise<Attached>> {
    const { path, flags } = this;
    (await import('../control/live/change.js')).checkTrialLength(flags.confirmReloadsWithin);
    const bare = path === undefined ? (): RuleSet => NO_RULES : await readRulesFor(path, flags.interface, flags);
    this.ruleFiles.follow(bare(flags.interface[0]).includes ?? []);
    const lists = await this.readLists();
    const rulesFor = withListsFor(bare, () => lists);
    await warnOfLockOut(flags.interface.map(rulesFor), flags);
    const { findInterface } = await import('../kernel/xdp.js');
    this.targets = flags.interface.map(findInterface);
    if (flags.follow) {
      const { follow } = await import('../control/follow.js');
      return async (options) => this.keep(await follow({ ...options, lists }));
    }
    const { attach } = await import('../control/attach.js');
    return async (options) => this.keep(await attach(rulesFor, options));
  }

  /** Starts to reload on request, once the filter has been announced. */
  async serve(): Promise<void> {
    const { flags, reloader } = this;
    if (!reloader) return;
    await this.reloads.serve(flags.interface, reloader, flags.confirmReloadsWithin);
    if (!flags.watch) return;
    const { watchedLists } = await import('./watched-lists.js');
    if (this.path !== undefined) this.ruleFiles.start(() => this.reloads.ask('rules'));
    this.listFiles.start(() => this.reloads.ask('lists'), watchedLists(this.targets));
  }

  close(): void {
    this.ruleFiles.stop();
    this.listFiles.stop();
  }

  private async readLists(): Promise<readonly AddressList[]> {
    const { allow = [], block = [] } = this.flags;
    this.listFiles.follow([...allow, ...block].flatMap((given) => rereadablePath(given) ?? []));
    const { lists, notices } = await loadLists(this.flags);
    notices.forEach(notice);
    return lists;
  }

  private keep(attached: Attachment | Following): Attached {
    const { path, flags } = this;
    const warn = (ruleSets: RuleSet[]): Promise<void> =>
      warnOfLockOut(
        ruleSets,
        { dryRun: flags.dryRun, confirmWithin: flags.confirmReloadsWithin },
        '--confirm-reloads-within',
      );
    this.reloader = async (withRules, options) => {
      if (withRules && 'refresh' in attached) {
        await attached.refresh();
        notice("the kernel's firewall has been read again");
      }
      const { keptRules, rereadLists } = await import('./reread-lists.js');
      const listsOf = await rereadLists(this.targets);
      const lists = (name: string): ListChange => listsOf(name).change;
      if (withRules && path !== undefined && 'reload' in attached) {
        const rulesFor = await this.rereadRules(path);
        await warn(flags.interface.map(withListsFor(rulesFor, (name) => listsOf(name).lists)));
        return attached.reload(rulesFor, { ...options, lists });
      }
      if (flags.interface.every((name) => listsOf(name).lists.length === 0)) return [];
      await warn(flags.interface.map(withListsFor(keptRules, (name) => listsOf(name).lists)));
      return attached.reloadLists(lists, options);
    };
    return attached;
  }

  /** `mrf reload` may have changed this file's options since the start. If so, use the changed options. */
  private async rereadRules(path: string): Promise<(name: string) => SourcedRules> {
    const { flags } = this;
    const [{ readEach, sourceInForce }, { sameFile }] = await Promise.all([
      import('./reread.js'),
      import('../control/live/source.js'),
    ]);
    const rulesFor = await readEach(flags.interface, (name) => {
      const source = sourceInForce(name);
      if (source && sameFile(source.path, path)) return { path, options: source.options };
      if (source) notice(`the rules on ${name} came from ${source.path}, but this controller reads ${path}`);
      return { path, options: flags };
    });
    this.ruleFiles.follow(rulesFor(flags.interface[0]).includes ?? []);
    return rulesFor;
  }
}
