import type { Command } from 'commander';
import { interfacesOption, jsonOption } from '../options.js';
import { printJson } from '../output/notice.js';
import { formatTable } from '../output/table.js';

const HOST_CANNOT = 3;

export function defineDoctor(program: Command): void {
  program
    .command('doctor')
    .description('check that this host can run the filter, and change nothing')
    .addOption(interfacesOption('the interfaces to check (default: all)'))
    .addOption(jsonOption())
    .action(async (flags: { interface?: string[]; json?: boolean }) => {
      const { doctor } = await import('../../control/doctor.js');
      const findings = await doctor(flags.interface);
      const ready = findings.every(({ outcome }) => outcome !== 'problem');
      const rows = findings.map((each) => [each.outcome, `${each.interface ?? ''} ${each.check}`.trim(), each.detail]);
      if (flags.json) printJson({ ready, findings });
      // Lines are not truncated, because each ends with its remedy.
      else console.log(formatTable(rows, 'lll', Number.POSITIVE_INFINITY));
      if (!ready) process.exitCode = HOST_CANNOT;
    });
}
