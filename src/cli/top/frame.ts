/** Lays out one frame of `top`. It knows nothing of terminals, clocks or the kernel. */
import type { Absence, Activity, Flow } from '../../control/monitor/activity.js';
import { describeStandingDown } from '../../control/monitor/messages.js';
import { printable } from '../../errors.js';
import { countOf, formatNumber } from '../output/table.js';
import { fit, widthOf } from '../output/width.js';
import { compact } from './figures.js';
import { ruleTable } from './rule-table.js';

export interface Size {
  readonly width: number;
  readonly height: number;
}

export interface Line {
  readonly text: string;
  readonly style?: 'heading' | 'warning' | 'titles';
}

/** A heading, the warnings, both verdicts and the checks. With less, an interface gets a single line. */
const SUMMARY_HEIGHT = 5;

/** The width and the height may each be infinite. */
export function renderFrame(interfaces: readonly (Activity | Absence)[], size: Size): Line[] {
  const lines = interfaces.length > 0 ? layOut(interfaces, size) : [{ text: 'No interface has a filter.' }];
  return lines.slice(0, size.height).map((line) => ({ ...line, text: fit(printable(line.text), size.width) }));
}

function layOut(interfaces: readonly (Activity | Absence)[], { width, height }: Size): Line[] {
  const present = interfaces.filter((each) => !('problem' in each)).length;
  const gaps = interfaces.length - 1;
  const share = Math.floor((height - gaps - (interfaces.length - present)) / Math.max(1, present));
  // With only one interface, the last line of its summary may be cut off.
  if (share >= SUMMARY_HEIGHT - (gaps === 0 ? 1 : 0)) {
    return interfaces.flatMap((each, index) => [
      ...(index > 0 ? [{ text: '' }] : []),
      ...('problem' in each ? [oneLine(each)] : section(each, { width, height: share })),
    ]);
  }
  const lines = interfaces.map(oneLine);
  if (lines.length <= height || height < 2) return lines;
  return [...lines.slice(0, height - 1), { text: `and ${lines.length - height + 1} more` }];
}

function oneLine(each: Activity | Absence): Line {
  if ('problem' in each) return { text: `${each.name} is not filtered: ${each.problem}`, style: 'warning' };
  const [accepted, dropped] = [each.accepted, each.dropped].map(({ packetsPerSecond }) => compact(packetsPerSecond));
  const states = statesOf(each).map(({ brief }) => brief);
  const text = [each.name, ...states, `accept ${accepted}/s`, `drop ${dropped}/s`].join('  ');
  return states.length > 0 ? { text, style: 'warning' } : { text };
}

function section(activity: Activity, { width, height }: Size): Line[] {
  const { name, ruleCount, classifier, mode, controller, file, checksPerPacket, reorders } = activity;
  const pid = controller === null ? [] : [`pid ${controller}`];
  const checks = `${checksPerPacket === null ? '-' : formatNumber(checksPerPacket, 2)} checks/packet`;
  const heading = [name, countOf(ruleCount, 'rule'), classifier, `${mode} mode`, ...pid, file];
  const lines: Line[] = [
    { text: leading(heading, width), style: 'heading' },
    ...warnings(activity, width),
    { text: leading(flowParts('accepted', activity.accepted), width) },
    { text: leading(flowParts('dropped', activity.dropped), width) },
    { text: leading([checks, countOf(reorders, 'reorder'), `(${compact(activity.reordersPerSecond)}/s)`], width) },
  ];
  if (height - lines.length < 2 || activity.hottest.length === 0) return lines;
  if (height - lines.length > 10) lines.push({ text: '' });
  const [titles, ...rows] = ruleTable(activity, width, height - lines.length - 1);
  return [...lines, { text: titles, style: 'titles' }, ...rows.map((text) => ({ text }))];
}

function flowParts(title: string, { packets, packetsPerSecond, bitsPerSecond }: Flow): string[] {
  return [
    `${title.padEnd(8)} ${compact(packetsPerSecond).padStart(5)} pkt/s`,
    `${compact(bitsPerSecond).padStart(5)} bit/s`,
    `${countOf(packets, 'packet')} in all`,
  ];
}

function warnings(activity: Activity, width: number): Line[] {
  const states = statesOf(activity);
  if (states.length === 0) return [];
  const full = states.map(({ brief, more }) => `${brief}: ${more}`).join('; ');
  return [{ text: widthOf(full) <= width ? full : states.map(({ brief }) => brief).join(', '), style: 'warning' }];
}

function statesOf(activity: Activity): { brief: string; more: string }[] {
  const { bypassed, lastReloadFailed, dryRun, confirmWithin, controller, following, standingDown } = activity;
  const trial = { brief: `trial ${Math.ceil(confirmWithin ?? 0)} s`, more: 'rolled back without "mrf confirm"' };
  return [
    ...(bypassed ? [{ brief: 'bypassed', more: 'packets arrive, and the filter sees none' }] : []),
    ...(standingDown ? [{ brief: 'standing down', more: describeStandingDown(following) }] : []),
    ...(lastReloadFailed ? [{ brief: 'reload failed', more: 'the earlier rules are in force' }] : []),
    ...(dryRun ? [{ brief: 'dry run', more: 'nothing is dropped' }] : []),
    ...(confirmWithin === null ? [] : [trial]),
    ...(controller === null ? [{ brief: 'no controller', more: 'the order stays as it is' }] : []),
  ];
}

/** As many of the parts as fit whole, and at least the first. */
function leading(parts: readonly string[], width: number): string {
  const line = parts.join('  ');
  return parts.length === 1 || widthOf(line) <= width ? line : leading(parts.slice(0, -1), width);
}
