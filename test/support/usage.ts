/** A build's commands, arguments and flags, as its own `--help` gives them. */
import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Keyed by the command's words, as in `rule add`. */
export async function usageOf(main: string, words: string[] = []) {
  const { stdout } = await promisify(execFile)(process.execPath, [main, ...words, '--help']);
  const operands = /^Usage: .*/.exec(stdout)[0].match(/[<[][^>\]]+[>\]]/g) ?? [];
  const own = operands.filter((each) => each !== '[options]');
  const usage = {
    fewest: own.filter((each) => each.startsWith('<')).length,
    most: own.some((each) => each.includes('...')) ? Number.POSITIVE_INFINITY : own.length,
    flags: flagsIn(stdout.replace(/\n {4,}/g, '  ')),
  };
  const commands = new Map([[words.join(' '), usage]]);
  const [, listing = ''] = stdout.split(/^Commands:\n/m);
  for (const [, name] of listing.matchAll(/^ {2}([a-z][\w-]*)/gm)) {
    if (name !== 'help') for (const entry of await usageOf(main, [...words, name])) commands.set(...entry);
  }
  return commands;
}

/** Each spelling of a flag, and each thing that it accepts: `--json alone`, `--mode VALUE`, `--mode "native"`. */
function flagsIn(help: string): string[] {
  return [...help.matchAll(/^ {2}((?:-[\w-]+(?:, )?)+)( [<[]\S+)?(.*)/gm)].flatMap(([, names, value = '', text]) => {
    const choices = /choices:\s+((?:"[^"]*",?\s*)+)/.exec(text)?.[1].match(/"[^"]*"/g) ?? [];
    const forms = [
      ...(value.startsWith(' <') ? [] : ['alone']),
      ...(value ? ['VALUE'] : []),
      ...(value.includes('...') ? ['VALUE VALUE'] : []),
      ...choices,
    ];
    return names.split(', ').flatMap((name) => forms.map((form) => `${name} ${form}`));
  });
}
