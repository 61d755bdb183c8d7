/** What the user must be told about the difference between a firewall and its flat list. */
import { printable, type SourceError } from '../errors.js';
import { TCP, UDP } from '../packet/protocols.js';
import { rangesInclude } from '../packet/ranges.js';
import type { Chain, Step } from '../rules/chains.js';
import { errorAt, noticeAt, type SourceLocation } from '../text/source.js';
import { type Doubt, THE_INTERFACE } from './evaluator.js';

const MOST_LINES = 20;

export class Remarks {
  private readonly doubts = new Map<SourceLocation, Doubt[]>();
  private readonly rejects = new Set<SourceLocation>();
  private readonly logs = new Set<SourceLocation>();
  private readonly unheeded = new Set<SourceLocation>();
  private readonly idlers = new Set<SourceLocation>();
  private readonly ignored = new Set<SourceLocation>();
  private assumed = false;

  constructor(private readonly prefilter: boolean) {}

  /** Set while the chains before a `--chain` are walked without `--prefilter`. NAT there is a notice, not an error. */
  lenient = false;

  doubt(step: SourceLocation, doubts: readonly Doubt[], assumed: boolean): void {
    if (this.lenient) return;
    this.assumed ||= assumed;
    if (doubts.length > 0)
      this.doubts.set(step, [
        ...new Map([...(this.doubts.get(step) ?? []), ...doubts].map((each) => [each.what, each])).values(),
      ]);
  }

  /** Notes a step such as NAT, and returns whether its packets are to be accepted. */
  escape(step: Step, what: string): boolean {
    if (this.lenient) this.ignored.add(step);
    else this.doubt(step, [{ location: step, what }], false);
    return !this.lenient;
  }

  /** For a step that some packet reaches. */
  decides(step: Step): void {
    if (step.action.kind === 'reject') this.rejects.add(step);
    if (step.unheeded) this.unheeded.add(step);
  }

  idle(step: Step): void {
    (step.log ? this.logs : this.idlers).add(step);
  }

  /** Throws if something could not be judged, and that was not allowed. */
  notices(remembering: readonly Step[]): string[] {
    if (!this.prefilter && this.doubts.size > 0) throw this.refusal();
    const listed = (locations: ReadonlySet<SourceLocation>, text: string): string[] => {
      const [first, ...others] = locations;
      if (!first) return [];
      const lines = others.slice(0, MOST_LINES).map((location) => placeOf(location, first));
      const more = others.length > MOST_LINES ? ` and ${others.length - MOST_LINES} more` : '';
      return [noticeAt(first, others.length > 0 ? `${text} (also at ${lines.join(', ')}${more})` : text)];
    };
    return [
      ...listed(this.rejects, "'reject' becomes 'drop': the filter sends no packets"),
      ...listed(this.logs, 'nothing is logged here: only a rule that accepts or drops can log'),
      ...listed(this.unheeded, "'log' prints JSON lines, so its flags and its group have no effect"),
      ...listed(this.idlers, 'this has no verdict, and is left out'),
      ...listed(
        new Set(this.prefilter ? remembering : []),
        'this remembers packets, but will not see those that the prefilter drops. Port knocking needs them accepted',
      ),
      ...listed(this.ignored, 'this changes packets before the chain sees them, but the filter sees them unchanged'),
      ...this.lines().map(([step, what]) => noticeAt(step, `approximated, since the filter cannot judge ${what}`)),
      ...(this.assumed ? ['the prefilter assumes that a TCP SYN without ACK opens a new connection'] : []),
    ];
  }

  get lacksInterface(): boolean {
    return [...this.doubts.values()].flat().some(({ what }) => what === THE_INTERFACE);
  }

  /** The branches of a verdict map are one line. */
  private lines(): [SourceLocation, string][] {
    const lines = new Map<string, [SourceLocation, string]>();
    for (const [step, doubts] of this.doubts) {
      lines.set(`${step.source.file}:${step.start}`, [step, doubts.map(({ what }) => what).join(' or ')]);
    }
    return [...lines.values()].sort(([a], [b]) =>
      a.source === b.source ? a.start - b.start : a.source.file < b.source.file ? -1 : 1,
    );
  }

  private refusal(): SourceError {
    const [[first, what], ...others] = this.lines();
    const error = errorAt(this.doubts.get(first)?.[0].location ?? first, `the filter cannot judge ${what}`);
    const stateful = [...this.doubts.values()].flat().some((doubt) => doubt.what !== THE_INTERFACE);
    const rest = others.slice(MOST_LINES).map(([location]) => placeOf(location, first));
    error.message += [
      '',
      ...others.slice(0, MOST_LINES).map(([location, each]) => noticeAt(location, `nor ${each}`)),
      ...(rest.length > 0 ? [`and more at ${rest.join(', ')}`] : []),
      ...(this.lacksInterface ? ['Name the interface with -i.'] : []),
      `${stateful ? 'With' : 'Or with'} --prefilter it drops only what these rules surely drop, and leaves the rest to the kernel's firewall.`,
    ]
      .map(printable)
      .join('\n');
    return error;
  }
}

/** Names the first line that assigns a helper for each protocol. A `ct state related` rule would get the blame otherwise. */
export function helperNotices(chains: readonly Chain[]): string[] {
  const steps = chains.flatMap((chain) => chain.steps);
  return Object.entries({ TCP, UDP }).flatMap(([name, protocol]) => {
    const step = steps.find(({ asides }) =>
      asides?.some((aside) => aside.kind === 'expect' && rangesInclude(aside.protocols, protocol)),
    );
    const text = `with this helper any new ${name} connection may be 'related', so an attached filter passes it wherever those are accepted`;
    return step ? [noticeAt(step, text)] : [];
  });
}

function placeOf({ source, line }: SourceLocation, beside: SourceLocation): string {
  return source.file === beside.source.file ? `line ${line}` : `${source.file}:${line}`;
}
