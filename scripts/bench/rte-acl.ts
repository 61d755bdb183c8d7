/** DPDK's rte_acl as a yardstick, through the driver in rte-acl.c. It gets headers ready parsed, and counts nothing. */
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, rmSync, statSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import type { Entries } from '../../src/compile/entries.js';
import { expandRules } from '../../src/compile/expand.js';
import { HostError, InputError } from '../../src/errors.js';
import type { Trace } from '../../src/kernel/bench-harness.js';
import { DADDR, DPORT, IPV4, IPV6, KEY_LENGTH, PROTOCOL, SADDR, SPORT } from '../../src/packet/key.js';
import type { RuleSet } from '../../src/rules/model.js';

export const NO_RTE_ACL =
  "DPDK is absent, so rte_acl's columns are left out. For them: sudo apt-get install libdpdk-dev";

const SOURCE = join(import.meta.dirname, 'rte-acl.c');
const PROGRAM = join(import.meta.dirname, '../../build/rte-acl');
/** DPDK keeps to 256-bit vectors unless it is told otherwise. */
const EAL_OPTIONS = '--no-huge --no-pci --no-shconf --no-telemetry --force-max-simd-bitwidth=512'.split(' ');
/** With no `max_size`, rte_acl builds small tries. With one, it builds as few as fit. Either may be the faster. */
const MAX_SIZES = [0, 2 ** 30];
const HEADER_FIELDS = [PROTOCOL, SADDR, DADDR, SPORT, DPORT];
const VERIFIED_HEADERS = 512;

export interface RteAclTimes {
  readonly buildMs: number;
  /** Nanoseconds a header, for each trace: one header a call, and 64. */
  readonly single: number[];
  readonly batch: number[];
}

export function hasRteAcl(): boolean {
  return spawnSync('pkg-config', ['--exists', 'libdpdk']).status === 0;
}

/** Takes IPv4 five-tuples with prefixes for addresses. Fails if rte_acl's answers are not those of a first-match scan. */
export function timeRteAcl(ruleSet: RuleSet, traces: readonly Trace[]): RteAclTimes {
  const tables = expandRules(ruleSet);
  const entries = tables[IPV4];
  if (tables[IPV6].count > 0) throw new InputError(`${ruleSet.file}: the driver for rte_acl takes only IPv4 rules`);
  const parts = [
    encodeRules(entries, ruleSet.file),
    Uint32Array.of(traces.length),
    ...traces.flatMap((trace) => [encodeTrace(trace), firstMatches(entries, trace)]),
  ];
  const outputs = MAX_SIZES.map((maxSize) =>
    runHarness(Buffer.concat([Uint32Array.of(maxSize), ...parts].map(({ buffer }) => new Uint8Array(buffer)))),
  );
  const best = (name: string): number[] =>
    outputs
      .map((output) => [...output.matchAll(new RegExp(`^${name} (.+)$`, 'gm'))].map(([, figure]) => Number(figure)))
      .reduce((least, figures) => least.map((figure, index) => Math.min(figure, figures[index])));
  return { buildMs: best('build')[0], single: best('single'), batch: best('batch') };
}

function encodeRules(entries: Entries, file: string): Uint32Array {
  const words = [entries.count];
  for (let entry = 0; entry < entries.count; entry++) {
    for (const field of HEADER_FIELDS) {
      const [low, high] = [entries.low(entry, field), entries.high(entry, field)];
      const span = high - low;
      if (field === SPORT || field === DPORT) words.push(low, high);
      else if ((span & (span + 1)) === 0 && (low & span) === 0) {
        words.push(low, field === PROTOCOL ? 0xff - span : Math.clz32(span));
      } else throw new InputError(`${file}: rule ${entries.rule(entry)} has a range where rte_acl needs a prefix`);
    }
  }
  return Uint32Array.from(words);
}

function encodeTrace({ keys, repeats }: Trace): Uint32Array {
  const words = new Uint32Array(1 + repeats.length * (HEADER_FIELDS.length + 1));
  let at = 0;
  words[at++] = repeats.length;
  repeats.forEach((times, header) => {
    for (const field of HEADER_FIELDS) words[at++] = keys[header * KEY_LENGTH + field];
    words[at++] = times;
  });
  return words;
}

/** A count, then for each of the trace's first headers its entry, from 1, or 0 for none. */
function firstMatches(entries: Entries, { keys, repeats }: Trace): Uint32Array {
  const answers = Array.from({ length: Math.min(VERIFIED_HEADERS, repeats.length) }, (_, header) => {
    const key = keys.subarray(header * KEY_LENGTH);
    for (let entry = 0; entry < entries.count; entry++) if (entries.matches(entry, key)) return entry + 1;
    return 0;
  });
  return Uint32Array.of(answers.length, ...answers);
}

function runHarness(input: Buffer): string {
  compile();
  // DPDK makes a runtime directory even when it has nothing to put there.
  const scratch = mkdtempSync(join(tmpdir(), 'mrf-bench-'));
  try {
    const env = { ...process.env, RUNTIME_DIRECTORY: scratch };
    const { status, signal, stdout, stderr } = spawnSync(PROGRAM, EAL_OPTIONS, { input, env, encoding: 'utf8' });
    if (status === 0) return stdout;
    throw new HostError(`the driver for rte_acl failed: ${signal ?? stderr?.trimEnd().split('\n').at(-1)}`);
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

function compile(): void {
  if ((statSync(PROGRAM, { throwIfNoEntry: false })?.mtimeMs ?? 0) > statSync(SOURCE).mtimeMs) return;
  const flags = execFileSync('pkg-config', ['--cflags', '--libs', 'libdpdk'], { encoding: 'utf8' }).trim().split(/\s+/);
  mkdirSync(dirname(PROGRAM), { recursive: true });
  execFileSync('clang', ['-O2', '-Wall', '-Werror', '-o', PROGRAM, SOURCE, ...flags], { stdio: 'inherit' });
}
