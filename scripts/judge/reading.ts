/** Holds our reading of a file against the kernel's, with nothing attached. */
import { basename } from 'node:path';
import { InputError } from '../../src/errors.js';
import { parseRules } from '../../src/load/parse.js';
import type { RuleSet } from '../../src/rules/model.js';
import type { FirewallFile } from './firewall-file.js';
import { askTheKernel, type Trial } from './judge.js';

const PROBES = 3000;

function read({ text, path }: FirewallFile, device: string, prefilter: boolean): RuleSet | string {
  try {
    return parseRules(text, { file: path, interface: device, prefilter });
  } catch (error) {
    if (error instanceof InputError) return error.message.split('\n')[0];
    throw error;
  }
}

/** Prints a line for each of the two interfaces that the file names most often. Returns whether we were right. */
export async function judgeReading(file: FirewallFile): Promise<boolean> {
  let right = true;
  for (const device of file.named.length > 0 ? file.named.slice(0, 2) : ['eth0']) {
    const say = (outcome: string): void => console.log(`${basename(file.path)} on ${device}: ${outcome}`);
    const exact = read(file, device, false);
    const ruleSet = typeof exact === 'string' ? read(file, device, true) : exact;
    if (typeof ruleSet === 'string') {
      say(`we refuse it: ${ruleSet}`);
      break;
    }
    const restore: Trial['loader'] =
      ruleSet.families[0] === 'ipv4' ? 'iptables-legacy-restore' : 'ip6tables-legacy-restore';
    const loader = file.tool === 'nft' ? 'nft' : restore;
    const ruling = await askTheKernel({ text: file.text, loader, ruleSet, device, probes: PROBES });
    if (typeof ruling === 'string') {
      say(`the kernel does not load it: ${ruling.split('\n')[0]}`);
      break;
    }
    const wrong = [...ruling.wronglyDropped, ...(ruleSet.approximate ? [] : ruling.passed)];
    const counts = `${ruling.compared} probes, of which the kernel drops ${ruling.theyDrop} and we ${ruling.weDrop}`;
    say(
      `${ruleSet.approximate ? 'prefilter' : 'exact'}, ${counts}${wrong.length > 0 ? `. ${wrong.length} WRONG, such as ${wrong[0]}` : ''}`,
    );
    if (wrong.length > 0) right = false;
  }
  return right;
}
