/** `-m limit` and `-m hashlimit`. */
import { ADDRESS_BITS, type IpFamily } from '../../packet/address.js';
import { ANY_PORT } from '../../packet/protocols.js';
import { all, type Enforced, packet, type StateUse, unenforceable, unknown } from '../../rules/chains.js';
import { DEFAULT_BURST, DEFAULT_SET_SIZE, type KeyPart, type Limit, SECONDS_IN } from '../../rules/statements.js';
import { quote } from '../../text/source.js';
import { fail, numberIn, type Word } from '../../text/words.js';
import { once } from '../once.js';

/** An option that the reader stepped over, with the words after it. */
export interface Skipped {
  readonly option: Word;
  readonly negated: boolean;
  readonly values: readonly Word[];
}

/** What a limit has to know of its rule. */
export interface Surroundings {
  readonly family: IpFamily;
  readonly hasPorts: boolean;
  /** How many rules iptables makes of the line. */
  readonly copies: number;
  /** An option of the rule that belongs to no limit, and that the reader did not understand. */
  readonly stray: Word | undefined;
}

const hashlimit = (suffixes: string): string[] => suffixes.split(' ').map((suffix) => `--hashlimit-${suffix}`);
const OPTIONS = {
  limit: ['--limit', '--limit-burst'],
  hashlimit: [
    '--hashlimit',
    ...hashlimit('upto above burst mode name srcmask dstmask htable-size htable-max htable-expire htable-gcinterval'),
  ],
};
/** Each keeps the time between packets as a whole number of these parts of a second, and allows a burst up to this. */
const [LIMIT, HASHLIMIT] = [
  { scale: 10_000, burst: 10_000 },
  { scale: 1_000_000, burst: 1_000_000 },
];
const DEFAULT_RATE = { rate: 3, seconds: SECONDS_IN.hour };
const UNITS = ['second', 'minute', 'hour', 'day'] as const;
const MODES = { srcip: 'saddr', dstip: 'daddr', srcport: 'sport', dstport: 'dport' } as const;
/** Without `--hashlimit-htable-max`, a table holds this many entries for each of its buckets. */
const ENTRIES_A_BUCKET = 8;

export const isLimit = (module: string): module is keyof typeof OPTIONS => Object.hasOwn(OPTIONS, module);

export class LimitMatch {
  private readonly options = new Map<string, Skipped>();

  constructor(
    private readonly module: keyof typeof OPTIONS,
    private readonly word: Word,
  ) {}

  /** Returns whether the option is one of its own. */
  take(skipped: Skipped): boolean {
    const name = skipped.option.lower;
    const own = OPTIONS[this.module].includes(name) && !this.options.has(name) && skipped.values.length === 1;
    if (own) this.options.set(name, skipped);
    return own;
  }

  /** Call it once the rule has been read. */
  use(rule: Surroundings): StateUse {
    const { module, word } = this;
    const name = this.value('--hashlimit-name')?.text;
    return {
      location: word,
      shared: name === undefined ? undefined : `hashlimit ${rule.family} ${name}`,
      changes: true,
      doubt: unknown(quote(`-m ${module}`), word),
      enforced: once(() => {
        if (rule.stray) return unenforceable(`${quote(rule.stray.text)} beside '-m ${module}'`, rule.stray);
        if (rule.copies > 1) return unenforceable(`'-m ${module}' with a list of addresses; give each a line`, word);
        for (const [option, skipped] of this.options) {
          if (skipped.negated && !/^--hashlimit(-upto|-above)?$/.test(option))
            fail(skipped.option, `'!' cannot stand before ${quote(option)}`);
        }
        return module === 'limit' ? this.limit() : this.hashlimit(rule);
      }),
    };
  }

  private value(option: string): Word | undefined {
    return this.options.get(option)?.values[0];
  }

  private number(option: string, least: number, most: number): number | undefined {
    const word = this.value(option);
    const value = word && numberIn(word, word.lower, 'number', most);
    return word && value !== undefined && value < least ? fail(word, `${option} must be at least ${least}`) : value;
  }

  private limit(): Enforced {
    const written = this.value('--limit');
    const capacity = this.number('--limit-burst', 0, LIMIT.burst) || DEFAULT_BURST;
    const rate = written ? readRate(written, LIMIT.scale) : DEFAULT_RATE;
    const limit: Limit = { unit: 'packets', ...rate, capacity, over: false };
    return { condition: all(), statement: { kind: 'limit', name: '', limit } };
  }

  private hashlimit({ family, hasPorts }: Surroundings): Enforced {
    const [given, second] = ['', '-upto', '-above'].flatMap((end) => this.options.get(`--hashlimit${end}`) ?? []);
    const name = this.value('--hashlimit-name');
    if (!given || second) fail(this.word, "'-m hashlimit' needs one of --hashlimit-upto and --hashlimit-above");
    if (!name) fail(this.word, "'-m hashlimit' needs --hashlimit-name");
    const [written] = given.values;
    if (written.lower.includes('b/s'))
      return unenforceable(
        "a hashlimit in bytes, which Linux counts in blocks of 16; nft's 'limit' counts bytes",
        written,
      );
    const rate = readRate(written, HASHLIMIT.scale);
    const capacity = this.number('--hashlimit-burst', 1, HASHLIMIT.burst) ?? DEFAULT_BURST;
    const over = (given.option.lower === '--hashlimit-above') !== given.negated;

    const key = this.key(family);
    const byPort = key.some((part) => !('family' in part));
    if (byPort && !hasPorts)
      return unenforceable("a hashlimit by port without '-p' and a protocol that has ports", this.word);
    const expire = this.number('--hashlimit-htable-expire', 1, 2 ** 32 - 1);
    const timeout = expire === undefined ? rate.seconds : expire / 1000;
    const [buckets = 0, most = 0] = ['size', 'max'].map((end) =>
      this.number(`--hashlimit-htable-${end}`, 0, 2 ** 32 - 1),
    );
    const size = key.length === 0 ? 1 : most ? Math.max(most, buckets) : ENTRIES_A_BUCKET * buckets || DEFAULT_SET_SIZE;
    // Linux takes all of these from the first rule with the name. Only `over` is each rule's own.
    const set = { name: name.text, identity: JSON.stringify([family, key, rate, capacity, timeout, size]), size };
    return {
      condition: byPort ? packet({ families: [family], dport: ANY_PORT }) : all(),
      statement: { kind: 'update', set, key, timeout, limit: { unit: 'packets', ...rate, capacity, over } },
    };
  }

  private key(family: IpFamily): KeyPart[] {
    const word = this.value('--hashlimit-mode');
    const modes = word?.lower.split(/[,|]/) ?? [];
    if (word && !modes.every((mode) => Object.hasOwn(MODES, mode)))
      fail(word, `${quote(word.text)} is no list of ${Object.keys(MODES).join(', ')}`);
    return Object.entries(MODES).flatMap(([mode, field]): KeyPart[] => {
      if (!modes.includes(mode)) return [];
      if (field === 'sport' || field === 'dport') return [{ field }];
      const bits = ADDRESS_BITS[family];
      return [{ field, family, prefix: this.number(`--hashlimit-${mode.slice(0, 3)}mask`, 0, bits) ?? bits }];
    });
  }
}

/** Reads `10/sec`. The time between packets is rounded down, so that `--limit 6000/sec` passes 10,000. */
function readRate(word: Word, scale: number): Pick<Limit, 'rate' | 'seconds'> {
  const [, count, written = 'second'] = /^(\d+)(?:\/([a-z]+))?$/.exec(word.lower) ?? [];
  const unit = UNITS.find((each) => each.startsWith(written));
  if (!(Number(count) > 0) || !unit) fail(word, `${quote(word.text)} is no rate, such as 10/second or 3/minute`);
  const seconds = SECONDS_IN[unit];
  const interval = Math.floor((scale * seconds) / Number(count));
  if (interval === 0) fail(word, `the rate ${quote(word.text)} is above ${scale} a second`);
  return { rate: Math.round((scale * seconds) / interval), seconds };
}
