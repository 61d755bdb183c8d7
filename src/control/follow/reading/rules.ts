/** Reads a live firewall's rules one at a time, so that a rule that cannot be read spoils no other. */
import { createHash } from 'node:crypto';
import { printable, SourceError } from '../../../errors.js';
import type { IpSets } from '../../../formats/ipset.js';
import { readRule } from '../../../formats/iptables/rule.js';
import type { IpFamily } from '../../../packet/address.js';
import type { Chain, Step } from '../../../rules/chains.js';
import { type Line, noticeAt, type SourceLocation } from '../../../text/source.js';
import { Words } from '../../../text/words.js';

const UNSHOWN = /\[unsupported revision\]|\[\d+ bytes of unknown/;

export class RuleReading {
  readonly problems: string[] = [];
  private readonly hash = createHash('sha256');

  constructor(private readonly sets: IpSets) {}

  /** Adds to the digest. Everything that the result depends on goes through here. */
  note(...parts: unknown[]): void {
    this.hash.update(JSON.stringify(parts, (_, value) => (typeof value === 'bigint' ? `${value}` : value)));
  }

  digest(): string {
    return this.hash.digest('hex');
  }

  complain(location: SourceLocation, text: string): void {
    this.problems.push(printable(noticeAt(location, text)));
  }

  /** Undefined, with a problem noted, if `read` finds a mistake. */
  attempt<Result>(location: SourceLocation, subject: string, read: () => Result): Result | undefined {
    try {
      return read();
    } catch (error) {
      if (!(error instanceof SourceError)) throw error;
      this.complain(location, `cannot read this ${subject}, so the filter passes more: ${error.reason}`);
      return undefined;
    }
  }

  /** A line of iptables-save. */
  iptablesRule(line: Line, family: IpFamily, find: (name: string) => Chain | undefined): Step[] | undefined {
    this.hash.update(`${line.text}\n`);
    return this.attempt(line, 'rule', () => {
      if (UNSHOWN.test(line.text.replace(/"[^"]*"/g, '')))
        throw line.source.error(line.start, 'iptables cannot show it');
      const words = new Words(line, true);
      for (const part of ["'-A'", 'a chain']) words.take(part);
      const rule = readRule(words, family, ({ text }) => find(text), this.sets);
      return rule ? [rule.step] : [];
    });
  }
}
