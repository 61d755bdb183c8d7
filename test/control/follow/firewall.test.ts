import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { projectFile } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import type { Step } from '../../support/live-firewall.js';

function take(...steps: Step[]) {
  const command = ['--net', process.execPath, '--import=tsx', projectFile('test/support/live-firewall.ts')];
  const { status, stdout, stderr } = spawnSync('unshare', command, { encoding: 'utf8', input: JSON.stringify(steps) });
  if (status !== 0) throw new Error(stderr);
  return JSON.parse(stdout);
}

const syn = (port: number, from = '10.0.0.1') => `tcp ${from}:4000 > 192.0.2.1:${port} syn`;
const syn6 = (port: number) => `tcp [2001:db8::1]:4000 > [2001:db8::2]:${port} syn`;
const nft = (text: string) => `nft -f - <<'END'\n${text}\nEND\n`;
const input = (rules: string, rest = '') =>
  nft(`flush ruleset
    table inet t { ${rest}
      chain c { type filter hook input priority 0; policy drop;
        ${rules}
      }
    }`);

kernelTest('nftables, iptables-nft and iptables-legacy are one firewall, for both families', (t) => {
  const packets = [syn(1), syn(2), syn(3), syn(4), syn6(1), syn6(2), syn6(5), syn6(6)];
  const [empty, all, dormant] = take(
    { packets, run: 'true' },
    {
      packets,
      run: `${input('tcp dport 1 drop\n accept')}
        iptables-nft -A INPUT -p tcp -m multiport --dports 2,20 -m comment --comment 'two\nlines' -j DROP
        iptables-legacy -N mine; iptables-legacy -A INPUT -j mine; iptables-legacy -A mine -p tcp --dport 3 -j REJECT
        ip6tables-legacy -t mangle -A PREROUTING -p tcp --dport 5 -j DROP
        ip6tables-nft -A INPUT -m limit -m mark --mark 1 -m hl --hl-eq 3 -j LOG
        ip6tables-nft -A INPUT -p tcp --dport 6 -j DROP`,
    },
    { packets, run: `nft add table ip filter '{ flags dormant; }'; test "$(cat /proc/net/ip_tables_names)" = filter` },
  );
  t.is(empty.verdicts, Array(8).fill('accept').join(' '));
  t.is(all.verdicts, 'drop drop drop accept drop accept drop drop');
  t.deepEqual([...empty.problems, ...all.problems], []);
  t.deepEqual(all.places.slice(0, 3), [
    'nft list ruleset:4',
    'iptables-nft-save -t filter:6',
    'iptables-legacy-save:8',
  ]);
  t.is(dormant.verdicts, 'drop accept drop accept drop accept drop drop');
  t.regex(dormant.problems.join(), /table ip filter is dormant/);
});

kernelTest('a rule that cannot be read may do what its expressions allow, and no more', (t) => {
  const packets = [syn(1), syn(2), syn(3)];
  const unreadable = 'comment "two\nlines"';
  const [drops, accepts, jumps, translates, inline, mixed, legacy] = take(
    { packets, run: input(`tcp dport 9 drop ${unreadable}\n tcp dport 2 accept`) },
    { packets, run: input(`tcp dport 1 drop\n tcp dport 2 accept ${unreadable}`) },
    { packets, run: input(`tcp dport 2 jump d ${unreadable}`, 'chain d { tcp dport 2-3 accept; }') },
    {
      packets,
      run: input('', `chain n { type nat hook prerouting priority -100; tcp dport 1 redirect ${unreadable}; }`),
    },
    { packets, run: input('tcp dport 2-3 jump { tcp dport 3 drop; accept; }') },
    {
      packets,
      run: `nft flush ruleset; iptables-nft -P INPUT DROP
        nft add rule ip filter INPUT tcp dport 1 ct mark set numgen inc mod 2 drop
        iptables-nft -A INPUT -p tcp -m multiport --dports 2,20 -j ACCEPT`,
    },
    {
      packets,
      run: `nft flush ruleset; iptables-legacy -N a; iptables-legacy -N z; iptables-legacy -P INPUT DROP
        iptables-legacy -A a -p tcp --dport 2 -j ACCEPT; iptables-legacy -A z -j NFQUEUE
        iptables-legacy -A INPUT -i '$x' -j a`,
    },
  );
  t.is(drops.verdicts, 'drop accept drop');
  t.regex(drops.problems.join(), /^table inet t chain c:1: .* passes more$/);
  t.is(accepts.verdicts, 'drop accept accept');
  t.is(jumps.verdicts, 'drop accept accept');
  t.is(translates.verdicts, 'accept accept accept');
  t.deepEqual([inline.verdicts, inline.problems], ['drop accept drop', []]);
  t.is(mixed.verdicts, 'drop accept accept');
  t.regex(mixed.problems.join(), /^nft list ruleset:\d+: .*only iptables can show/);
  t.is(legacy.verdicts, 'drop accept drop');
  t.regex(legacy.problems.join(), /^iptables-legacy-save:8: cannot read this rule/);
});

kernelTest('a tool that is missing, hangs or fails makes the filter pass more', (t) => {
  const directory = mkdtempSync(join(tmpdir(), 'mrf-tools-'));
  t.teardown(() => rmSync(directory, { recursive: true }));
  symlinkSync('/usr/sbin/iptables-nft-save', join(directory, 'iptables-nft-save'));
  writeFileSync(join(directory, 'iptables-legacy-save'), '#!/bin/sh\nexec sleep 60\n', { mode: 0o755 });
  writeFileSync(join(directory, 'ip6tables-legacy-save'), '#!/bin/sh\necho broken >&2; exit 1\n', { mode: 0o755 });
  const [packets, tools] = [[syn(1), syn(2), syn6(1)], { directories: [directory], timeoutMs: 1000 }];
  const [noNft, noLegacy] = take(
    { packets, tools, run: `${input('tcp dport 2 accept')} iptables-nft -A INPUT -p tcp --dport 1 -j DROP` },
    {
      packets,
      tools,
      run: `iptables-legacy -t nat -A PREROUTING -p tcp --dport 1 -j REDIRECT --to 2; ip6tables-legacy -P INPUT DROP`,
    },
  );
  t.is(noNft.verdicts, 'drop accept accept');
  t.regex(noNft.problems.join(), /^nft is not installed/);
  t.is(noLegacy.verdicts, 'accept accept accept');
  t.regex(noLegacy.problems.join('\n'), /'iptables-legacy-save' failed.*no answer in 1 s/);
  t.regex(noLegacy.problems.join('\n'), /'ip6tables-legacy-save' failed.*broken/);
});

kernelTest('elements that come or go unannounced never cause a drop', (t) => {
  const packets = [syn(1), syn(1, '10.0.0.2')];
  const set = (flags: string, timeout = '') => `set s { type ipv4_addr; ${flags} elements = { 10.0.0.1 ${timeout} }; }`;
  const ipset = (options: string, verdict: string, policy: string) =>
    `nft flush ruleset; iptables-legacy -F; ipset destroy; ipset create s hash:ip ${options}; ipset add s 10.0.0.1
     iptables-legacy -P INPUT ${policy}; iptables-legacy -A INPUT -m set --match-set s src -j ${verdict}\n`;
  const cases = [
    [input('ip saddr @s drop\n accept', set('')), 'drop accept'],
    [input('ip saddr @s drop\n accept', set('flags timeout;', 'timeout 1h')), 'accept accept'],
    [input('ip saddr @s accept', set('timeout 1h;')), 'accept drop'],
    [input('ip saddr != @s accept', set('timeout 1h;')), 'accept accept'],
    [input('ip saddr @s accept\n udp dport 7 add @s { ip saddr }', set('flags dynamic;')), 'accept accept'],
    [ipset('', 'DROP', 'ACCEPT'), 'drop accept'],
    [ipset('timeout 600', 'DROP', 'ACCEPT'), 'accept accept'],
    [ipset('timeout 600', 'ACCEPT', 'DROP'), 'accept drop'],
    [`${ipset('', 'ACCEPT', 'DROP')} iptables-legacy -A OUTPUT -j SET --add-set s dst`, 'accept accept'],
    [`${ipset('', 'DROP', 'ACCEPT')} ipset add s 10.1.0.0/18`, 'accept accept'],
  ];
  const results = take(...cases.map(([run]) => ({ run, packets })));
  t.deepEqual(
    results.map(({ verdicts }) => verdicts),
    cases.map(([, verdicts]) => verdicts),
  );
  t.regex(results.at(-1).problems.join(), /'s' is too large to follow/);
});

kernelTest('the facts about connection tracking follow from the rules', (t) => {
  const helper = 'ct helper h { type "tftp" protocol udp; }';
  const cases = [
    [input('tcp dport 1 accept'), 'false'],
    [input('ct state established accept', helper), 'ipv4,ipv6 false'],
    [input('ct state new udp dport 69 ct helper set "h"', helper), 'ipv4,ipv6 false 17,17'],
    [input('ct state new accept', 'chain r { type filter hook prerouting priority raw; ct zone set 1; }'), 'false'],
    [input('', 'chain n { type nat hook postrouting priority 100; }'), 'true'],
    ['nft flush ruleset; ip6tables-nft -A INPUT -m conntrack --ctstate NEW', 'ipv6 false'],
    ['iptables-legacy -t raw -A OUTPUT -j CT --notrack', 'ipv6 false'],
    ['iptables-legacy -t raw -I OUTPUT -p tcp -j CT --helper ftp', 'ipv4,ipv6 false 6,6'],
    // A connection of its own keeps the helper after the rule has gone.
    [
      `ip link set lo up; iptables-legacy -t raw -F; iptables-legacy -A INPUT -m state --state NEW
       iptables-legacy -t raw -A OUTPUT -p udp -j CT --helper tftp
       bash -c 'echo x > /dev/udp/127.0.0.1/69'; iptables-legacy -t raw -F`,
      'ipv4,ipv6 false 17,17',
    ],
    ['ip6tables-nft -t raw -A PREROUTING -j CT --zone 3; iptables-legacy -t nat -L', 'ipv4 true 17,17'],
  ];
  t.deepEqual(
    take(...cases.map(([run]) => ({ run }))).map(({ facts }) => facts),
    cases.map(([, facts]) => [facts, facts]),
  );
});

kernelTest('every kind of change is noticed, and counters and timeouts are not', (t) => {
  const waitMs = 5000;
  const rules = input('counter accept');
  const [first, idle, reloaded, ...changes] = take(
    {
      run: `${rules} ip link set lo up; ipset create s hash:ip counters timeout 600; ipset create other hash:ip
        ipset add s 127.0.0.1; ipset add s 10.0.0.1; iptables-legacy -A INPUT -m set --match-set s src -m limit
        iptables-legacy -A INPUT -p tcp --dport 1 -j DROP; ip6tables-legacy -L`,
    },
    { run: 'ping -c 2 -i 0.01 127.0.0.1; ipset add other 10.0.0.1', waitMs: 1300 },
    { run: rules, waitMs },
    ...[
      'nft add rule inet t c drop',
      'iptables-legacy -R INPUT 2 -p tcp --dport 2 -j DROP',
      'ip6tables-legacy -P INPUT DROP',
      'ipset del s 10.0.0.1; ipset add s 10.0.0.2',
      'ipset swap s other',
      'iptables-legacy -t raw -P PREROUTING DROP',
    ].map((run) => ({ run, waitMs })),
  );
  t.deepEqual([idle.noticed, idle.digest], [false, first.digest]);
  t.deepEqual([reloaded.noticed, reloaded.digest], [true, first.digest]);
  t.deepEqual(
    changes.map(({ noticed }) => noticed),
    Array(6).fill(true),
  );
  t.is(new Set([first, ...changes].map(({ digest }) => digest)).size, 7);
});

kernelTest('ipsets hold the packets that the kernel says they hold', (t) => {
  const sets = `
    create nets hash:net comment
    add nets 10.0.0.0/29 comment "no nomatch"
    add nets 10.0.0.4/30 nomatch
    add nets 10.0.0.6
    create masked hash:ip netmask 30
    add masked 10.0.0.9
    create services hash:ip,port
    add services 10.0.0.1,tcp:2
    add services 10.0.0.4,udp:2
    create wide hash:net,port
    add wide 10.0.0.4/31,tcp:1
    create ports bitmap:port range 1-10
    add ports 2
    create both list:set
    add both masked
    add both ports
    create six hash:ip family inet6
    add six ::1
    create withSix list:set
    add withSix six`;
  const matches = [
    'nets src',
    'masked src',
    'services src,dst',
    'services src',
    'wide src,dst',
    'ports dst',
    'both dst',
    'both src',
    'withSix src',
  ];
  const probes = [1, 4, 5, 6, 8, 12].flatMap((host) => [1, 2].map((port) => [`10.0.0.${host}`, port] as const));
  // The kernel counts each probe, sent over loopback, in the rule for its source and port.
  const send = `for (const [localAddress, port] of ${JSON.stringify(probes)}) require("net").connect({ host: "127.0.0.1", port, localAddress }).on("error", () => {})`;
  const directory = mkdtempSync(join(tmpdir(), 'mrf-ipset-'));
  t.teardown(() => rmSync(directory, { recursive: true }));
  const counting = matches.flatMap((match) =>
    probes.map(([from, port]) => `-A OUTPUT -s ${from} -p tcp --syn --dport ${port} -m set --match-set ${match}`),
  );
  const [, ...results] = take(
    {
      run: `ipset restore <<END${sets.replace(/^ +/gm, '')}\nEND
        ip link set lo up; ip address add 10.0.0.0/24 dev lo
        iptables-legacy-restore <<END\n*filter\n${counting.join('\n')}\nCOMMIT\nEND
        ${process.execPath} -e '${send}'; iptables-legacy-save -c > ${directory}/counts; iptables-legacy -F`,
    },
    ...matches.flatMap((match) =>
      ['', '!'].map((not) => ({
        run: `iptables-nft -F; iptables-nft -A INPUT -m set ${not} --match-set ${match} -j DROP`,
        packets: probes.map(([from, port]) => syn(port, from)),
      })),
    ),
  );
  const hits = [...readFileSync(join(directory, 'counts'), 'utf8').matchAll(/^\[(\d+)/gm)].map(
    ([, count]) => count !== '0',
  );
  t.deepEqual([hits.length, hits.filter(Boolean).length], [counting.length, 23]);
  matches.forEach((match, index) => {
    const own = hits.slice(index * probes.length, (index + 1) * probes.length);
    const wanted = [true, false].map((dropped) => own.map((hit) => (hit === dropped ? 'drop' : 'accept')).join(' '));
    t.deepEqual([results[2 * index].verdicts, results[2 * index + 1].verdicts], wanted, match);
  });
});
