import { setTimeout as sleep } from 'node:timers/promises';
import { MrfError } from '../../errors.js';
import { Scope } from '../../kernel/scope.js';
import { AttachedFilter, ForeignProgram } from '../../kernel/state/attached.js';
import { findInterface, listInterfaces, type NetworkInterface } from '../../kernel/xdp.js';
import { type Absence, type Activity, activityBetween } from './activity.js';
import { Reader, type Reading } from './reader.js';

/** Milliseconds that are enough for a first idea of the rates. */
export const FIRST_INTERVAL = 200;
/** Seconds for which a filter that has gone is still listed, if it was not asked for by name. */
const REMEMBERED = 60;

interface Followed {
  readonly reader: Reader;
  earlier?: Reading;
  latest?: Reading;
  problem?: string;
}

/** Follows the filters on the named interfaces, or with none named, all filters as they come and go. */
export class Survey {
  private readonly followed = new Set<Followed>();

  /** A problem at the start throws. A later problem is reported as an `Absence`. */
  constructor(private readonly names: readonly string[]) {
    for (const target of names.length > 0 ? [...new Set(names)].map(findInterface) : filteredInterfaces()) {
      const reader = new Reader(target);
      this.followed.add({ reader, latest: reader.read() });
    }
  }

  /** The activity since the last call. */
  async next(mostRules: number): Promise<(Activity | Absence)[]> {
    if (this.names.length === 0) this.discover();
    const all = [...this.followed];
    all.forEach(advance);
    // Rates need two readings of the same rules, so after a change they come from a short interval of their own.
    const changed = all.filter(
      ({ earlier, latest, problem }) => !problem && earlier?.generation !== latest?.generation,
    );
    if (changed.length > 0) await sleep(FIRST_INTERVAL);
    changed.forEach(advance);
    return all.map(({ reader: { target }, earlier, latest, problem }) =>
      latest && !problem ? activityBetween(earlier, latest, mostRules) : { name: target.name, problem: problem ?? '' },
    );
  }

  private discover(): void {
    for (const each of this.followed) {
      const { latest, problem } = each;
      if (problem && (!latest || performance.now() / 1000 - latest.time > REMEMBERED)) this.followed.delete(each);
    }
    const known = new Set([...this.followed].map(({ reader }) => presentIndex(reader)));
    for (const target of filteredInterfaces()) {
      if (!known.has(target.index)) this.followed.add({ reader: new Reader(target) });
    }
  }
}

function advance(followed: Followed): void {
  const { reader, latest } = followed;
  try {
    followed.latest = reader.read({ withPositions: true });
    followed.earlier = latest;
    followed.problem = undefined;
  } catch (error) {
    if (!(error instanceof MrfError)) throw error;
    followed.problem = error.message;
  }
}

function presentIndex(reader: Reader): number | undefined {
  try {
    return reader.locate().index;
  } catch (error) {
    if (error instanceof MrfError) return undefined;
    throw error;
  }
}

function filteredInterfaces(): NetworkInterface[] {
  return listInterfaces().flatMap((target) => {
    try {
      return Scope.during((scope) => (AttachedFilter.find(scope, target) ? [target] : []));
    } catch (error) {
      if (error instanceof ForeignProgram) return [];
      throw error;
    }
  });
}
