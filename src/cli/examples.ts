/** The examples under each command's `--help`, and in the man page. */
import type { Command } from 'commander';

export type Example = readonly [purpose: string, line: string];

const FOLLOW: Example = ["Drop in XDP what this host's firewall would drop", 'mrf attach --follow -i eth0'];
const ADD: Example = [
  'Drop one source before any other rule',
  "mrf rule add 'ip saddr 203.0.113.7 drop' --at 1 -i eth0",
];
const DELETE: Example = ['Take an added rule out again', "mrf rule delete 'ip saddr 203.0.113.7 drop' -i eth0"];
const RULES: Example = [
  'Make 1,000 rules like those of a firewall',
  'mrf generate rules -n 1000 --profile fw -o rules.txt',
];
const TRACE: Example = [
  'Make a flood from forged sources',
  'mrf generate trace rules.txt --shape spoofed -o flood.pcap',
];
const STATUS: Example = ['Show what each filter has accepted and dropped', 'mrf status'];

const EXAMPLES: Readonly<Record<string, readonly Example[]>> = {
  mrf: [FOLLOW, STATUS, ['Show the options of a command, with examples', 'mrf attach --help']],
  'mrf attach': [
    FOLLOW,
    ['Count what some rules would drop, and drop nothing', 'mrf attach edge.nft -i eth0 --dry-run'],
    ['Enforce them, and go back unless "mrf confirm" follows', 'mrf attach edge.nft -i eth0 --confirm-within 60'],
    [
      'Drop the sources on a published list, except your own',
      'mrf attach --allow office.txt --block drop.json -i eth0',
    ],
  ],
  'mrf status': [STATUS, ['List every rule of one interface, for a script', 'mrf status -i eth0 --json']],
  'mrf top': [['Watch the busiest rules', 'mrf top -i eth0']],
  'mrf reload': [
    ['Read the same files again', 'mrf reload -i eth0'],
    ['End a dry run, and go back to it unless confirmed', 'mrf reload -i eth0 --no-dry-run --confirm-within 60'],
  ],
  'mrf rule': [ADD, DELETE],
  'mrf rule add': [ADD],
  'mrf rule delete': [DELETE],
  'mrf confirm': [['Keep the rules on trial. Run it over a new connection', 'mrf confirm -i eth0']],
  'mrf ban': [
    ['Ban an address and a prefix for four hours', 'mrf ban 203.0.113.7 2001:db8:bad::/48 --for 4h -i eth0'],
    ['Restore the bans that "mrf bans" printed', 'mrf ban --from bans.txt -i eth0'],
  ],
  'mrf unban': [['Lift one ban', 'mrf unban 203.0.113.7 -i eth0']],
  'mrf bans': [['Show each ban, with its time left and its packets', 'mrf bans -i eth0']],
  'mrf detach': [['Stop filtering an interface', 'mrf detach -i eth0']],
  'mrf doctor': [['See whether this interface can be filtered', 'mrf doctor -i eth0']],
  'mrf check': [
    ['Find mistakes, and fail on warnings too', 'mrf check edge.nft --strict'],
    ['See what XDP could drop for a stateful firewall', 'mrf check /etc/nftables.conf --prefilter -i eth0'],
    ['Make sure that a download is a block list', 'mrf check --block block.new'],
  ],
  'mrf explain': [
    ['See which rule decides a packet', "mrf explain edge.nft 'tcp 198.51.100.7:4000 > 192.0.2.1:22 syn'"],
  ],
  'mrf diff': [['See which packets a change affects', 'mrf diff old.nft new.nft']],
  'mrf convert': [['Print an iptables dump in nftables syntax', 'mrf convert rules.v4 -i eth0']],
  'mrf simulate': [
    ['Count what the rules would do to a capture', 'mrf simulate edge.nft monday.pcap.gz'],
    ['Save the packets that they would drop', 'mrf simulate edge.nft monday.pcap.gz --write-dropped dropped.pcap'],
  ],
  'mrf replay': [['Run a capture through the kernel, or fail', 'mrf replay edge.nft monday.pcap.gz --engine kernel']],
  'mrf generate': [RULES, TRACE],
  'mrf generate rules': [RULES],
  'mrf generate trace': [TRACE],
  'mrf evaluate': [
    ['Compare the classifiers on your own files', 'mrf evaluate edge.nft monday.pcap.gz'],
    ["Draw the paper's figures", 'mrf evaluate --out figures --quick'],
  ],
  'mrf bench': [['Time your rules under a flood', 'mrf bench edge.nft --traffic spoofed']],
};

/** As it is typed: `mrf rule add`. */
export function fullName(command: Command): string {
  return command.parent ? `${fullName(command.parent)} ${command.name()}` : command.name();
}

export function examplesOf(command: Command): readonly Example[] {
  return EXAMPLES[fullName(command)] ?? [];
}

/** The command, and all those below it. */
export function withSubcommands(command: Command): Command[] {
  return [command, ...command.commands.flatMap(withSubcommands)];
}

export function addExamples(program: Command): void {
  for (const command of withSubcommands(program)) {
    command.addHelpText('after', () => {
      const examples = examplesOf(command).map(([purpose, line]) => `  # ${purpose}\n  $ ${line}`);
      return `\n${examples.length > 1 ? 'Examples' : 'Example'}:\n${examples.join('\n\n')}`;
    });
  }
}
