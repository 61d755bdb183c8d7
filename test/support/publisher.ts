/** Attaches a filter and publishes orders as fast as it can. With `in-place`, it rewrites the buffer that is in force. */
import { setImmediate } from 'node:timers/promises';
import { planRules } from '../../src/classify/plan.js';
import { Filter } from '../../src/kernel/filter.js';
import { findInterface, NO_PROGRAM, swapProgram } from '../../src/kernel/xdp.js';
import { loadRules } from '../../src/load/load.js';

const [rules, device, classifier, protection] = process.argv.slice(2);
const plan = planRules(await loadRules(rules), classifier);
const filter = await Filter.load([plan]);
const [lists] = plan.families;
swapProgram(findInterface(device), 'native', NO_PROGRAM, filter.programFd);

let running = true;
let orders = 0;
process.stdin.resume().on('end', () => {
  running = false;
});
console.log('filtering');
for (; running; orders++) {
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
console.log(`published ${orders} orders`);
