/** A change that a command makes itself, because no controller has taken it. */
import { HostError, printable } from '../../errors.js';
import { HostMaps } from '../../kernel/host-maps.js';
import type { AttachedFilter } from '../../kernel/state/attached.js';
import { touchesLists } from '../../rules/lists.js';
import type { RuleSet } from '../../rules/model.js';
import type { Change, Changed } from './change.js';
import { CurrentState } from './current-state.js';
import { replace } from './prepare.js';

export async function changeDirectly(attached: AttachedFilter, change: Change): Promise<Changed> {
  const { target, lease, manifest, scope } = attached;
  const notices: string[] = [];
  if (change.kind === 'follow') {
    const remedy = lease ? 'does not answer' : `has ended. "mrf attach --follow -i ${target.name}" starts one`;
    const message = `only a controller can follow the firewall, and that of ${target.name} ${remedy}`;
    // The lists hold without a controller, so they can be changed without one.
    if (!touchesLists(change.lists)) throw new HostError(printable(message));
    notices.push(message);
  }
  const fill = async (host: HostMaps | undefined, ruleSets: readonly RuleSet[]): Promise<string[]> =>
    host ? (await import('../guard/host-facts.js')).fillAlone(target, host, ruleSets) : [];
  const { next, changed } = await replace(new CurrentState(attached), change, {
    lease: lease && manifest.lease,
    fill: ({ host, image }) =>
      fill(
        host,
        image.plans.map(({ ruleSet }) => ruleSet),
      ),
  });
  next?.filter.close();
  if (!changed.unchanged || change.kind !== 'reload') return { ...changed, notices: [...changed.notices, ...notices] };
  // The rules are the same, but the host's addresses may not be.
  return { ...changed, warnings: await fill(HostMaps.among(scope, attached.inherited), [change.ruleSet]) };
}
