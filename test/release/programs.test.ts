/** Programs that were written against the release keep working. What they may rely on is read from its build. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import test from 'ava';
import { projectFile, scratch, watch } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';
import { sendFrames } from '../support/network/send.js';
import { lostFields, withRelease } from '../support/release.js';
import { released, today } from '../support/released-build.js';
import { udp } from '../support/udp.js';
import { usageOf } from '../support/usage.js';

const releaseTest = withRelease(test.serial);
const load = (build) => import(pathToFileURL(build.library).href);
let usage: ReturnType<typeof usageOf>;
function releasedUsage() {
  usage ??= usageOf(released().main);
  return usage;
}

releaseTest('every command, argument and flag is still there', async (t) => {
  const [before, now] = await Promise.all([releasedUsage(), usageOf(today.main)]);
  t.true(before.get('attach').flags.includes('--mode "generic"') && before.has('rule add'), 'the help was understood');
  for (const [command, { fewest, most, flags }] of before) {
    const kept = now.get(command);
    t.truthy(kept, `mrf ${command}`);
    t.true(kept.fewest <= fewest && kept.most >= most, `the arguments of mrf ${command}`);
    t.deepEqual(
      flags.filter((flag) => !kept.flags.includes(flag)),
      [],
      `the flags of mrf ${command}`,
    );
  }
});

releaseTest('every entry point and export is still there', async (t) => {
  for (const part of ['bin', 'exports']) {
    t.deepEqual(lostFields(released().manifest[part], today.manifest[part]), []);
  }
  const [before, now] = await Promise.all([load(released()), load(today)]);
  for (const [name, value] of Object.entries(before)) {
    t.is(typeof now[name], typeof value, name);
    t.is(Object.getPrototypeOf(now[name]).name, Object.getPrototypeOf(value).name, `the base class of ${name}`);
  }
});

/** What the compiler says that `to` lacks of the declarations of `from`. */
async function lostTypes(t, from, to) {
  const values = Object.keys(await load(from));
  const names = [...readFileSync(from.types, 'utf8').matchAll(/^export (?:type )?\{([^}]*)\}/gm)].flatMap(([, list]) =>
    [...list.matchAll(/(\w+)\s*(?:,|$)/g)].map(([, name]) => name),
  );
  t.true(names.length > values.length && values.every((name) => names.includes(name)), 'the exports were understood');
  const specifier = (path: string) => JSON.stringify(path.replace(/\.d\.ts$/, '.js'));
  const lines = [
    `import * as Old from ${specifier(from.types)};`,
    `import * as New from ${specifier(to.types)};`,
    `import type { Lost } from ${specifier(projectFile('test/release/lost.d.ts'))};`,
    'declare function show<Paths>(): { [Path in Paths & string]: Path }[Paths & string];',
    ...names.map((name) => {
      const of = values.includes(name) ? 'typeof ' : '';
      return `show<Lost<${of}Old.${name}, ${of}New.${name}, '${name}'>>() satisfies never;`;
    }),
  ];
  const flags = '--ignoreConfig --noEmit --strict --noErrorTruncation --module nodenext --target es2023 --types node';
  const file = scratch(t)('check.mts', lines.join('\n'));
  const args = [projectFile('node_modules/typescript/bin/tsc'), ...flags.split(' '), file];
  const { stdout, stderr } = spawnSync(process.execPath, args, { cwd: today.folder, encoding: 'utf8' });
  return stdout + stderr;
}

releaseTest('every declared type, field and parameter is still there', async (t) => {
  t.is(await lostTypes(t, released(), today), '');
  // The other way round, the check must miss what has been added since.
  t.regex(await lostTypes(t, today, released()), /"simulate\(\)\.unjudged"/);
});

releaseTest("the release's example rules open whole, and give the same verdicts", async (t) => {
  const examples = join(released().folder, 'examples');
  for (const name of readdirSync(examples).filter((each) => each.endsWith('.nft'))) {
    const [before, now] = await Promise.all(
      [released(), today].map(async (build) => {
        const { loadRules, simulate } = await load(build);
        return simulate(await loadRules(join(examples, name)), join(examples, name.replace(/nft$/, 'pcap.gz')));
      }),
    );
    t.like(now, { accepted: before.accepted, dropped: before.dropped, rules: before.rules });
  }
});

const RULES = `policy drop
udp dport 1-9 log drop comment "low ports"
udp dport 2 accept
tcp dport 22 accept
tcp dport 22 accept`;

/** Runs each command that prints JSON, on input that brings out its optional fields. Keyed by command and case. */
async function outputsOf(t, { main }) {
  const { hosts, receiver, file, on } = await linkFor(t, { silent: true });
  const [rules, other] = [file('rules.nft', RULES), file('other.nft', 'udp dport 1 drop')];
  const packet = 'udp 192.0.2.1:9 > 192.0.2.2:2 accept';
  const traffic = file('traffic', `${packet}\narp\n`);
  const controller = watch(receiver.spawn(process.execPath, [main, 'attach', rules, '--metrics', '9464', ...on]));
  await controller.says(/filtering/);
  await sendFrames(hosts, [udp(1)], { count: 1, seconds: 5 });
  const outputs = { log: JSON.parse((await controller.says(/^\{.*\}$/m))[0]) };

  const get = "fetch(process.argv[1]).then(async (r) => console.log(r.status + '\\n' + (await r.text())))";
  for (const route of ['/metrics', '/healthz']) {
    const text = await receiver.output(process.execPath, ['-e', get, `http://127.0.0.1:9464${route}`]);
    const series = [...text.matchAll(/^(\w+)(?:\{(.*)\})?/gm)].flatMap(([, name, labels = '']) => [
      name,
      ...[...labels.matchAll(/(\w+)="/g)].map(([, label]) => `${name} by ${label}`),
    ]);
    outputs[route] = Object.fromEntries(series.map((name) => [name, true]));
  }

  for (const [name, ...args] of [
    ['simulate', rules, traffic],
    ['simulate: several classifiers', rules, traffic, '--classifier', 'static,mrf'],
    ['replay', rules, traffic, '--engine', 'kernel'],
    ['check', rules],
    ['explain', rules, packet],
    ['diff', rules, other],
    ['evaluate', rules, traffic, '--classifier', 'static,mrf'],
    ['bench', rules, '--classifier', 'static', '--traffic', 'flood'],
    ['doctor', ...on],
    ['rule add', 'udp dport 10 drop', ...on],
    ['rule delete', '2', ...on],
    ['status', ...on],
    ['top', '--count', '1', '--interval', '0.1', ...on],
    ['reload', other, '--confirm-within', '60', ...on],
    ['status: on trial', ...on],
    ['confirm', ...on],
  ]) {
    const { stdout, stderr } = await receiver.run(process.execPath, [
      main,
      ...name.split(':')[0].split(' '),
      '--json',
      ...args,
    ]);
    t.regex(stdout, /^\{/, `mrf ${name}: ${stderr}`);
    outputs[name] = JSON.parse(stdout);
  }
  return outputs;
}

withRelease(kernelTest)('every JSON field, route and metric is still there', async (t) => {
  const [before, now] = await Promise.all([outputsOf(t, released()), outputsOf(t, today)]);
  for (const [command, { flags }] of await releasedUsage()) {
    if (flags.includes('--json alone')) t.truthy(before[command], `mrf ${command} --json was run`);
  }
  t.deepEqual(lostFields(before, now), []);
  t.true(lostFields(now, before).includes('.simulate.unjudged'), 'a missing field is noticed');
});
