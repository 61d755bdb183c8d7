import test from 'ava';
import { isBypassed, nextCheckpoint } from '../../../src/control/monitor/checkpoint.js';

/** The seconds at which there is an alarm, given what each count gains in each second. */
function alarms(judged: number[], received: number[]) {
  let now = { time: 0, judged: 0, received: 5000 };
  let checkpoint = nextCheckpoint(undefined, now);
  return received.flatMap((gain, second) => {
    now = { time: second + 1, judged: now.judged + (judged[second] ?? 0), received: now.received + gain };
    checkpoint = nextCheckpoint(checkpoint, now);
    return isBypassed(checkpoint, now) ? [now.time] : [];
  });
}

test('a quiet interface, a few stray frames and a restarted count raise no alarm', (t) => {
  t.deepEqual(alarms([], [0, 0, 0, 0, 0]), []);
  t.deepEqual(alarms([], [3, 0, 3, 0, 3]), []);
  t.deepEqual(alarms([], [-5000, 0, 0, 0, 0]), []);
});

test('a driver whose count lags raises no alarm', (t) => {
  t.deepEqual(alarms([900, 1], [0, 0, 901, 0, 0, 0]), []);
  t.deepEqual(alarms([900, 900, 900], [0, 0, 1800, 0, 900, 0, 0]), []);
});

test('the alarm lasts from the tenth unseen packet until the filter counts again', (t) => {
  t.deepEqual(alarms([0, 0, 0, 0, 1], [5, 5, 0, 0, 1, 0]), [2, 3, 4]);
  t.deepEqual(alarms([], [-5000, 20]), [2]);
});

test('drops that the driver never counted do not hide a later fault', (t) => {
  t.deepEqual(alarms([1e6], [0, 20, 20, 20, 20, 20]), [5, 6]);
});
