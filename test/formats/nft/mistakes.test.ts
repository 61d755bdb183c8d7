import test from 'ava';
import { parseRules } from '../../../src/load/parse.js';
import { expectMistakes } from '../../support/verdicts.js';

const HOOK = 'type filter hook input priority 0;';
const TABLE = `table ip t { chain c { ${HOOK} } }`;

test('an error gives the place, the cause and the line', (t) => {
  const message = 'edge.nft:2:11: port 70000 is above 65535\n  tcp dport 70000 drop\n            ^';
  t.throws(() => parseRules('policy drop\r\ntcp dport 70000 drop\r\n', { file: 'edge.nft' }), { message });
});

const MISTAKES = [
  ['tcp dport »010 drop', /octal/],
  ['tcp dport »shh drop', /'shh' is not a port/],
  ['tcp dport »80:90 drop', /hyphen/],
  ['tcp dport »90-80 drop', /'90-80' runs backwards/],
  ['tcp dport 80»,443 drop', /braces/],
  ['tcp dport 80»–90 drop', /plain hyphen/],
  ['tcp dport »{ } drop', /empty/],
  ['tcp dport { 1,\n2 »3 } drop', /opens on line 1, found '3'/],
  ['tcp dport »{ 1\n\n', /no closing/],
  ['tcp dport»', /found the end of the file/],
  ['»\x1b[1mdrop', /colour code/],
  ['tcp dport < »5-7 drop', /single value/],
  ['tcp dport »$web drop', /variable/],
  ['tcp dport 22 »acept', /unexpected 'acept'/],
  ['tcp flags & syn»|ack == syn drop', /parentheses/],
  ['tcp flags »{ syn } drop', /versions of nft disagree/],
  ['tcp flags 2/»18 drop', /flag names/],
  ['ip saddr »::1 drop', /use 'ip6'/],
  ['ip saddr 10.0.0.0/»33 drop', /prefix length 33 is above 32/],
  ['tcp »windw 0 drop', /'tcp windw' is no field/],
  ['»tcp urgptr 0 drop', /cannot judge 'tcp urgptr'/],
  ['ip saddr »@blocked drop', /no set 'blocked'/],
  ['ip saddr »example.org drop', /cannot judge the host name/],
  ['ip saddr 10.0.0.0/»0.0.0.255 drop', /wildcard, not a netmask.*\/24/],
  ['ip saddr »drop', /not an IPv4 address/],
  ['»ip6 flowlabel 1 drop', /cannot judge 'ip6 flowlabel'/],
  ['»@th,2048,8 1 drop', /first 256 bytes/],
  ['»ct state established accept', /cannot judge connection state/],
  ['ct mark »drop', /expected a value/],
  ['»jump web', /no chain 'web'/],
  ['define a = { 1, »x }\ntcp dport $a drop', /'x' is not a port/],
  ['»include "other.nft"', /loaded from a file/],
  ['table t { }; add »rule t c drop', /no chain 'c'/],
  [`table ip t { set s { type inet_service; }; chain c { ${HOOK} »ip saddr @s drop } }`, /type is not that of/],
  ['»table bridge t { chain c { } }', /no table has a chain/],
  ['table ip t { chain »c { drop } }', /no chain filters the packets that arrive/],
  ['table ip t { chain »c { type filter hook output priority 0; } }', /choose with --chain: c/],
  ['vlan id »4096 drop', /above 4095/],
  ['icmp type 8 »ip6 saddr ::1 drop', /conflicts with an earlier condition/],
  ['tcp dport 1 »udp dport 1 drop', /conflicts with the protocol/],
  ['accept »tcp dport 22', /comes after 'accept'/],
  ['drop comment »"open', /closing quote/],
  ['drop comment »“smart”', /straight double quotes/],
  ['policy »reject', /'accept' or 'drop'/],
  ['policy drop\n»policy accept', /second 'policy'/],
  ['drop\n»flush ruleset', /put it first/],
  ['drop\n»}', /closes nothing/],
  [`drop\n»${TABLE}`, /bare rule lines/],
  [`${TABLE}\n»drop`, /after the table/],
  [`table ip t { chain c { ${HOOK} »ip6 saddr ::1 drop } }`, /table's family/],
  [`»table ip t { chain c { ${HOOK} }`, /no closing/],
  [`tcp dport ${'{'.repeat(16)}»{`, /nesting/],
  [`tcp flags ${'('.repeat(16)}»(`, /nesting/],
  [`${'th dport 1 '.repeat(64)}»th dport 1 drop`, /more than 64 conditions/],
];

test('each mistake is named at its place', (t) => expectMistakes(t, MISTAKES));
