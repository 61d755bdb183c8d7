/** Completions for bash, zsh and fish, made from the commands' own definitions. */
import { type Command, Help, type Option } from 'commander';
import { fullName, withSubcommands } from '../../src/cli/examples.js';

/** What to offer for an option's value: nothing if it is undefined. */
type Values = readonly string[] | 'interfaces' | 'files' | undefined;

const optionsOf = (command: Command): Option[] => new Help().visibleOptions(command);
const flagsOf = ({ short, long }: Option): string[] => [short ?? [], long ?? []].flat();
const namesBelow = ({ commands }: Command): string[] => commands.map((each) => each.name());
const takesValue = ({ required, optional }: Option): boolean => required || optional;
const takesFiles = ({ registeredArguments }: Command): boolean =>
  registeredArguments.some((each) => ['rules', 'traffic', 'old', 'new'].includes(each.name()));
const quoted = (text: string): string => `'${text.replaceAll("'", `'\\''`)}'`;

function valuesOf({ long, argChoices, flags }: Option): Values {
  if (long === '--interface') return 'interfaces';
  return argChoices ?? (/[<[](file|folder)[>\]]/.test(flags) ? 'files' : undefined);
}

export function bashCompletion(program: Command): string {
  const offer = (values: Values): string => {
    if (values === 'files') return 'compopt -o default';
    return values === 'interfaces' ? 'words=$(ls /sys/class/net)' : `words=${quoted(values?.join(' ') ?? '')}`;
  };
  const commands = withSubcommands(program);
  const cases = commands.flatMap((command) => {
    const name = quoted(fullName(command));
    const options = optionsOf(command);
    return [
      ...options.filter(takesValue).map((option) => {
        const patterns = flagsOf(option).map((flag) => `${name}:${flag}:*`);
        return `${patterns.join('|')}) ${offer(valuesOf(option))} ;;`;
      }),
      `${name}:*:-*) ${offer(options.flatMap(flagsOf))} ;;`,
      `${name}:*) ${offer(takesFiles(command) ? 'files' : namesBelow(command))} ;;`,
    ];
  });
  return `# bash completion for mrf
_mrf() {
    local current=\${COMP_WORDS[COMP_CWORD]} command=mrf word words=
    for word in "\${COMP_WORDS[@]:1:COMP_CWORD-1}"; do
        case "$command $word" in ${commands.map((each) => quoted(fullName(each))).join('|')}) command+=" $word" ;; esac
    done
    case "$command:\${COMP_WORDS[COMP_CWORD-1]}:$current" in
        ${cases.join('\n        ')}
    esac
    COMPREPLY=()
    for word in $words; do [[ $word == "$current"* ]] && COMPREPLY+=("$word"); done
    return 0
}
complete -F _mrf mrf
`;
}

export function zshCompletion(program: Command): string {
  const nameOf = (command: Command): string => `_${fullName(command).replaceAll(' ', '_')}`;
  const action = (values: Values): string => {
    if (typeof values === 'string') return values === 'files' ? '_files' : '_net_interfaces';
    return values ? `(${values.join(' ')})` : ' ';
  };
  const functions = withSubcommands(program).map((command) => {
    const specifications = optionsOf(command).flatMap((option) => {
      const value = takesValue(option) ? `:${option.name()}:${action(valuesOf(option))}` : '';
      return flagsOf(option).map((flag) =>
        quoted(`*${flag}[${option.description.replace(/[[\]:]/g, '\\$&')}]${value}`),
      );
    });
    const below = command.commands.map((each) => quoted(`${each.name()}:${each.description()}`));
    const body =
      below.length === 0
        ? [`_arguments ${[...specifications, takesFiles(command) ? "'*:file:_files'" : "'*: : '"].join(' \\\n    ')}`]
        : [
            `local -a below=(${below.join(' ')})`,
            'if (( CURRENT == 2 )); then _describe command below; return; fi',
            `local next=${nameOf(command)}_$words[2]`,
            'shift words; (( CURRENT-- ))',
            '(( $+functions[$next] )) && $next',
          ];
    return `${nameOf(command)}() {\n  ${body.join('\n  ')}\n}`;
  });
  return `#compdef mrf\n${functions.join('\n')}\n_mrf "$@"\n`;
}

export function fishCompletion(program: Command): string {
  const text = (words: string): string => `'${words.replace(/['\\]/g, '\\$&')}'`;
  const offer = (values: Values): string => {
    if (typeof values === 'string') return values === 'files' ? '-r -F' : "-x -a '(__fish_print_interfaces)'";
    return values ? `-x -a ${text(values.join(' '))}` : '-x';
  };
  const lines = withSubcommands(program).flatMap((command) => {
    const within = fullName(command)
      .split(' ')
      .slice(1)
      .map((word) => `__fish_seen_subcommand_from ${word}`);
    const below = namesBelow(command);
    if (below.length > 0) within.push(`not __fish_seen_subcommand_from ${below.join(' ')}`);
    const start = `complete -c mrf -n ${text(within.join('; and '))}`;
    return [
      ...(takesFiles(command) ? [`${start} -F`] : []),
      ...command.commands.map((each) => `${start} -a ${each.name()} -d ${text(each.description())}`),
      ...optionsOf(command).map((option) => {
        const flags = flagsOf(option).map((flag) => flag.replace(/^--/, '-l ').replace(/^-(?=\w$)/, '-s '));
        return [
          start,
          ...flags,
          ...(takesValue(option) ? [offer(valuesOf(option))] : []),
          '-d',
          text(option.description),
        ].join(' ');
      }),
    ];
  });
  return `complete -c mrf -f\n${lines.join('\n')}\n`;
}
