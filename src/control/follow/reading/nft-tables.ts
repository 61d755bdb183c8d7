/** The chains of one nftables table. The kernel gives their outline, and nft or iptables-nft-save each rule's text. */
import { readCountedRule } from '../../../formats/nft/chain.js';
import { Lexer, type Variables } from '../../../formats/nft/lexer.js';
import { NamedSet } from '../../../formats/nft/sets.js';
import { type Draft, Table } from '../../../formats/nft/table.js';
import type { NftChain, NftRule, NftTable } from '../../../kernel/netfilter/nftables.js';
import { FAMILIES, type Family } from '../../../packet/packet.js';
import { IP } from '../../../packet/protocols.js';
import { type Action, type Chain, not, type Step } from '../../../rules/chains.js';
import { errorAt, type Line, Source } from '../../../text/source.js';
import type { SavedChain } from './iptables-listing.js';
import type { ListedRule, ListedTable, Stretch } from './nft-listing.js';
import type { RuleReading } from './rules.js';
import { rulesOf } from './snapshot.js';
import { ESCAPE, isHarmless, isListable, placeNamed, standInRule, usesExtension } from './stand-ins.js';

export const TABLE_FAMILIES: Readonly<Record<string, readonly Family[]>> = {
  inet: IP,
  ip: ['ipv4'],
  ip6: ['ipv6'],
  netdev: FAMILIES,
};

/** A set with timeouts can only tell what is not in it. Past this length, that is not worth compiling at each change. */
const LONGEST_EXPIRING_SET = 32_768;

export interface Listings {
  readonly nft?: ListedTable;
  readonly iptables?: ReadonlyMap<string, SavedChain>;
}

export class NftTableReader {
  private readonly table: Table;
  private readonly listed = new Map<NftRule, ListedRule>();
  private harmless: boolean | undefined;

  constructor(
    private readonly outline: NftTable,
    private readonly listings: Listings,
    private readonly reading: RuleReading,
    private readonly variables: Variables,
  ) {
    const { family, name } = outline;
    this.table = new Table(`${family}/${name}`, TABLE_FAMILIES[family], placeNamed(`table ${family} ${name}`));
  }

  read(): Chain[] {
    const { outline, table, listings } = this;
    const changed = new Set(rulesOf(outline).flatMap(({ changes }) => changes));
    for (const [name, stretch] of listings.nft?.sets ?? []) this.readSet(name, stretch, changed.has(name));
    for (const rule of rulesOf(outline)) this.locate(rule, listings.nft?.rules.get(rule.handle));
    const chains = [...outline.chains.values()].map((own) => {
      const location = listings.iptables?.get(own.name)?.declaration ?? listings.nft?.chains.get(own.name);
      return [
        own,
        Object.assign(table.declareChain(own.name, location ?? table.location), { hook: own.hook }),
      ] as const;
    });
    this.reading.note([...outline.helpers]);
    for (const [name, type] of outline.helpers) table.helpers.set(name, type);
    // What a rule means for a set depends on the other rules that use it, so all are parsed before any is finished.
    for (const finish of chains.flatMap(([own, chain]) => this.readChain(own, chain))) finish();
    return chains.map(([, chain]) => chain);
  }

  private locate(rule: NftRule, listed: ListedRule | undefined): void {
    if (!listed) return;
    this.listed.set(rule, listed);
    const inner = this.outline.chains.get(rule.target ?? '')?.rules ?? [];
    if (inner.length !== listed.inline?.length) return;
    for (const [index, each] of inner.entries()) this.locate(each, listed.inline[index]);
  }

  private readSet(name: string, stretch: Stretch, changed: boolean): void {
    const [settings] = stretch.text.split('\n\t\telements = ', 1);
    const expires = /^\t\t(flags .*)?timeout\b/m.test(settings);
    const unknown =
      changed || /^\t\tflags .*dynamic/m.test(settings) || (expires && stretch.text.length > LONGEST_EXPIRING_SET);
    const text = unknown ? `${settings.replace(/\s*\}$/, '')}\n}` : stretch.text;
    this.reading.note(name, unknown, text.replace(/ # handle \d+/, ''));
    const set = this.reading.attempt(stretch, 'set', () => {
      const { source } = stretch;
      const lexer = unknown ? new Lexer(new Source(source.file, text), this.variables) : this.lexer(stretch);
      const own = new NamedSet(name);
      own.read(lexer, lexer.token);
      // With no rule to add them, elements come only by a change to the rule set, which is followed.
      if (expires) own.elements(lexer, lexer.token).expires = true;
      return Object.assign(own, { grows: unknown, shrinks: unknown });
    });
    // A rule that uses a set with no type cannot be read.
    this.table.sets.set(name, set ?? new NamedSet(name));
  }

  private readChain({ name, hook, policy, rules }: NftChain, chain: Chain): (() => void)[] {
    const { location, steps } = chain;
    this.reading.note(this.table.name, name, hook, policy);
    if (policy) chain.policy = { verdict: policy, location };
    if (hook?.devices?.some((device) => device.endsWith('*'))) {
      const condition = not({ kind: 'in', names: hook.devices, location });
      chain.hook = { ...hook, devices: undefined };
      steps.push({ ...location, text: '(other devices)', implied: true, condition, action: { kind: 'accept' } });
    }
    const saved = this.listings.iptables?.get(name)?.rules;
    return rules.map((rule, index) => {
      const own = saved?.length === rules.length ? saved[index] : undefined;
      const line = rule.iptablesOptions?.every((option) => own?.text.includes(option)) ? own : undefined;
      const listed = this.listed.get(rule);
      const drafts = !line && listed ? this.draft(rule, listed) : undefined;
      return () => {
        const read = line ? this.readSaved(line) : listed && drafts && this.finish(rule, listed, drafts);
        for (const step of read ?? this.standIn(rule, line ?? listed, name, index)) steps.push(step);
      };
    });
  }

  private standIn(rule: NftRule, shown: Line | undefined, chain: string, index: number): Step[] {
    const place = shown ?? placeNamed(`${this.table.location.source.file} chain ${chain}`, index + 1);
    if (!shown && this.listings.nft)
      this.reading.complain(place, 'nft does not list this rule on a line of its own, so the filter passes more');
    this.reading.note({ ...rule, handle: 0 });
    return standInRule(rule, this.actionOf(rule), place, shown?.text ?? '(not listed)');
  }

  private readSaved(line: Line): Step[] | undefined {
    const family = this.outline.family === 'ip' ? 'ipv4' : 'ipv6';
    return this.reading.iptablesRule(line, family, (name) => this.table.chains.asWritten(name));
  }

  private draft(rule: NftRule, listed: ListedRule): Draft[] | undefined {
    this.reading.note(listed.text, rule.target);
    return this.reading.attempt(listed, 'rule', () => {
      // nft translates the extensions of iptables, but not always exactly.
      if (usesExtension(rule))
        throw errorAt(listed, 'only iptables can show all of it, and iptables-nft-save does not');
      if (!isListable(rule)) throw errorAt(listed, 'it has an expression that is not known');
      const lexer = this.lexer(listed);
      const drafts = readCountedRule(lexer, this.table);
      if (lexer.token.kind !== 'end') throw lexer.unexpected('the end of the rule');
      return drafts;
    });
  }

  private finish(rule: NftRule, listed: ListedRule, drafts: readonly Draft[]): Step[] | undefined {
    const steps = this.reading.attempt(listed, 'rule', () =>
      drafts.flatMap((draft) => (typeof draft === 'function' ? draft() : draft)),
    );
    const last = steps?.at(-1);
    return steps && last && listed.inline ? [...steps.slice(0, -1), { ...last, action: this.actionOf(rule) }] : steps;
  }

  private lexer(stretch: Stretch): Lexer {
    return new Lexer(stretch.source, this.variables, stretch);
  }

  private actionOf({ verdict, target }: NftRule): Action {
    if (verdict === 'jump' || verdict === 'goto') {
      const chain = this.table.chains.asWritten(target ?? '');
      return chain ? { kind: verdict, chain } : ESCAPE;
    }
    if (verdict !== 'map') return verdict === 'queue' ? ESCAPE : { kind: verdict ?? 'none' };
    // It may go to any chain of the table.
    this.harmless ??= rulesOf(this.outline).every((rule) => isHarmless(rule) && rule.verdict !== 'queue');
    return this.harmless ? { kind: 'accept' } : ESCAPE;
  }
}
