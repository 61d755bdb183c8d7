/** `npm run judge -- FILE…`: holds our reading of nftables and iptables files against the kernel's. It needs root. */
import { readFileSync } from 'node:fs';
import { basename } from 'node:path';
import { InputError } from '../../src/errors.js';
import { parseRules } from '../../src/load/parse.js';
import type { RuleSet } from '../../src/rules/model.js';
import { askTheKernel, type Trial } from './judge.js';

const PROBES = 3000;

function read(text: string, file: string, device: string, prefilter: boolean): RuleSet | string {
  try {
    return parseRules(text, { file, interface: device, prefilter });
  } catch (error) {
    if (error instanceof InputError) return error.message.split('\n')[0];
    throw error;
  }
}

/** The two that the file names most often. */
function devicesIn(text: string): string[] {
  const names = [...text.matchAll(/(?:\s-i|iifname|iif)\s+"?([a-z][\w.-]{1,14})(?![\w+*.-])/g)].map(([, name]) => name);
  const often = (name: string): number => names.filter((each) => each === name).length;
  const devices = [...new Set(names)]
    .filter((name) => name !== 'lo' && name !== 'vmap')
    .sort((a, b) => often(b) - often(a));
  return devices.length > 0 ? devices.slice(0, 2) : ['eth0'];
}

for (const file of process.argv.slice(2)) {
  const text = readFileSync(file, 'utf8').replaceAll('\r', '');
  for (const device of devicesIn(text)) {
    const say = (outcome: string): void => console.log(`${basename(file)} on ${device}: ${outcome}`);
    const exact = read(text, file, device, false);
    const ruleSet = typeof exact === 'string' ? read(text, file, device, true) : exact;
    if (typeof ruleSet === 'string') {
      say(`we refuse it: ${ruleSet}`);
      break;
    }
    const restore: Trial['loader'] =
      ruleSet.families[0] === 'ipv4' ? 'iptables-legacy-restore' : 'ip6tables-legacy-restore';
    const ruling = await askTheKernel({
      text,
      loader: /^\s*table\s/m.test(text) ? 'nft' : restore,
      ruleSet,
      device,
      probes: PROBES,
    });
    if (typeof ruling === 'string') {
      say(`the kernel does not load it: ${ruling.split('\n')[0]}`);
      break;
    }
    const wrong = [...ruling.wronglyDropped, ...(ruleSet.approximate ? [] : ruling.passed)];
    const counts = `${ruling.compared} probes, of which the kernel drops ${ruling.theyDrop} and we ${ruling.weDrop}`;
    say(
      `${ruleSet.approximate ? 'prefilter' : 'exact'}, ${counts}${wrong.length > 0 ? `. ${wrong.length} WRONG, such as ${wrong[0]}` : ''}`,
    );
    if (wrong.length > 0) process.exitCode = 1;
  }
}
