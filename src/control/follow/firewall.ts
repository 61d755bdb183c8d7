/** The firewall that the kernel runs in this network namespace. */
import { MrfError } from '../../errors.js';
import { netfilterSocket } from '../../kernel/netfilter/netlink.js';
import { Scope } from '../../kernel/scope.js';
import type { Firewall } from '../../rules/chains.js';
import { consistently } from './reading/snapshot.js';
import type { ToolOptions } from './reading/tools.js';
import { nothingKnown, type TrackingFacts, trackingFacts } from './reading/tracking.js';
import { noteReading } from './reading/watch.js';

export { watchFirewall } from './reading/watch.js';
export type { TrackingFacts };

export interface LiveFirewall extends TrackingFacts {
  /** Set if nothing at all could be read. */
  readonly unread?: true;
  /** It always has a chain on the input path, so an empty firewall compiles too. */
  readonly firewall: Firewall;
  /** Equal for two readings with the same rules, sets and tracking. Counters and remaining timeouts do not count. */
  readonly digest: string;
}

const MOST_PROBLEMS = 20;

/** What it cannot read may accept anything, and is named in `problems`. */
export async function readLiveFirewall(options: ToolOptions = {}): Promise<LiveFirewall> {
  const { assemble, firewallOf, listFirewall } = await import('./reading/assemble.js');
  const scope = new Scope();
  try {
    const socket = netfilterSocket(scope);
    const listed = await consistently(socket, (snapshot) => listFirewall(socket, snapshot, options));
    const { snapshot, ipsets, tools } = listed;
    const facts = trackingFacts(socket, snapshot);
    const { firewall, digest, problems } = assemble(listed);
    noteReading({ rules: snapshot.version, ipsets: ipsets.polled, elements: ipsets.version }, tools.failed);
    const { tracking, expected } = facts;
    return {
      firewall,
      digest: `${digest} ${tracking.families} ${tracking.translates} ${expected}`,
      tracking,
      expected,
      problems: shortened([...facts.problems, ...problems]),
    };
  } catch (error) {
    return { ...failure(error), firewall: firewallOf([]), digest: 'unread', unread: true };
  } finally {
    scope.close();
  }
}

/** It starts no process and parses no rule. */
export async function readTracking(): Promise<TrackingFacts> {
  const scope = new Scope();
  try {
    const socket = netfilterSocket(scope);
    const snapshot = await consistently(socket, (each) => each);
    noteReading({ rules: snapshot.version, elements: '' }, false);
    return trackingFacts(socket, snapshot);
  } catch (error) {
    return failure(error);
  } finally {
    scope.close();
  }
}

function failure(error: unknown): TrackingFacts {
  if (!(error instanceof MrfError)) throw error;
  noteReading(undefined, true);
  return nothingKnown(error.message);
}

function shortened(problems: readonly string[]): readonly string[] {
  if (problems.length <= MOST_PROBLEMS) return problems;
  return [...problems.slice(0, MOST_PROBLEMS - 1), `and ${problems.length - MOST_PROBLEMS + 1} more such problems`];
}
