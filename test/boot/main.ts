/** `npm run test:boot -- [SERIES…]`: boots Debian 13 with the package, on each kernel at the same time. */
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { buildPackage } from '../../scripts/deb/package.js';
import { fetchKernel, newestPackage } from '../../scripts/vm/kernel.js';
import { projectFile } from '../support/command.js';
import { released } from '../support/released-build.js';
import { debian } from './disk.js';

const series = process.argv.length > 2 ? process.argv.slice(2) : ['6.1', '6.12'];
const packages = process.env.MRF_KERNEL ? [process.env.MRF_KERNEL] : series.map(newestPackage);
const deb = buildPackage();
// What the guests share is made before they start.
for (const name of packages) fetchKernel(projectFile('build/vm'), name);
debian();
released();

const statuses = await Promise.all(
  packages.map(async (name) => {
    const args = [...process.execArgv, projectFile('test/boot/life.ts'), name, deb];
    const [status] = await once(spawn(process.execPath, args, { stdio: 'inherit' }), 'close');
    console.log(`${status === 0 ? 'passed' : 'FAILED'}: ${name}`);
    return status;
  }),
);
process.exitCode = statuses.every((status) => status === 0) ? 0 : 1;
