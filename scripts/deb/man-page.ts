/** mrf(1), made from the commands' own definitions. */
import { type Command, Help } from 'commander';
import { examplesOf, fullName, withSubcommands } from '../../src/cli/examples.js';

const help = new Help();

const EXIT_CODES = [
  ['0', 'Fine.'],
  ['1', 'A check found something.'],
  ['2', 'Bad usage or input.'],
  ['3', 'This system cannot do it: privileges, the kernel or a missing library. "mrf doctor" says more.'],
  ['70', 'A bug in mrf.'],
];

const FILES = [
  ['/etc/mrf/IFACE.nft', 'The rules that the unit mrf@IFACE.service puts in force.'],
  ['/etc/mrf/IFACE.env', 'MRF_RULES and MRF_OPTIONS, for that unit.'],
  ['/usr/share/doc/mrf-xdp/docs/guide.md', 'Recipes, with the rest of the manual beside them.'],
];

const ABOUT = [
  'mrf filters the packets that arrive on an interface, in XDP. The first matching rule decides. It reads nftables, ' +
    'iptables and Cisco IOS rules and published block lists, or follows the firewall that the kernel runs.',
  'The filter stays in the kernel when "mrf attach" ends, until "mrf detach" or a reboot. ' +
    'The commands that work on files need no privileges. The others need root.',
];

const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\e', '-': '\\-', "'": '\\(aq', '"': '\\(dq' };

function roff(text: string): string {
  return text.replace(/[\\'"-]/g, (character) => ESCAPES[character]).replace(/^\./gm, '\\&.');
}

const sentence = (text: string): string => text.replace(/^\w/, (first) => first.toUpperCase()).replace(/\.?$/, '.');
const entry = ([term, text]: readonly string[]): string => `.TP\n\\fB${roff(term)}\\fR\n${roff(text)}`;

function examples(command: Command): string[] {
  return examplesOf(command).map(([purpose, line]) => `.PP\n${roff(purpose)}:\n.IP\n.EX\n${roff(line)}\n.EE`);
}

function section(command: Command): string[] {
  const options = help.visibleOptions(command).filter(({ long }) => long !== '--help');
  return [
    `.SS ${roff(`${fullName(command)} ${command.usage()}`)}`,
    roff(sentence(command.description())),
    ...help.visibleArguments(command).map((each) => entry([each.name(), help.argumentDescription(each)])),
    ...options.map((each) => entry([each.flags, help.optionDescription(each)])),
    ...examples(command),
  ];
}

/** `date` is in ISO 8601. */
export function manPage(program: Command, date: string): string {
  return [
    `.TH MRF 1 ${date} "mrf\\-xdp ${program.version()}" "User Commands"`,
    '.nh\n.ad l',
    '.SH NAME\nmrf \\- ordered packet filter for Linux XDP',
    '.SH SYNOPSIS\n\\fBmrf\\fR \\fIcommand\\fR [\\fIoptions\\fR] [\\fIarguments\\fR]',
    `.SH DESCRIPTION\n${ABOUT.map(roff).join('\n.PP\n')}`,
    ...examples(program),
    '.SH COMMANDS',
    ...withSubcommands(program)
      .filter(({ commands }) => commands.length === 0)
      .flatMap(section),
    ...['.SH EXIT STATUS', ...EXIT_CODES.map(entry)],
    ...['.SH FILES', ...FILES.map(entry)],
    '.SH SEE ALSO\n\\fBnft\\fR(8), \\fBiptables\\-save\\fR(8), \\fBsystemctl\\fR(1)\n',
  ].join('\n');
}
