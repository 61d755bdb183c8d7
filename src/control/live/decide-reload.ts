/** Decides whether a reload's rules go into force, and whether permanently or on trial. */

import { countSwaps } from '../../classify/classifier.js';
import { carryOrder } from '../../classify/live/order.js';
import { planRules } from '../../classify/plan.js';
import { InputError, printable } from '../../errors.js';
import { mapRules } from '../../rules/mapping.js';
import type { AddressList, RuleSet } from '../../rules/model.js';
import { type Reload, refuseBlank } from './change.js';
import type { CurrentState, Generation } from './current-state.js';
import { type Decision, isFiltering, isPending, noteRollback, unchanged } from './decision.js';
import { discardWarnings } from './discarded.js';
import { identicalLists, lostLists, lostRules, sameLists } from './lists.js';
import { identicalRules, sameRules } from './same.js';
import { sameContent, sameFile, sameSource } from './source.js';
import {
  isUnconfirmed,
  unconfirmedLists,
  unconfirmedOf,
  withListsOnTrial,
  withoutRules,
  withTrial,
} from './unconfirmed.js';

/** The rules that a trial on a first attach rolls back to. */
const NO_FILTER: RuleSet = { file: '(none)', families: [], policy: 'accept', rules: [], notices: [] };

export function decideFirst(change: Reload): Decision {
  const generation = planGeneration(change);
  if (change.confirmWithin === undefined) return { generations: [generation] };
  return {
    generations: [generation, planGeneration({ kind: 'reload', ruleSet: NO_FILTER })],
    ends: { after: change.confirmWithin },
    unconfirmed: withListsOnTrial(withTrial([], change.ruleSet), change.ruleSet.lists),
  };
}

export function changesNothing(state: CurrentState, change: Reload): boolean {
  refuseBlank(change.ruleSet);
  const { file, source, requested, dryRun, compiledFor } = state.attached.manifest.generations[state.inForce];
  // A reload by an operator can start or end a trial, which is a change even if the rules are the same.
  if (!change.unattended && (change.confirmWithin !== undefined || isPending(state))) return false;
  const { ruleSet, classifier = requested } = change;
  // A prefilter is compiled again when the host changes, and then lines may matter that make no difference now.
  const sameBasis = sameContent(source, ruleSet.source) && compiledFor?.situation === ruleSet.compiledFor?.situation;
  if (ruleSet.guarded === 'prefilter' && !sameBasis) return false;
  return (
    classifier === requested &&
    (change.dryRun ?? dryRun) === dryRun &&
    (source || ruleSet.source ? sameSource(source, ruleSet.source) : file === ruleSet.file) &&
    identicalLists(state.lists(state.inForce), ruleSet.lists) &&
    identicalRules(state.ruleSet(state.inForce), ruleSet)
  );
}

export function decideReload(state: CurrentState, change: Reload): Decision {
  const { ruleSet } = change;
  refuseBlank(ruleSet);
  const { inForce, attached } = state;
  const { generations } = attached.manifest;
  const { classifier = generations[inForce].requested, dryRun = generations[inForce].dryRun } = change;
  const current = state.ruleSet(inForce);
  const tried = unconfirmedOf(state);
  const confirmed = generations.length - 1;
  const hasRulesLike = (index: number): boolean =>
    dryRun === generations[index].dryRun && sameRules(state.ruleSet(index), ruleSet);
  const isLike = (index: number): boolean => sameLists(state.lists(index), ruleSet.lists) && hasRulesLike(index);
  // From one dry run to another, no rules can cut anyone off.
  const harmless = dryRun && generations[confirmed].dryRun;
  const proven = generations[confirmed].dryRun ? [] : state.lists(confirmed);
  const unproven = harmless
    ? []
    : (ruleSet.lists ?? []).filter((list) => !proven.some((each) => sameLists([each], [list])));
  const suspectRules = !harmless && isUnconfirmed(tried, ruleSet) && !hasRulesLike(confirmed);
  const [suspectList] = suspectRules ? [] : unconfirmedLists(tried, unproven);
  const suspect = suspectRules || suspectList !== undefined;
  const returning = suspect && !isPending(state);
  if (returning && (change.automatic === 'watch' || (change.automatic && change.confirmWithin === undefined))) {
    return noteRollback(state, holdBack(state, change, suspectList));
  }

  const generation = planGeneration({ ...change, classifier, dryRun });
  const mapping = mapRules(current.rules, ruleSet.rules);
  carryOrder(generation.plan, state.order(inForce), mapping);
  const decision = noteRollback(state, {
    generations: [{ ...generation, descent: { from: inForce, mapping } }],
    transpositions: countSwaps(generation.plan),
    warnings: [
      ...discardWarnings(attached.target.name, current.rules, mapping),
      ...lostLists(state, ruleSet, change.lists),
      ...lostRules(state, ruleSet),
    ],
  });
  const ends = trialEnd(state, change, { suspect, isLike });
  if (ends) {
    // A reload during a trial still rolls back to the last confirmed rules.
    const withRules = hasRulesLike(confirmed) ? tried : withTrial(tried, ruleSet, generations[confirmed].source);
    const unconfirmed = withListsOnTrial(withRules, unproven);
    return { ...decision, generations: [...decision.generations, unchanged(state, confirmed)], ends, unconfirmed };
  }
  const notices = [
    ...(isPending(state) ? ['these rules replace the ones on trial, so nothing will be rolled back'] : []),
    ...(returning ? ['these rules were rolled back before, and are now in force with no trial'] : []),
  ];
  return { ...decision, notices, unconfirmed: dryRun ? tried : withoutRules(tried, ruleSet) };
}

/** When the trial ends, or undefined for no trial. `isLike` compares the new rules with a present generation. */
function trialEnd(
  state: CurrentState,
  { ruleSet, confirmWithin, unattended, automatic }: Reload,
  { suspect, isLike }: { suspect: boolean; isLike: (index: number) => boolean },
): Decision['ends'] {
  const { manifest, secondsLeft = 0 } = state.attached;
  const fresh = confirmWithin === undefined ? undefined : { after: confirmWithin };
  if (!isPending(state)) return unattended && fresh && isLike(state.inForce) ? undefined : fresh;
  const standing = { at: BigInt(manifest.deadline ?? 0) };
  if (unattended) return fresh && !isLike(0) ? fresh : standing;
  if (automatic !== 'start') return fresh;
  // A restart of the controller, as by systemd, does not confirm the file on trial, and must not extend the deadline.
  const { source, file } = manifest.generations[0];
  const onTrial = suspect || isLike(0) || sameFile(source?.path ?? file, ruleSet.source?.path ?? ruleSet.file);
  if (!onTrial || isLike(1)) return fresh;
  return fresh && fresh.after < secondsLeft ? fresh : standing;
}

/** Refuses rules that were rolled back. A starting controller still takes over the filter, with its confirmed rules. */
function holdBack(state: CurrentState, { ruleSet, automatic }: Reload, list: AddressList | undefined): Decision {
  const { name } = state.attached.target;
  const cause = `the ${list ? `addresses in ${list.file}` : `rules in ${ruleSet.file}`} were rolled back on ${name}`;
  if (!isFiltering(state)) {
    throw new InputError(printable(`${cause}. Mend the file, or try them again with --confirm-within SECONDS.`));
  }
  const message = `${cause}, so the confirmed ones stay. Mend the file, or try it again with "mrf reload --confirm-within".`;
  if (automatic === 'watch') throw new InputError(printable(message));
  return { generations: [unchanged(state, state.inForce)], warnings: [message] };
}

function planGeneration({ ruleSet, classifier = 'auto', dryRun }: Reload): Generation {
  return { plan: { ...planRules(ruleSet, classifier), dryRun }, requested: classifier, source: ruleSet.source };
}
