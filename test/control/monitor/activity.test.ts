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
