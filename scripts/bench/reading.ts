/** How fast `simulate` and `replay` get through a 1 GB capture of small packets, with ten rules. */
import { appendFileSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expandRules } from '../../src/compile/expand.js';
import { generateKeys } from '../../src/evaluate/shapes.js';
import { loadRules } from '../../src/load/load.js';
import { KEY_LENGTH } from '../../src/packet/key.js';
import { writeFrame } from '../../src/packet/synthesize.js';
import { timeCommand } from './command.js';
import type { BenchOptions } from './options.js';
import { printTable } from './report.js';

/** Little-endian pcap, version 2.4, Ethernet. */
const FILE_HEADER = Buffer.from('d4c3b2a10200040000000000000000000000040001000000', 'hex');
const [RECORD_HEADER, FRAME] = [16, 184];
const [BATCH, BATCHES] = [100_000, 50];

export async function benchReading({ folder }: BenchOptions): Promise<void> {
  const scratch = mkdtempSync(join(tmpdir(), 'mrf-bench-'));
  const [rules, capture] = [join(scratch, 'rules'), join(scratch, 'capture.pcap')];
  try {
    writeFileSync(rules, readFileSync(join(folder, 'acl1_1k'), 'utf8').split('\n').slice(0, 10).join('\n'));
    const keys = generateKeys(expandRules(await loadRules(rules)), 'unique', BATCH, 1);
    const batch = Buffer.alloc(BATCH * (RECORD_HEADER + FRAME));
    for (let packet = 0, at = 0; packet < BATCH; packet++, at += RECORD_HEADER + FRAME) {
      for (const lengthField of [8, 12]) batch.writeUInt32LE(FRAME, at + lengthField);
      writeFrame(keys.subarray(packet * KEY_LENGTH), batch, at + RECORD_HEADER);
    }
    writeFileSync(capture, FILE_HEADER);
    for (let done = 0; done < BATCHES; done++) appendFileSync(capture, batch);

    const rows = [['simulate'], ['replay', '--engine', 'kernel']].map((command) => {
      const { seconds, megabytes } = timeCommand([...command, rules, capture]);
      return [command[0], (BATCH * BATCHES) / seconds, megabytes];
    });
    printTable('A 1 GB capture, ten rules', [['command', 'packets/s', 'peak MB'], ...rows]);
  } finally {
    rmSync(scratch, { recursive: true });
  }
}
