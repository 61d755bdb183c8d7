import type { Command } from 'commander';
import { printable } from '../../errors.js';
import { interfacesOption } from '../options.js';
import { warn } from '../output/notice.js';

export function defineDetach(program: Command): void {
  program
    .command('detach')
    .description('remove the filter from interfaces')
    .addOption(interfacesOption('the interfaces to free').makeOptionMandatory())
    .action(async (flags: { interface: string[] }) => {
      const { detach } = await import('../../control/detach.js');
      for (const name of flags.interface) {
        console.log(
          printable((await detach(name, { onWarning: warn })) ? `detached from ${name}` : `${name} has no filter`),
        );
      }
    });
}
