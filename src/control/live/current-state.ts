import { carryOrder } from '../../classify/live/order.js';
import type { ClassifierName } from '../../classify/names.js';
import { type Plan, planRules } from '../../classify/plan.js';
import type { AttachedFilter } from '../../kernel/state/attached.js';
import type { RuleSource } from '../../kernel/state/manifest.js';
import type { StoredRules } from '../../kernel/state/rules.js';
import { StoredState } from '../../kernel/state/stored.js';
import type { AddressList, RuleSet } from '../../rules/model.js';

/** One set of rules, ready to run. */
export interface Generation {
  readonly plan: Plan;
  /** The classifier as the user named it. */
  readonly requested: ClassifierName;
  /** Set if the kernel has these rules already. */
  readonly stored?: StoredRules;
  readonly source?: RuleSource;
}

/** The filter that a change starts from. What its controller has in memory need not be read from the kernel. */
export class CurrentState extends StoredState {
  private readonly ruleSets: RuleSet[] = [];
  private readonly knownLists: (readonly AddressList[])[] = [];

  constructor(
    attached: AttachedFilter,
    private readonly plans: readonly Plan[] = [],
  ) {
    super(attached);
  }

  override ruleSet(index: number): RuleSet {
    this.ruleSets[index] ??= this.plans[index]?.ruleSet ?? super.ruleSet(index);
    return this.ruleSets[index];
  }

  override lists(index: number): readonly AddressList[] {
    this.knownLists[index] ??= this.plans[index]?.ruleSet.lists ?? super.lists(index);
    return this.knownLists[index];
  }

  generation(index: number): Generation {
    const { requested, rules, source } = this.attached.manifest.generations[index];
    return { plan: this.plans[index] ?? this.restore(index), requested, stored: rules, source };
  }

  private restore(index: number): Plan {
    const { classifier, dryRun } = this.attached.manifest.generations[index];
    const plan = { ...planRules(this.ruleSet(index), classifier), dryRun };
    const same = Int32Array.from(plan.ruleSet.rules.keys());
    carryOrder(plan, this.order(index), same);
    return plan;
  }
}
