import { spawnSync } from 'node:child_process';
import { projectFile } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';

kernelTest('a guarded program drops only what the rules drop in the real context of a packet', (t) => {
  const script = projectFile('test/support/guarded.ts');
  const run = spawnSync('unshare', ['--net', process.execPath, '--import=tsx', script], { encoding: 'utf8' });
  t.is(run.status, 0, run.stderr);
  const seen = JSON.parse(run.stdout);
  const [blocked, known, syn, policy, passed] = ['drop 1', 'pass 2', 'drop 3', 'drop 4', 'pass 5'];
  t.deepEqual(seen, {
    conntrack: true,
    'empty maps': passed,
    stray: policy,
    'stray IPv6': policy,
    reply: known,
    'IPv6 reply': known,
    'later fragment': known,
    blocked,
    'for another address': passed,
    'for another MAC address': passed,
    'with a known tag': policy,
    'with another tag': passed,
    'with two tags': passed,
    DHCP: passed,
    'blocked, and not routed': passed,
    'blocked, and routed': blocked,
    'routed only': passed,
    'translated reply': known,
    'stray, with NAT': policy,
    'tracking off': known,
    'SYN, tracking off': syn,
    'address removed': passed,
    'no controller': known,
    'SYN, no controller': syn,
    'following, no controller': passed,
    following: policy,
    'dry run': 'pass 4',
    'reply in a dry run': known,
  });
});
