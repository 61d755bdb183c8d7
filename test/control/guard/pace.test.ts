import test from 'ava';
import { MOST_STALE, Pace, TRUST } from '../../../src/control/guard/pace.js';

/** A minute in which the host changes every millisecond, and each reading takes `took` of them. */
function churn(took: number) {
  const pace = new Pace();
  const seen = { down: 0, busy: 0, stalest: 0 };
  let [now, since] = [0, 0];
  while (now < 60_000) {
    const started = Math.max(now, Math.ceil(pace.plan(since, now)));
    for (; now < started + took; now++) {
      if (pace.trust(since, now) === 0) seen.down++;
      else seen.stalest = Math.max(seen.stalest, now - since);
    }
    seen.busy += took;
    pace.record(started, now);
    since = started;
  }
  return { down: seen.down / now, busy: seen.busy / now, stalest: seen.stalest };
}

test('a change on a quiet host stands the filter down, and is read at once', (t) => {
  const pace = new Pace();
  for (let now = 5000; now < 100_000; now += 5000) {
    t.is(pace.trust(undefined, now), TRUST);
    t.true(pace.plan(now, now) - now < 50);
    t.is(pace.trust(now, now), 0);
    pace.record(now, now + 300);
  }
});

test('constant change neither keeps the filter down nor takes a core, and stale rules never drop for long', (t) => {
  for (const took of [5, 50, 150, 300, 800, 3000]) {
    const { down, busy, stalest } = churn(took);
    t.true(stalest <= MOST_STALE, `stale for ${stalest} ms at ${took}`);
    t.true(busy < (took <= 150 ? 0.3 : 0.55), `busy ${busy} at ${took}`);
    if (took <= 300) t.true(down < 0.15, `down ${down} at ${took}`);
  }
});
