/** How long a ban lasts, in words. A ban that never expires lasts for infinitely many seconds. */

const UNITS: Readonly<Record<string, number>> = {
  ...{ w: 604_800, d: 86_400, h: 3600, m: 60, s: 1 },
  ...{ ms: 1e-3, us: 1e-6, µs: 1e-6, ns: 1e-9 },
};
const PART = /(\d+(?:\.\d+)?)([muµn]s|[wdhms])/gy;

export const DURATION_HELP = 'a time above 0, such as 90s, 10m, 4h, 7d or 1h30m, or "never" to expire';

/** Also reads plain seconds and -1, as fail2ban gives them, and Go's `3h59m58.5s`, as CrowdSec does. */
export function parseDuration(text: string): number | undefined {
  if (text === '-1' || text === 'never') return Number.POSITIVE_INFINITY;
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text) || undefined;
  let [seconds, read] = [0, 0];
  for (const [part, number, unit] of text.matchAll(PART)) {
    seconds += Number(number) * UNITS[unit];
    read += part.length;
  }
  return read === text.length && seconds > 0 ? seconds : undefined;
}

/** Of whole seconds. */
export function formatDuration(seconds: number | null): string {
  if (seconds === null) return 'never';
  let [text, left] = ['', seconds];
  for (const unit of 'dhms') {
    if (left >= UNITS[unit]) text += `${Math.floor(left / UNITS[unit])}${unit}`;
    left %= UNITS[unit];
  }
  return text;
}
