/** Which option a word names. As in iptables, that depends on the modules and the target that came before it. */
import type { Condition } from '../../rules/chains.js';
import { quote } from '../../text/source.js';
import { fail, type Word } from '../../text/words.js';

/** From each way to write an option to the name that the reader uses. */
export type Spellings = ReadonlyMap<string, string>;

/** `-s=source=src` gives `-s` two long forms. */
export function spellings(list: string): Spellings {
  const dashed = (name: string): string => (name[0] === '-' ? name : `--${name}`);
  const options = list.split(' ').map((option) => option.split('=').map(dashed));
  return new Map(options.flatMap((forms) => forms.map((form) => [form, forms[0]] as const)));
}

const CORE = spellings(
  '-s=source=src -d=destination=dst -p=protocol -i=in-interface -o=out-interface -f=fragment=fragments -m=match ' +
    '-j=jump -g=goto -c=set-counters -4=ipv4 -6=ipv6',
);
const PORTS = 'sport=source-port dport=destination-port';
const ICMPV6_MODULE = { options: spellings('icmpv6-type'), protocol: 58n };

export interface Module {
  readonly options: Spellings;
  /** The protocol that `-p` must name. */
  readonly protocol?: bigint;
  /** Set if iptables refuses it without an option. */
  readonly needsOption?: boolean;
  /** What it tests even without an option. */
  readonly implies?: Condition;
}

/** Modules that match everything until an option says otherwise. Those for extra fields are in fields.ts. */
export const MODULES: ReadonlyMap<string, Module> = new Map(
  Object.entries({
    tcp: { options: spellings(`${PORTS} syn tcp-flags tcp-option`), protocol: 6n },
    udp: { options: spellings(PORTS), protocol: 17n },
    udplite: { options: spellings(PORTS), protocol: 136n },
    sctp: { options: spellings(`${PORTS} chunk-types`), protocol: 132n },
    dccp: { options: spellings(`${PORTS} dccp-types dccp-option`), protocol: 33n },
    icmp: { options: spellings('icmp-type'), protocol: 1n },
    icmp6: ICMPV6_MODULE,
    icmpv6: ICMPV6_MODULE,
    'ipv6-icmp': ICMPV6_MODULE,
    multiport: {
      options: spellings(
        'sports=source-ports=sport=source-port dports=destination-ports=dport=destination-port ports=port',
      ),
      needsOption: true,
    },
    iprange: { options: spellings('src-range dst-range'), needsOption: true },
    state: { options: spellings('state'), needsOption: true },
    conntrack: {
      options: spellings(
        'state=ctstate ctproto ctorigsrc ctorigdst ctreplsrc ctrepldst ctorigsrcport ctorigdstport ctreplsrcport ' +
          'ctrepldstport ctstatus ctexpire ctdir',
      ),
      needsOption: true,
    },
    comment: { options: spellings('comment') },
  }),
);

/** Written in full, these are understood without their `-m`. The last are of modules that `-p` loads. */
const WITHOUT_MODULE: Spellings = new Map([
  ...[...MODULES.values()].flatMap(({ options }) => [...options]),
  ...spellings(PORTS),
  ...spellings('espspi ahspi ahlen ahres mh-type ipcompspi compres'),
]);

/** How many values an option takes, if the reader knows it and cannot judge it. */
export function valuesOfUnjudged(name: string): number {
  return name === '--chunk-types' ? 2 : ['--ahres', '--compres', '--return-nomatch'].includes(name) ? 0 : 1;
}

/** Options of modules that cannot be judged, whose value is free text and so may look like an option. */
export const TAKES_TEXT = /^--(string|hex-string|name|label|helper|path|genre|(hashlimit|nfacct)-name|rateest[12]?)$/;

export class Options {
  private readonly loaded: Spellings[] = [CORE];
  /** Set once there is a module or a target whose options we do not know. */
  open = false;

  private implicit: number | undefined;

  /** Returns the module's place among those of the rule. */
  load(options: Spellings): number {
    return this.loaded.push(options) - 1;
  }

  /** The place of the module that an option belongs to. The one that `-p` implies is loaded at its first option. */
  placeOf(name: string): number {
    const place = this.loaded.findLastIndex((options) => options.get(name) === name);
    if (place >= 0) return place;
    this.implicit ??= this.loaded.length - 0.5;
    return this.implicit;
  }

  /** Undefined for an option that may belong to a module or a target that we do not know. */
  nameOf(written: string, word: Word, protocol: bigint | undefined): string | undefined {
    const exact = this.loaded.findLast((options) => options.has(written))?.get(written) ?? WITHOUT_MODULE.get(written);
    if (exact) return exact;
    if (!/^--./.test(written)) fail(word, `unknown option ${quote(word.text)}`);
    const ofProtocol = [...MODULES.values()].filter((module) => protocol !== undefined && module.protocol === protocol);
    const [loaded, implied] = [this.loaded, ofProtocol.map(({ options }) => options)].map((some) => [
      ...new Set(
        some.flatMap((options) => [...options].flatMap(([form, name]) => (form.startsWith(written) ? [name] : []))),
      ),
    ]);
    const names = loaded.length > 0 ? loaded : implied;
    // An apparent abbreviation may be an unknown module's own option, like `--proto` of `-m policy`. Skipping a
    // condition is safe, since the rule cannot be judged anyway. Skipping its target is not.
    if (this.open) return names.find((name) => ['-j', '-g', '--notrack'].includes(name));
    if (names.length > 1) fail(word, `${quote(word.text)} is short for several options; write it in full`);
    return names[0] ?? fail(word, `unknown option ${quote(word.text)}`);
  }
}
