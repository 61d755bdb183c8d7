/** What each statement asks of a limit or a set, in terms that do not depend on how a file names them. */
import type { Rule } from '../rules/model.js';
import type { DynamicSet, Limit, Statement } from '../rules/statements.js';

export type StateStatement = Exclude<Statement, { flag: number }>;

export interface Use {
  /** The same for the statements of one file that share a limit or a set. */
  readonly state: number;
  /** The same for states that start alike. */
  readonly shape: number;
  /** A set's name. */
  readonly name?: string;
  /** The same for statements that do the same to their state, and get the same answer. */
  readonly operation: number;
  /** Set if the statement holds when the answer is no. */
  readonly negated: boolean;
}

export const changesState = ({ kind }: Statement): boolean => !['lookup', 'unexpired', 'flagged'].includes(kind);

/** Whether the rule gives its verdict to every packet that it matches. */
export const isSure = ({ statements, continues }: Rule): boolean => !statements?.length && !continues;

const bucketOf = ({ unit, rate, seconds, capacity }: Limit): unknown => [unit, rate / seconds, capacity];

export class Uses {
  private readonly numbers = new Map<string, number>();
  private readonly uses = new Map<Statement, Use>();
  private readonly sets = new Map<DynamicSet, Pick<Use, 'state' | 'shape' | 'name'>>();

  of(statement: StateStatement): Use {
    const use = this.uses.get(statement) ?? this.describe(statement);
    this.uses.set(statement, use);
    return use;
  }

  /** The rules whose statements change nothing that another rule depends on. */
  selfContained(rules: readonly Rule[]): Set<Rule> {
    const stateful = rules.filter(({ statements }) => statements);
    const statesOf = (statements: readonly Statement[] = []): number[] =>
      statements.flatMap((each) => ('flag' in each ? [] : this.of(each).state));
    const users = new Map<number, number>();
    for (const { statements } of stateful) {
      for (const state of new Set(statesOf(statements))) users.set(state, (users.get(state) ?? 0) + 1);
    }
    return new Set(
      stateful.filter(
        ({ statements = [] }) =>
          !statements.some(({ kind }) => kind === 'flag') &&
          statesOf(statements.filter(changesState)).every((state) => users.get(state) === 1),
      ),
    );
  }

  private describe(statement: StateStatement): Use {
    if (statement.kind === 'limit') {
      const { over, unit, rate, seconds, capacity } = statement.limit;
      const state = this.number([statement.name, unit, rate, seconds, capacity]);
      return { state, shape: this.number(bucketOf(statement.limit)), operation: this.number('limit'), negated: over };
    }
    if (statement.kind === 'unexpired') {
      const { field, family, ranges, negated } = statement;
      const shape = this.number(ranges.map(String).sort());
      return { state: shape, shape, operation: this.number([field, family]), negated };
    }
    const key = statement.key.map((part) => ('prefix' in part ? [part.field, part.family, part.prefix] : part.field));
    const adding = statement.kind === 'add' || statement.kind === 'update' ? statement : undefined;
    const limit = adding?.limit;
    // Here `over` is no plain negation: in a full set, neither form holds.
    const operation = this.number([statement.kind, key, adding?.timeout, limit && [bucketOf(limit), limit.over]]);
    return { ...this.describeSet(statement.set), operation, negated: statement.kind === 'lookup' && statement.negated };
  }

  private describeSet(set: DynamicSet): Pick<Use, 'state' | 'shape' | 'name'> {
    let known = this.sets.get(set);
    if (!known) {
      const elements = (set.elements ?? []).map(({ values, seconds }) => `${values} ${seconds}`).sort();
      known = { state: this.number(set), shape: this.number([set.size, elements]), name: set.name };
      this.sets.set(set, known);
    }
    return known;
  }

  private number(description: unknown): number {
    const text = JSON.stringify(description);
    const number = this.numbers.get(text) ?? this.numbers.size;
    this.numbers.set(text, number);
    return number;
  }
}
