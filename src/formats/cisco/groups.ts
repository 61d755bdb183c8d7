/** The object groups of a configuration. They are read first, since a list may stand above the groups that it names. */
import { SourceError } from '../../errors.js';
import type { IpFamily } from '../../packet/address.js';
import type { Range, RangeSet } from '../../packet/ranges.js';
import { normaliseRanges } from '../../packet/ranges.js';
import { type Condition, unknown } from '../../rules/chains.js';
import type { Match } from '../../rules/model.js';
import { watchHeap } from '../../text/heap.js';
import { MAX_NESTING, MAX_VALUES, overLimit } from '../../text/limits.js';
import { type Line, quote, Source } from '../../text/source.js';
import { fail, type Word, Words } from '../../text/words.js';
import { Namespace } from '../namespace.js';
import { CISCO_LINE } from '../signatures.js';
import { indentOf } from './lines.js';
import { readNetwork, readPortsOfGroup, readService } from './members.js';

export type GroupKind = 'network' | 'service' | 'port';

const HEADER = /^(no\s+)?object-group\s+((?:v6-)?(?:network|service)|ip(?:v6)?\s+(?:address|port))\s+(\S+)(.*)/i;

export interface Members {
  /** Addresses or ports. */
  readonly ranges: RangeSet;
  readonly services: readonly Match[];
}

interface Group {
  readonly kind: GroupKind;
  readonly family: IpFamily;
  readonly ranges: Range[];
  readonly services: Match[];
  readonly nested: Word[];
  /** The first line that was not understood. It may add members or take some away. */
  unread?: Line;
  /** With those of its nested groups, or else why they are not known. */
  members?: Members | string;
}

const keyOf = (kind: GroupKind, family: IpFamily, name: string): string =>
  `${kind} ${kind === 'port' ? '' : family} ${name}`;

export class Groups {
  private readonly groups = new Namespace<Group>();
  private values = 0;

  /** Gives back the lines that are no part of a group. */
  take(lines: Iterable<Line>): Line[] {
    const rest: Line[] = [];
    let open: { group: Group; indent: number; mayEnd: boolean } | undefined;
    for (const line of lines) {
      const header = HEADER.exec(line.text);
      if (header) {
        const group = this.declare(header, line);
        open = group && { group, indent: indentOf(line), mayEnd: false };
      } else if (open && /^[!#]/.test(line.text)) open.mayEnd = true;
      else if (open && !/^(exit|end|interface|object-group)\b/i.test(line.text) && !CISCO_LINE.test(line.text)) {
        // Where members are not indented, only a `!` tells the next command from a mistyped member.
        const indented = indentOf(line) > open.indent;
        if (indented || !open.mayEnd) {
          if (!readMember(line, open.group)) open.group.unread ??= line;
          open.mayEnd = indented;
        } else if (!readMember(line, open.group)) open = undefined;
      } else open = undefined;
      if (!open && !header) rest.push(line);
      // A header ends the list or the interface above it.
      if (header) rest.push({ ...line, text: 'exit' });
    }
    return rest;
  }

  /** A condition, if it is not known what the group holds. */
  membersOf(kind: GroupKind, family: IpFamily, name: Word): Members | Condition {
    const members = this.resolve(kind, family, name, []);
    if (typeof members === 'string') return unknown(members, name);
    this.count(members.services.length, name);
    return members;
  }

  private declare([, removes, type, name, more]: RegExpExecArray, line: Line): Group | undefined {
    const kind = /service/i.test(type) ? 'service' : /port/i.test(type) ? 'port' : 'network';
    const family = /v6/i.test(type) ? 'ipv6' : 'ipv4';
    const key = keyOf(kind, family, name);
    if (removes) {
      this.groups.delete(key);
      return undefined;
    }
    const group =
      this.groups.asWritten(key) ?? this.groups.set(key, { kind, family, ranges: [], services: [], nested: [] });
    if (!/^\s*(!|$)/.test(more)) group.unread ??= line;
    return group;
  }

  private resolve(kind: GroupKind, family: IpFamily, name: Word, outer: readonly Group[]): Members | string {
    const group = this.groups.get(keyOf(kind, family, name.text));
    const subject = `the group ${quote(name.text)}`;
    if (!group) return `${subject}, as the file defines no ${kind} group of that name`;
    if (group.unread) return `${subject}, as line ${group.unread.line} of it is not understood`;
    if (group.members) return group.members;
    if (outer.includes(group)) fail(name, `${subject} contains itself`);
    if (outer.length > MAX_NESTING) fail(name, overLimit(MAX_NESTING, 'groups inside groups'));
    const parts: Members[] = [group];
    for (const inner of group.nested) {
      const members = this.resolve(kind, family, inner, [...outer, group]);
      if (typeof members === 'string') {
        group.members = members;
        return members;
      }
      this.count(members.ranges.length + members.services.length, inner);
      parts.push(members);
    }
    const ranges = normaliseRanges(parts.flatMap((part) => part.ranges));
    const services = [...new Set(parts.flatMap((part) => part.services))];
    // Whether an empty group matches everything or nothing cannot be told from the file.
    group.members = ranges.length + services.length > 0 ? { ranges, services } : `${subject}, which is empty`;
    return group.members;
  }

  private count(values: number, location: Word): void {
    watchHeap(values);
    this.values += values;
    if (this.values > MAX_VALUES) fail(location, overLimit(MAX_VALUES, 'values, once the groups are written out'));
  }
}

/** Says whether the line was understood. If not, the group is as it was. */
function readMember(line: Line, group: Group): boolean {
  if (/^description(\s|$)/i.test(line.text)) return true;
  const text = line.text.replace(/\s+!.*/, '');
  // An error finds its line by counting from the top. These are never shown, so a member is read as a text of its own.
  const alone = { source: new Source(line.source.file, text), start: 0 };
  const words = new Words({ ...line, text, ...(!/^group-object\s+\S+$/i.test(text) && alone) });
  const whole = <Value>(value: Value): Value => {
    words.end();
    return value;
  };
  try {
    if (words.accept('group-object')) group.nested.push(whole(words.take('a group')));
    else if (group.kind === 'network') group.ranges.push(whole(readNetwork(words, group.family)));
    else if (group.kind === 'service') group.services.push(...whole(readService(words, group.family)));
    else group.ranges.push(...whole(readPortsOfGroup(words) ?? []));
    return true;
  } catch (error) {
    if (error instanceof SourceError) return false;
    throw error;
  }
}
