/** The output of `iptables-save` or of `iptables -S`, or a plain list of `iptables` commands. */
import type { IpFamily } from '../../packet/address.js';
import type { Chain, Firewall, Hook, Step } from '../../rules/chains.js';
import { MAX_RULES, overLimit } from '../../text/limits.js';
import { type Line, noticeAt, quote, type Source } from '../../text/source.js';
import { fail, numberIn, type Word, Words } from '../../text/words.js';
import { isShell, looksLike, SHELL_SCRIPT } from '../foreign.js';
import type { IpSets } from '../ipset.js';
import { Namespace } from '../namespace.js';
import { IPTABLES_LINE } from '../signatures.js';
import { familyOfDumps } from './family.js';
import { readRule } from './rule.js';
import { TARGETS } from './targets.js';
import { refuseShell } from './values.js';

/** Each table's priority, and its built-in chains. */
const TABLES: Readonly<Record<string, readonly [number, ...Hook['name'][]]>> = {
  raw: [-300, 'prerouting', 'output'],
  mangle: [-150, 'prerouting', 'input', 'forward', 'output', 'postrouting'],
  nat: [-100, 'prerouting', 'input', 'output', 'postrouting'],
  filter: [0, 'input', 'forward', 'output'],
  security: [50, 'input', 'forward', 'output'],
};
const SOURCE_NAT_PRIORITY = 100;
const COUNTERS = /^\[\d+:\d+\]$/;
const COMMAND = /^(\S*\/)?ip(6?)tables(-nft|-legacy)?$/;
const MAY_BE_RULE = /\s-[jg]\s|\b(accept|drop|reject)\b|^[*:]\w|^table\s.*\{|^"?\$[{\w]|tables\s+-[a-rt-z]/i;

interface Table {
  readonly name: string;
  readonly family: IpFamily;
  readonly chains: Namespace<Chain>;
}

/** Without a `given` format, the family is told from the rules. */
export function parseIptables(
  source: Source,
  { given, sets }: { readonly given?: string; readonly sets?: IpSets },
): Firewall | undefined {
  if (!/^[ \t]*[^#\s]/m.test(source.text)) return undefined;
  return new FileReader(source, given === undefined ? undefined : given === 'iptables' ? 'ipv4' : 'ipv6', sets).read();
}

/** Whether a line between tables can be skipped. People append notes, and the output of `ip address`. */
function isProse({ text }: Line): boolean {
  return !IPTABLES_LINE.test(text) && !MAY_BE_RULE.test(text);
}

class FileReader {
  private readonly tables = new Map<string, Table>();
  private readonly notices: string[] = [];
  private readonly familyAt: (line: number) => IpFamily;
  /** The table between `*NAME` and `COMMIT`. */
  private open: { readonly table: Table; readonly line: Line } | undefined;
  /** The lines of which iptables makes several rules, and how many. */
  private readonly copies = new Map<Step, number>();
  private committed = false;
  private rules = 0;

  constructor(
    private readonly source: Source,
    given: IpFamily | undefined,
    private readonly sets: IpSets | undefined,
  ) {
    this.familyAt = given ? () => given : familyOfDumps(source, this.notices);
  }

  read(): Firewall {
    let skipping = false;
    for (const line of this.source.lines()) {
      if (line.text[0] === '#') continue;
      const prose = this.committed && !this.open && isProse(line);
      if (!prose && (isShell(line) || /\s\\$/.test(line.text))) throw looksLike(line, SHELL_SCRIPT);
      if (!prose) this.readLine(new Words(line, true));
      else if (!skipping)
        this.notices.push(noticeAt(line, 'the text from here on is no part of a table, and is skipped'));
      skipping = prose;
    }
    if (this.open) fail(this.open.line, 'this table has no COMMIT, so the file may be cut off');
    const start = { source: this.source, start: 0, line: 1, text: '' };
    const tables = [...this.tables.values()];
    // A family with no table that filters gets an empty one. Beside any other, --chain would take it for the user's.
    for (const family of tables.length > 0 ? tables.map((table) => table.family) : [this.familyAt(1)]) {
      const filters = tables.some((table) => table.family === family && !table.name.endsWith('/nat'));
      if (!filters) this.table('filter', family, start);
    }
    const chains = [...this.tables.values()].flatMap((table) => table.chains.values());
    return { file: this.source.file, chains, notices: this.notices };
  }

  private readLine(words: Words): void {
    const { line } = words;
    const family = this.familyAt(line.line);
    if (line.text[0] === '*') {
      const name = words.take('a table').lower.slice(1);
      if (this.open) fail(line, `the table on line ${this.open.line.line} has no COMMIT`);
      if (this.tables.has(`${family}/${name}`)) {
        fail(line, `this is a second ${quote(name)} table, which would replace the first; keep one dump in a file`);
      }
      this.open = { table: this.table(name, family, line), line };
    } else if (words.accept('commit')) {
      this.open = undefined;
      this.committed = true;
    } else if (line.text[0] === ':') {
      const declared = words.take('a chain');
      const name = { ...declared, text: declared.text.slice(1), lower: declared.lower.slice(1) };
      const table = this.open?.table ?? this.table('filter', family, line);
      if (words.accept('-')) this.declare(table, name);
      else this.setPolicy(table, name, words);
      if (COUNTERS.test(words.peek()?.text ?? '')) words.take('counters');
    } else this.readCommand(words, family);
    words.end();
  }

  private readCommand(words: Words, usual: IpFamily): void {
    if (COUNTERS.test(words.peek()?.text ?? '')) words.take('counters');
    words.accept('sudo');
    const program = COMMAND.exec(words.peek()?.lower ?? '');
    if (program) words.take('iptables');
    let family: IpFamily = program ? (program[2] ? 'ipv6' : 'ipv4') : usual;
    words.accept('-w', '--wait');
    const marked = words.accept('-4', '-6');
    if (marked && !this.open) family = marked.text === '-4' ? 'ipv4' : 'ipv6';
    const tableName = words.accept('-t', '--table') && words.take('a table');
    if (this.open && (program || (tableName && !this.open.table.name.endsWith(`/${tableName.lower}`))))
      fail(words.line, `the table on line ${this.open.line.line} has no COMMIT, and this line may be for another`);
    const table = this.open?.table ?? this.table(tableName?.lower ?? 'filter', family, words.line);
    const chainName = (): Word => words.take("a chain's name");

    const insert = words.accept('-i', '--insert');
    if (insert || words.accept('-a', '--append')) {
      const chain = this.chain(table, chainName());
      const { steps } = chain;
      const place = insert && /^\d+$/.test(words.peek()?.text ?? '') ? words.take('a place') : undefined;
      const at = place ? this.indexOf(place, steps) : insert ? 0 : steps.length;
      const step = marked && marked.text[1] !== table.family[3] ? undefined : this.readStep(words, table, chain);
      if (step) steps.splice(at, 0, step);
      while (words.peek()) words.take("the other family's rule");
    } else if (words.accept('-p', '--policy')) {
      this.setPolicy(table, chainName(), words);
      // `iptables -S -v` adds the counters.
      if (words.accept('-c')) for (const part of ['packets', 'bytes']) words.take(part);
    } else if (words.accept('-n', '--new-chain', '--new')) this.declare(table, chainName());
    else if (words.accept('-f', '--flush')) {
      for (const { steps } of words.peek() ? [this.chain(table, chainName())] : table.chains.values()) steps.length = 0;
    } else if (words.accept('-x', '--delete-chain', '-z', '--zero')) {
      if (words.peek()) refuseShell(chainName());
    } else throw words.unexpected("'-A', '-I', '-N', '-P', a chain such as ':INPUT DROP', or 'COMMIT'");
  }

  private readStep(words: Words, { family, chains }: Table, own: Chain): Step | undefined {
    if (++this.rules > MAX_RULES) fail(words.line, overLimit(MAX_RULES, 'rules'));
    // Inside a chain called `reject`, that word can only mean the target.
    const find = ({ text, lower }: Word): Chain | undefined =>
      chains.get(text) === own && TARGETS.has(lower) ? undefined : chains.get(text);
    const { step, copies = 1 } = readRule(words, family, find, this.sets) ?? {};
    if (step && copies > 1) this.copies.set(step, copies);
    return step;
  }

  /** Where the rule with this number stands among a chain's lines. */
  private indexOf(place: Word, steps: readonly Step[]): number {
    if (this.copies.size === 0) return Math.max(1, numberIn(place, place.text, 'place', steps.length + 1)) - 1;
    let [index, number] = [0, 1];
    const wanted = Math.max(1, numberIn(place, place.text, 'place', Number.MAX_SAFE_INTEGER));
    while (number < wanted && index < steps.length) number += this.copies.get(steps[index++]) ?? 1;
    if (number < wanted) fail(place, `place ${quote(place.text)} is above ${number}`);
    if (number > wanted)
      fail(
        place,
        `this place is among the rules that line ${steps[index - 1].line} makes; give each address there a line of its own`,
      );
    return index;
  }

  private table(name: string, family: IpFamily, location: Line): Table {
    const known = this.tables.get(`${family}/${name}`);
    if (known) return known;
    if (!Object.hasOwn(TABLES, name))
      fail(location, `there is no table ${quote(name)}; iptables has ${Object.keys(TABLES).join(', ')}`);
    const table = { name: `${family === 'ipv4' ? 'ip' : 'ip6'}/${name}`, family, chains: new Namespace<Chain>() };
    const [usual, ...hooks] = TABLES[name];
    const nat = name === 'nat';
    for (const hook of hooks) {
      const priority = nat && hook === 'input' ? SOURCE_NAT_PRIORITY : usual;
      const chain = { name: hook.toUpperCase(), table: table.name, families: [family], steps: [], location };
      table.chains.set(chain.name, { ...chain, hook: { name: hook, priority, nat } });
    }
    this.tables.set(`${family}/${name}`, table);
    return table;
  }

  /** A built-in chain may be declared with `-`, which leaves its policy as it is. */
  private declare({ name: table, family, chains }: Table, name: Word): void {
    if (!chains.asWritten(name.text))
      chains.set(name.text, { name: name.text, table, families: [family], steps: [], location: name });
  }

  private chain(table: Table, name: Word): Chain {
    return (
      table.chains.get(name.text) ??
      fail(name, `the table ${quote(table.name)} has no chain ${quote(name.text)}; a chain is declared before its use`)
    );
  }

  private setPolicy(table: Table, name: Word, words: Words): void {
    const chain = table.chains.asWritten(name.text.toUpperCase());
    if (!chain?.hook)
      fail(name, `${quote(name.text)} is no built-in chain of the table ${quote(table.name)}, so it has no policy`);
    const verdict = words.accept('accept', 'drop');
    if (!verdict) throw words.unexpected("'ACCEPT' or 'DROP'");
    chain.policy = { verdict: verdict.lower === 'drop' ? 'drop' : 'accept', location: words.line };
    chain.location = words.line;
  }
}
