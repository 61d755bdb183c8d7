/** Readings in Prometheus's text format. */
import { MALFORMED_COUNTER } from '../../classify/counters.js';
import { printable } from '../../errors.js';
import type { Reading } from './reader.js';

export const CONTENT_TYPE = 'text/plain; version=0.0.4; charset=utf-8';
/** The most rules per interface that get their own series. */
export const MOST_RULES = 1000;
const LONGEST_COMMENT = 128;
/** In the order of `Counters.sources`. */
const SOURCE_OUTCOMES = [
  ['allowed', 'an allow list passed'],
  ['banned', 'a ban dropped'],
  ['blocked', 'a block list dropped'],
];

type Labels = Record<string, string | number>;
type Sample = readonly [labels: Labels, value: number];

/** `readings` has an entry for each interface, which is undefined if it has no filter. */
export function expose(readings: ReadonlyMap<string, Reading | undefined>): string {
  const metrics: string[] = [];
  const add = (name: string, help: string, samples: readonly Sample[]): void => {
    if (samples.length > 0) metrics.push(formatMetric(name, help, samples));
  };
  const addForEach = (name: string, help: string, measure: (reading: Reading) => number | Sample[]): void => {
    const samples = [...readings].flatMap(([device, reading]) => {
      const measured = reading ? measure(reading) : [];
      const own: Sample[] = typeof measured === 'number' ? [[{}, measured]] : measured;
      return own.map(([labels, value]): Sample => [{ interface: printable(device), ...labels }, value]);
    });
    add(name, help, samples);
  };

  const up = [...readings].map(([device, reading]): Sample => [{ interface: printable(device) }, reading ? 1 : 0]);
  add('mrf_up', 'Whether the interface has its filter.', up);
  addForEach('mrf_info', 'How the interface is filtered.', ({ setting: { mode, classifier, file }, policy }) => [
    [{ mode, classifier, policy, file: printable(file) }, 1],
  ]);
  addForEach('mrf_bypassed', 'Whether packets arrive and the filter sees none.', ({ setting }) => +setting.bypassed);
  addForEach('mrf_following', "Whether the rules are the kernel's firewall.", ({ setting }) => +setting.following);
  addForEach(
    'mrf_standing_down',
    'Whether drops on followed rules and on connection state are suspended.',
    ({ setting }) => +setting.standingDown,
  );
  addForEach('mrf_last_reload_successful', 'Whether the last reload succeeded.', ({ setting }) =>
    setting.lastReloadFailed ? 0 : 1,
  );
  addForEach('mrf_reload_failures_total', 'Reloads that failed.', ({ failedReloads }) => failedReloads);
  addForEach('mrf_dry_run', 'Whether packets that count as dropped are passed.', ({ setting }) => +setting.dryRun);
  addForEach('mrf_confirm_remaining_seconds', 'Time until the rules are rolled back, or 0.', ({ setting }) =>
    Math.max(0, setting.confirmWithin ?? 0),
  );
  addForEach('mrf_rules', 'Rules in force.', ({ rules }) => rules.length);
  addForEach('mrf_rules_omitted', 'Rules without series of their own.', ({ rules }) =>
    Math.max(0, rules.length - MOST_RULES),
  );
  addForEach('mrf_packets_total', 'Packets judged.', ({ accepted, dropped }) => [
    [{ verdict: 'accept' }, accepted],
    [{ verdict: 'drop' }, dropped],
  ]);
  addForEach(
    'mrf_malformed_packets_total',
    'Packets dropped because they could not be parsed.',
    ({ counters }) => counters.packets[MALFORMED_COUNTER],
  );
  addForEach('mrf_bans', 'Bans, including any that have just expired.', ({ bans }) =>
    Object.entries(bans ?? {}).map(([kind, count]) => [{ kind }, count]),
  );
  addForEach('mrf_checks_total', 'Entries and index nodes visited.', ({ checks }) => checks);
  addForEach('mrf_reorders_total', 'Orders published.', ({ reorders }) => reorders);
  for (const unit of ['packets', 'bytes'] as const) {
    for (const [index, [outcome, cause]] of SOURCE_OUTCOMES.entries()) {
      const help = `The ${unit} that ${cause}.`;
      addForEach(`mrf_${outcome}_${unit}_total`, help, ({ counters }) => counters.sources[unit][index]);
    }
    addForEach(`mrf_policy_${unit}_total`, `The ${unit} that no rule decided.`, ({ counters, rules }) =>
      [...counters[unit].subarray(rules.length + 1), ...counters.sources[unit]].reduce(
        (sum, part) => sum + part,
        counters[unit][MALFORMED_COUNTER],
      ),
    );
    addForEach(`mrf_rule_${unit}_total`, `The ${unit} that a rule decided.`, ({ counters, rules }) =>
      exposedRules(rules).map((rule) => {
        const { verdict, comment = '' } = rules[rule - 1];
        return [{ rule, verdict, comment: shorten(printable(comment)) }, counters[unit][rule]];
      }),
    );
  }

  const { user, system } = process.cpuUsage();
  add('process_cpu_seconds_total', "The controller's user and system time.", [[{}, (user + system) / 1e6]]);
  add('process_resident_memory_bytes', "The controller's resident memory.", [[{}, process.memoryUsage.rss()]]);
  add('process_start_time_seconds', 'When the controller started, in Unix time.', [[{}, performance.timeOrigin / 1e3]]);
  return metrics.join('\n');
}

function formatMetric(name: string, help: string, samples: readonly Sample[]): string {
  const lines = samples.map(([labels, value]) => {
    // Label values are printable, so they hold no line end.
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${`${text}`.replace(/["\\]/g, '\\$&')}"`);
    return `${name}${pairs.length > 0 ? `{${pairs.join()}}` : ''} ${value}\n`;
  });
  return `# HELP ${name} ${help}\n# TYPE ${name} ${name.endsWith('_total') ? 'counter' : 'gauge'}\n${lines.join('')}`;
}

/** Those with a comment come first. Choosing the busiest would let traffic create series without limit. */
function exposedRules(rules: Reading['rules']): number[] {
  const chosen: number[] = [];
  for (const commented of [true, false]) {
    for (let index = 0; index < rules.length && chosen.length < MOST_RULES; index++) {
      if (Boolean(rules[index].comment) === commented) chosen.push(index + 1);
    }
  }
  return chosen.sort((a, b) => a - b);
}

function shorten(comment: string): string {
  return [...comment.slice(0, 2 * LONGEST_COMMENT)].slice(0, LONGEST_COMMENT).join('');
}
