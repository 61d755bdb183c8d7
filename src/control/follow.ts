import type { RuleSet } from '../rules/model.js';
import { type Attachment, type AttachOptions, attachWith } from './attach.js';
import { LazyFollower } from './guard/lazy-follower.js';

/** Filters that follow the kernel's firewall, and their running controller. */
export interface Following extends Omit<Attachment, 'reload'> {
  /** Reads the firewall again. Changes are taken up without this. */
  refresh(): Promise<void>;
}

/**
 * Like `attach`, but the rules are those of the kernel's firewall, kept up to date. The filters drop only what that
 * would drop, and nothing once the controller has ended. `lists` stand in front of that, and hold without a controller.
 */
export async function follow(options: AttachOptions & Pick<RuleSet, 'lists'>): Promise<Following> {
  const { compileFollowed, NOTHING_FOLLOWED } = await import('./guard/compile.js');
  const lazy = new LazyFollower(options);
  const follower = await lazy.load();
  const { interfaces, done, stop, reloadLists } = await attachWith(lazy, options, async (target) => {
    const facts = await follower.add(target, true);
    // If this fails, the follower tries again, and says why.
    return { ...(await compileFollowed(facts).catch(() => NOTHING_FOLLOWED)), lists: options.lists };
  });
  return { interfaces, done, stop, reloadLists, refresh: () => follower.refresh() };
}
