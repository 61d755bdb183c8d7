/**
 * Attaches a filter and publishes orders as fast as it can. With `in-place`, it rewrites the buffer that is in force.
 * With `tiers`, it publishes tiers instead, each for another few of the entries.
 */

import { setImmediate } from 'node:timers/promises';
import { l4High, l4Low } from '../../src/classify/hash.js';
import { planRules } from '../../src/classify/plan.js';
import { BATCH } from '../../src/classify/tier/learner.js';
import { Filter } from '../../src/kernel/filter.js';
import { findInterface, NO_PROGRAM, swapProgram } from '../../src/kernel/xdp.js';
import { loadRules } from '../../src/load/load.js';
import { BOTH_PORTS, DPORT, SPORT } from '../../src/packet/key.js';

const [rules, device, classifier, protection] = process.argv.slice(2);
const planned = planRules(await loadRules(rules), classifier);
const plan = protection === 'tiers' ? { ...planned, flowCache: false } : planned;
const filter = await Filter.load([plan]);
const [lists] = plan.families;
swapProgram(findInterface(device), 'native', NO_PROGRAM, filter.programFd);

/** A `struct sample` with the high end of an entry's source ports, and the low end of its destination ports. */
function sampleOf(number) {
  const { entries } = lists.layout;
  const [sport, dport] = [entries.high(number % entries.count, SPORT), entries.low(number % entries.count, DPORT)];
  const l4 = [l4Low(dport, sport), l4High(sport, 17, BOTH_PORTS)];
  return Int32Array.of(0, 0, ...l4, 0, 0, 0, 0, 0x010200c0, 0x020200c0);
}

let running = true;
let orders = 0;
let published = 0;
process.stdin.resume().on('end', () => {
  running = false;
});
console.log('filtering');
for (; running; orders++) {
  if (protection === 'tiers') {
    // The second batch shows that the tier fits, so that the next first one is a shift.
    for (const _batch of [0, 1]) {
      for (let sample = 0; sample < BATCH; sample++)
        filter.tiers.note(sampleOf(3 * (60 * orders + (sample % 60)) + 1), 0);
      if (filter.tiers.review()) published++;
      await filter.barrier.pass();
    }
    continue;
  }
  for (let hit = 0; hit < 64; hit++) lists.access(((orders * 64 + hit) * 7919) % lists.order.length);
  if (protection === 'in-place') {
    for (const [start, end] of lists.takeChanges()) {
      for (let at = start; at < end; at++) filter.image.writeMember(filter.buffers.words, 0, 0, at, lists.order[at]);
    }
    await setImmediate();
  } else {
    filter.buffers.publish();
    await filter.barrier.pass();
  }
}
console.log(`published ${protection === 'tiers' ? published : orders} orders`);
