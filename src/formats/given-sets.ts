/** Sets that rules name, and whose elements come from other files. */
import { InputError, printable } from '../errors.js';
import type { IpFamily } from '../packet/address.js';
import { normaliseRanges, type RangeSet } from '../packet/ranges.js';
import { quote } from '../text/source.js';
import type { IpSet } from './ipset.js';

export interface GivenSet {
  readonly file: string;
  readonly set: IpSet;
  /** The sets of a `list:set`. */
  readonly joined?: readonly IpSet[];
  readonly notices: readonly string[];
}

export class GivenSets {
  private readonly used = new Set<string>();

  constructor(private readonly sets: ReadonlyMap<string, GivenSet>) {}

  get names(): string[] {
    return [...this.sets.keys()];
  }

  /** For `-m set`: the sets of which any may match. */
  ipsets(name: string): readonly IpSet[] | undefined {
    const given = this.sets.get(name);
    if (given) this.used.add(name);
    return given && (given.joined ?? []).concat({ ...given.set, sets: [] });
  }

  /** For a set of nftables, which holds one family. */
  addresses(name: string, family: IpFamily): RangeSet {
    const sets = this.ipsets(name) ?? [];
    const members = sets.flatMap((set) => set.members.map((member) => ({ family: set.family, ...member })));
    const own = members.filter((member) => member.family === family);
    const refuse = (reason: string) =>
      new InputError(printable(`${this.sets.get(name)?.file} cannot fill the set ${quote(name)}: ${reason}`));
    if (members.some(({ protocols, partly }) => protocols || partly))
      throw refuse('its elements are more than addresses');
    if (own.length === 0 && members.length > 0)
      throw refuse(`it has no ${family === 'ipv4' ? 'IPv4' : 'IPv6'} address`);
    return normaliseRanges(own.flatMap(({ addresses = [] }) => addresses));
  }

  /** Call this when the rules have been read. It returns the notices of the files. */
  finish(file: string): string[] {
    const unused = this.names.find((name) => !this.used.has(name));
    if (unused !== undefined) throw new InputError(printable(`${file} has no set ${quote(unused)} for --set to fill`));
    return [...new Set([...this.sets.values()].flatMap(({ notices }) => notices))];
  }
}
