/** The verifier skips the code that a program's rules do not need, so each kind of program has to be loaded. */
import assert from 'node:assert/strict';
import { planRules } from '../../src/classify/plan.js';
import { parseRules } from '../../src/index.js';
import { Filter } from '../../src/kernel/filter.js';
import { check } from '../support/check.js';
import { SELF_BANNING } from '../support/limits.js';

const lines = (count: number, line) => Array.from({ length: count }, (_, index) => line(index)).join('\n');
const SMALL = 'tcp flags syn tcp dport 1 drop';
const LARGE = lines(100, (index) => `tcp dport ${2 * index} drop`);
const LIST = lines(1100, (index) => `10.0.${index >> 7}.${2 * (index & 127)}`);
const BLOCKED = [{ kind: 'block', file: 'list', ipv4: [[1n, 2n]], ipv6: [[1n, 2n]] }];

const plan = (text: string, more = {}, dryRun = false) => ({ ...planRules({ ...parseRules(text), ...more }), dryRun });
const KINDS = {
  'a whole tier': () => [plan(SMALL)],
  'a hot tier': () => [plan(LARGE)],
  'a plain list': () => [plan(LIST)],
  'a dry run on trial, with lists and tags': () => [
    plan(`${LARGE}\nvlan id 1 drop`, { lists: BLOCKED }, true),
    plan(LIST),
  ],
  'a hot tier with extra fields': () => [plan(`${LARGE}\nip ttl 1 drop`, { lists: BLOCKED })],
  'the express path with extra fields': () => [plan(`${LARGE}\nip ttl 1 meta length 9 @ih,0,8 1 tcp flags syn drop`)],
  'limits on trial': () => [plan(SELF_BANNING, {}, true), plan(LIST)],
};

for (const [name, plans] of Object.entries(KINDS)) {
  await check(`the verifier takes ${name}`, async () => {
    const filter = await Filter.load(plans(), { banRoom: 16 }).catch((error) => {
      assert.fail(`${error.message}\n${String(error.cause).split('\n').slice(-40).join('\n')}`);
    });
    filter.close();
  });
}
