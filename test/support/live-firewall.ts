/** Runs in a network namespace of its own. It takes the steps on its standard input, and prints a result for each. */
import { execSync } from 'node:child_process';
import { json } from 'node:stream/consumers';
import { setTimeout } from 'node:timers/promises';
import { flatten } from '../../src/compile/flatten.js';
import { readLiveFirewall, readTracking, watchFirewall } from '../../src/control/follow/firewall.js';
import { parsePacket } from '../../src/packet/words/parse.js';
import { judge } from '../../src/rules/scan.js';
import { Source } from '../../src/text/source.js';

export interface Step {
  readonly run?: string;
  /** Packets in words. */
  readonly packets?: readonly string[];
  readonly tools?: Parameters<typeof readLiveFirewall>[0];
  /** Whether to wait for the watcher, and for how long at most. */
  readonly waitMs?: number;
}

const packetOf = (text: string) =>
  parsePacket({ source: new Source('<packet>', text), start: 0, line: 1, text }).packet;

let changed = () => {};
const stop = watchFirewall(() => changed());
const results = [];
for (const { run, packets = [], tools, waitMs } of (await json(process.stdin)) as Step[]) {
  if (run)
    execSync(`set -e\n${run}`, { stdio: 'pipe', env: { ...process.env, PATH: '/usr/sbin:/sbin:/usr/bin:/bin' } });
  const noticed =
    waitMs &&
    (await Promise.race([
      new Promise((resolve) => {
        changed = () => resolve(true);
      }),
      setTimeout(waitMs, false, { ref: false }),
    ]));
  const alone = await readTracking();
  const { firewall, digest, tracking, expected, problems } = await readLiveFirewall(tools);
  const ruleSet = flatten(firewall, { prefilter: true, interface: 'eth0', situation: { guarded: 'follow' } });
  const decisions = packets.map((text) => judge(ruleSet, packetOf(text)));
  const places = decisions
    .map(({ rule }) => ruleSet.rules[rule - 1])
    .map((rule) => rule && `${rule.file}:${rule.line}`);
  const verdicts = decisions.map(({ verdict }) => verdict).join(' ');
  const facts = (each) => `${each.tracking.families} ${each.tracking.translates} ${each.expected.join(' ')}`.trim();
  results.push({ noticed, digest, problems, verdicts, places, facts: [facts({ tracking, expected }), facts(alone)] });
}
stop();
console.log(JSON.stringify(results));
