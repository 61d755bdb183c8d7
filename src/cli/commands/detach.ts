import { type Command, Option } from 'commander';
import { printable } from '../../errors.js';
import { interfacesOption } from '../options.js';
import { warn } from '../output/notice.js';

export function defineDetach(program: Command): void {
  program
    .command('detach')
    .description('remove the filter from interfaces')
    .addOption(interfacesOption('the interfaces to free'))
    .addOption(new Option('--all', 'free every interface that has a filter').conflicts('interface'))
    .action(async (flags: { interface?: string[]; all?: boolean }, command: Command) => {
      if (!flags.interface && !flags.all) command.error('error: give -i INTERFACE, or --all');
      const { detach, filteredInterfaces } = await import('../../control/detach.js');
      for (const name of flags.interface ?? filteredInterfaces()) {
        console.log(
          printable((await detach(name, { onWarning: warn })) ? `detached from ${name}` : `${name} has no filter`),
        );
      }
    });
}
