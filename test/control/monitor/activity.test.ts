import test from 'ava';
import { activityBetween } from '../../../src/control/monitor/activity.js';
import { readingOf } from '../../support/readings.js';

const RULES = 'policy drop\nudp dport 1 accept';

test('the parts of rule 0 count under their own verdicts', (t) => {
  const activity = activityBetween(readingOf(RULES, [0, 0, 0, 0]), readingOf(RULES, [1, 2, 4, 8], { time: 1 }), 3);
  t.like(activity, { accepted: { bitsPerSecond: 8000 }, dropped: { bitsPerSecond: 4000 } });
  t.deepEqual(
    activity.hottest.map(({ rule, verdict, text }) => `${rule} ${verdict} ${text}`),
    ['0 accept (other families)', '0 drop (policy)', '1 accept udp dport 1 accept'],
  );
});

test('no rate spans a change', (t) => {
  const after = readingOf(RULES, [0, 3, 0, 0], { time: 1, generation: '2.0' });
  t.like(activityBetween(readingOf(RULES, [0, 50, 0, 0]), after, 3), {
    accepted: { packets: 3, packetsPerSecond: null },
    checksPerPacket: null,
    hottest: [{ packets: 3, packetsPerSecond: null, bitsPerSecond: null }],
  });
});

test('allowed, banned and blocked packets count under their verdicts, each in a row of rule 0', (t) => {
  const before = readingOf(RULES, [0, 0, 0, 0], { sources: [1, 1, 1] });
  const activity = activityBetween(before, readingOf(RULES, [0, 0, 1, 0], { time: 2, sources: [3, 9, 5] }), 3);
  t.like(activity, {
    accepted: { packets: 3, bitsPerSecond: 800 },
    dropped: { packets: 15, packetsPerSecond: 6.5, bitsPerSecond: 5200 },
    allowed: { packets: 3, packetsPerSecond: 1 },
    banned: { packets: 9, packetsPerSecond: 4, bitsPerSecond: 3200 },
    blocked: { packets: 5, packetsPerSecond: 2 },
  });
  t.deepEqual(
    activity.hottest.map(({ rule, verdict, text, bytes }) => `${rule} ${verdict} ${text} ${bytes}`),
    ['0 drop (bans) 900', '0 drop (block lists) 500', '0 accept (allow lists) 300'],
  );
});
