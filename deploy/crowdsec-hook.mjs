#!/usr/bin/env node
/**
 * Turns the decisions of CrowdSec's custom bouncer into bans. docs/deployment.md has the bouncer's settings.
 * It needs only the `mrf` command, so it can be copied anywhere.
 *
 * With `feed_via_stdin`, each line is a decision in JSON. Without, the arguments are: add|del VALUE SECONDS REASON JSON.
 * MRF_INTERFACES names the interfaces, with spaces between. The default is all that have a filter.
 */
import { spawnSync } from 'node:child_process';
import { appendFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { createInterface } from 'node:readline';

/** The bouncer discards what its program prints. */
const LOG = process.env.MRF_LOG ?? '/var/log/mrf-crowdsec.log';
const INTERFACES = process.env.MRF_INTERFACES?.match(/\S+/g) ?? [];
/** How often missing bans are made again, as after a detach. */
const RESTORE_SECONDS = Number(process.env.MRF_RESTORE_SECONDS) || 30;
/** The lines of one pull are gathered for this long, and applied together. */
const GATHER_MS = 200;
/** A ban that ends this little before its decision is not renewed. */
const SLACK_SECONDS = 2;
/** A ban that ends this much after its decision was made by somebody else. */
const FOREIGN_SECONDS = 60;
/** How long an ended decision is remembered, since its deletion comes only with the next pull. */
const MEMORY_SECONDS = 3600;
/** @type {Record<string, number>} */
const UNIT_SECONDS = { h: 3600, m: 60, s: 1, ms: 1e-3, µs: 1e-6, us: 1e-6, ns: 1e-9 };

/** @typedef {{address: string, expiresIn: number | null}} Ban */

/** When each decision ends, by prefix and then by CrowdSec's own spelling of it. @type {Map<string, Map<string, number>>} */
const decisions = new Map();
/** Prefixes that lost a decision since the last update, and the latest that its ban can end. @type {Map<string, number>} */
const withdrawn = new Map();
/** When each deleted decision would have ended, since CrowdSec repeats a deletion. @type {Map<string, number>} */
const deleted = new Map();
let lastComplaint = '';

const now = () => performance.now() / 1000;

/** @param {unknown} error */
function complain(error) {
  const text = JSON.stringify(error instanceof Error ? error.message : String(error));
  process.exitCode = 1;
  if (text === lastComplaint) return;
  lastComplaint = text;
  console.error(text);
  try {
    appendFileSync(LOG, `${new Date().toISOString()} ${text}\n`);
  } catch {
    // A full disk must not stop the bans.
  }
}

/** @param {string} address @returns {number[]} */
function bytesOf(address) {
  if (!address.includes(':')) return address.split('.').map(Number);
  /** @param {string} group */
  const bytes = (group) => (group.includes('.') ? bytesOf(group) : [...Buffer.from(group.padStart(4, '0'), 'hex')]);
  const [head, tail = []] = address.split('::').map((half) => (half ? half.split(':').flatMap(bytes) : []));
  return [...head, ...Array(16 - head.length - tail.length).fill(0), ...tail];
}

/** One spelling for each address or prefix. As in CrowdSec, an IPv4-mapped address is the IPv4 one. @param {string} text */
function prefixOf(text) {
  const [, address = '', digits] = /^([\da-f.:]+)(?:\/(\d{1,3}))?$/i.exec(text) ?? [];
  const all = isIP(address) ? bytesOf(address) : [];
  const length = Number(digits ?? 8 * all.length);
  if (all.length === 0 || length > 8 * all.length) throw new Error(`not an address or a prefix: ${text}`);
  const network = Buffer.from(all.map((byte, at) => byte & (0xff00 >> Math.max(0, Math.min(8, length - 8 * at)))));
  if (network.length === 4) return `${network.join('.')}/${length}`;
  const hex = network.toString('hex');
  if (/^0{20}ffff/.test(hex)) return `${network.subarray(12).join('.')}/${length - 96}`;
  return `${hex.replace(/.{4}(?!$)/g, '$&:')}/${length}`;
}

/** Reads a duration of Go's, such as 3h59m58.5s. @param {string} text */
function secondsOf(text) {
  const parts = [...text.matchAll(/(\d+(?:\.\d+)?)(h|ms|m|s|[µun]s)/g)];
  const sign = text.startsWith('-') ? '-' : '';
  if (!text || sign + parts.map(([part]) => part).join('') !== text) throw new Error(`not a duration: ${text}`);
  return (sign ? -1 : 1) * parts.reduce((sum, [, amount, unit]) => sum + Number(amount) * UNIT_SECONDS[unit], 0);
}

/** @param {Record<string, unknown>} decision */
function note({ action, type = 'ban', scope = 'ip', value, duration, simulated }) {
  if (simulated || !/^ban$/i.test(`${type}`) || !/^(ip|range)$/i.test(`${scope}`)) return;
  const prefix = prefixOf(`${value}`);
  const ends = decisions.get(prefix) ?? new Map();
  const spelling = `${scope} ${value}`;
  if (action === 'add') {
    ends.set(spelling, Math.max(ends.get(spelling) ?? 0, now() + secondsOf(`${duration}`)));
    decisions.set(prefix, ends);
  } else if (action === 'del') {
    // CrowdSec reports a deletion only when the last decision for that value has gone.
    const end = ends.get(spelling) ?? deleted.get(spelling);
    withdrawn.set(prefix, Math.max(withdrawn.get(prefix) ?? 0, end ?? Number.MAX_VALUE));
    if (end !== undefined) deleted.set(spelling, end);
    ends.delete(spelling);
  } else {
    throw new Error(`neither add nor del: ${action}`);
  }
}

/** @param {string[]} args @param {string} [input] */
function mrf(args, input) {
  const { status, stdout, stderr, error } = spawnSync('mrf', args, { input, encoding: 'utf8', maxBuffer: Infinity });
  if (status !== 0) throw new Error(`mrf ${args.join(' ')}: ${stderr?.trim() || error?.message || 'killed'}`);
  return stdout;
}

/** A ban without a time is somebody else's, and stays. So does one that outlasts its decision. @param {string} name @param {Ban[]} bans */
function updateInterface(name, bans) {
  const left = new Map(bans.map(({ address, expiresIn }) => [prefixOf(address), expiresIn ?? Infinity]));
  const lifted = new Set();
  for (const [prefix, end] of withdrawn) {
    if ((left.get(prefix) ?? Infinity) <= end - now() + FOREIGN_SECONDS) lifted.add(prefix);
  }
  /** @type {Ban[]} */
  const due = [];
  for (const [address, ends] of decisions) {
    const expiresIn = Math.ceil(Math.max(...ends.values()) - now());
    if (expiresIn < -MEMORY_SECONDS) decisions.delete(address);
    if (expiresIn <= 0) continue;
    if (lifted.delete(address) || (left.get(address) ?? -Infinity) < expiresIn - SLACK_SECONDS) {
      due.push({ address, expiresIn });
    }
  }
  if (lifted.size > 0) mrf(['unban', '--from', '-', '-i', name], `${[...lifted].join('\n')}\n`);
  if (due.length === 0) return;
  // A bouncer that was started from an SSH login would otherwise refuse a whole pull for that one address.
  mrf(['ban', '--force', '--from', '-', '-i', name], JSON.stringify({ interfaces: [{ name, bans: due }] }));
}

/** One interface's failure does not hold up the others. What failed is tried again at the next update. */
function update() {
  for (const [spelling, end] of deleted) if (end < now() - MEMORY_SECONDS) deleted.delete(spelling);
  if (decisions.size + withdrawn.size === 0) return;
  let failures = 0;
  /** @param {() => void} step */
  const attempt = (step) => {
    try {
      step();
    } catch (error) {
      failures++;
      complain(error);
    }
  };
  for (const choice of INTERFACES.length > 0 ? INTERFACES.map((name) => ['-i', name]) : [[]]) {
    attempt(() => {
      const { interfaces } = JSON.parse(mrf(['bans', '--json', ...choice]));
      if (interfaces.length === 0) throw new Error('no interface has a filter');
      for (const { name, bans } of interfaces) attempt(() => updateInterface(name, bans));
    });
  }
  if (failures > 0) return;
  withdrawn.clear();
  lastComplaint = '';
}

async function follow() {
  const restoring = setInterval(update, 1000 * RESTORE_SECONDS);
  const gathering = setTimeout(update, GATHER_MS);
  for await (const line of createInterface({ input: process.stdin })) {
    try {
      if (line.trim()) note(JSON.parse(line));
    } catch (error) {
      complain(error);
    }
    gathering.refresh();
  }
  clearInterval(restoring);
  clearTimeout(gathering);
}

try {
  const [action, value, seconds, , json] = process.argv.slice(2);
  if (action) note({ ...JSON.parse(json || '{}'), action, value, duration: `${seconds}s` });
  else await follow();
  update();
} catch (error) {
  complain(error);
}
