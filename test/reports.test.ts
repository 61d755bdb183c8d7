/** Small inputs that the filter once got wrong, each with the right verdict for one packet. */
import { existsSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import test from 'ava';
import { mrf } from './support/command.js';
import { referenceData } from './support/reference-data.js';

/** The values of the table's first column whose rows must hold. */
const GROUPS = ['7', '8', '9', '10'];

const folder = join(referenceData, 'reports');
const table = join(folder, 'expected.tsv');
const inFolder = (word: string) => (existsSync(join(folder, word)) ? join(folder, word) : word);

/** The verdict, or `refused` for an error that names a place in the file. */
async function outcome(file: string, options: string, packet: string): Promise<string> {
  const flags = options.split(' ').filter(Boolean).map(inFolder);
  const { status, stdout, stderr } = await mrf(['explain', '--json', ...flags, join(folder, file), packet]);
  if (status === 0) return JSON.parse(stdout).verdict;
  return status === 2 && stderr.includes(`${file}:`) ? 'refused' : `exit code ${status}: ${stderr}`;
}

if (existsSync(table)) {
  const rows = readFileSync(table, 'utf8')
    .split('\n')
    .map((line) => line.split('\t'));
  for (const [, file, options, packet, right] of rows.filter(([group]) => GROUPS.includes(group))) {
    test.serial(`${`${file} ${options}`.trim()}: ${packet} is ${right}`, async (t) => {
      const found = await outcome(file, options, packet);
      t.true(right.split('|').includes(found), found);
    });
  }
} else test.skip('the reported inputs (no reference data: set MRF_TEST_DATA)', () => {});
