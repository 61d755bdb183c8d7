import { canRefine } from '../../compile/refine.js';
import type { Filter } from '../../kernel/filter.js';
import type { NetworkInterface } from '../../kernel/xdp.js';
import type { SourcedRules } from '../live/source.js';
import type { Listeners } from '../live/supervisor.js';
import type { Follower } from './follower.js';

/** A controller's follower. Most controllers never need one, so it is not even imported before a guarded program is. */
export class LazyFollower {
  loaded: Follower | undefined;

  constructor(private readonly listeners: Listeners) {}

  async load(): Promise<Follower> {
    const { Follower } = await import('./follower.js');
    this.loaded ??= new Follower(this.listeners);
    return this.loaded;
  }

  /** Fills the maps of a program that is about to be put in place. The follower gives its own warnings. */
  async fill(target: NetworkInterface, next: Filter): Promise<string[]> {
    await (await this.load()).fill(target, next);
    return [];
  }
}

/** Makes a prefilter's rules look at the host before they drop. Other rules come back as they are. */
export async function guardIfPrefilter(target: NetworkInterface, ruleSet: SourcedRules): Promise<SourcedRules> {
  return canRefine(ruleSet) ? (await import('./host-facts.js')).guardPrefilter(target, ruleSet) : ruleSet;
}
