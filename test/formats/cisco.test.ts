import test from 'ava';
import { parseRules } from '../../src/index.js';
import { SAMPLES } from '../support/samples.js';
import { expectMistakes, expectVerdicts } from '../support/verdicts.js';

test('the inbound lists of a configuration are taken, in the order of their numbers', (t) =>
  expectVerdicts(t, parseRules(SAMPLES.cisco), [
    'tcp 10.0.200.1 > 192.0.2.1:23 ack accept',
    'tcp 10.0.200.2 > 192.0.2.1:23 ack drop',
    'tcp 10.0.66.1 > 192.0.2.1:22 drop',
    'tcp 11.0.0.1:80 > 192.0.2.1:1024 rst accept',
    'tcp 11.0.0.1:80 > 192.0.2.1:1023 ack drop',
    'tcp 11.0.0.1:80 > 192.0.2.1:1024 fin drop',
    'tcp 11.0.0.1 > 192.0.2.1:9 syn,psh accept',
    'udp 11.0.0.1 > 192.0.2.1:139 drop',
    'udp 11.0.0.1 > 192.0.2.1:140 accept',
    'udp 11.0.0.1 > 192.0.2.1:69 drop',
    'udp 11.0.0.1 > 192.0.2.1 fragment accept',
    'udp 11.0.0.1 > 192.0.2.2 fragment drop',
    'icmp 11.0.0.1 > 192.0.2.1 type 3 code 4 accept',
    'icmp 11.0.0.1 > 192.0.2.1 type 8 code 1 drop',
    'tcp 2001:db8:5::1 > [2001:db8::1]:1023 accept',
    'tcp 2001:db8:5::1 > [2001:db8::1]:1024 drop',
    'icmpv6 fe80::1 > fe80::2 nd-neighbor-solicit accept',
    'arp accept',
  ]));

test('a standard list asks only about the source, and ends in a deny', (t) =>
  expectVerdicts(t, parseRules(SAMPLES.cisco, { chain: '10' }), [
    'gre 10.1.0.66 > 192.0.2.1 drop',
    'gre 10.1.0.67 > 192.0.2.1 accept',
    'gre 10.2.0.1 > 192.0.2.1 drop',
    'gre ::1 > ::2 accept',
  ]));

test('the output of show access-lists is read', (t) => {
  const shown = `edge#show access-lists
Standard IP access list 5
    20 permit 10.0.0.0, wildcard bits 0.0.0.255 (12 matches)
    10 deny   10.0.0.7`;
  expectVerdicts(t, parseRules(shown), ['icmp 10.0.0.7 > 10.0.0.1 drop', 'icmp 10.0.0.8 > 10.0.0.1 accept']);
});

test('-i picks among lists by the interface that applies them', (t) => {
  const text = [1, 2]
    .map((n) => `interface Vlan${n}\n ip access-group ${n} in\naccess-list ${n} permit 10.0.0.${n}\n`)
    .join('');
  t.like(parseRules(text, { interface: 'vlan2' }).rules, [{ line: 6 }]);
  t.throws(() => parseRules(text), { message: /several access lists; choose one with --chain: 1, 2/ });
});

test('each mistake is named at its place', (t) =>
  expectMistakes(t, [
    ['access-list 1 permit 10.0.0.0 »255.255.255.0', /looks like a netmask/],
    ['access-list 101 permit ip 10.0.0.0 »any', /expected a wildcard/],
    ['access-list 101 permit ip any any »eq 80', /only tcp, udp and sctp/],
    ['access-list 101 permit tcp any any eq »wwww', /no port that is known/],
    ['access-list 101 permit tcp any any »establised', /unexpected/],
    ['access-list 101 permit ip any any »time-range WORK', /cannot judge 'time-range'/],
    ['access-list 1 permit »0.0.0.1 255.255.255.254', /so many gaps/],
    ['access-list »outside extended permit ip any any', /ASA/],
    ['ip access-list extended A\n »permt ip any any', /expected 'access-list', 'permit'/],
    ['ip access-list extended A\n 10 permit ip any any\n »10 deny ip any any', /already has an entry 10/],
    ['access-list 1 permit any\n»deny any', /in no list/],
  ]));

const GROUPS = `ip access-list extended EDGE
 deny object-group CHATTY object-group ALL any
 permit object-group WEB any object-group SERVERS
 permit tcp object-group ALL any eq 22
 permit udp addrgroup OLD any portgroup TIME
!
object-group network ADMINS
 description who may log in
 host 198.51.100.1
 203.0.113.0 255.255.255.0
object-group network ALL
 group-object ADMINS
 range 10.0.0.5 10.0.0.9
object-group network SERVERS
 192.0.2.0 /28
object-group service CHATTY
 tcp source lt 1024 eq 22
object-group service WEB
 tcp www
 tcp-udp range 443 444
 icmp echo
 gre
object-group ip address OLD
 host-info 10.9.9.9
object-group ip port TIME
 eq ntp
`;

for (const [name, text] of Object.entries({ indented: GROUPS, flat: GROUPS.replace(/^ /gm, '') })) {
  test(`object groups are expanded, ${name}`, (t) =>
    expectVerdicts(t, parseRules(text), [
      'tcp 203.0.113.9:4000 > 192.0.2.99:22 accept',
      'tcp 203.0.113.9:1023 > 192.0.2.99:22 drop',
      'tcp 198.51.100.1:4000 > 192.0.2.99:22 accept',
      'tcp 198.51.100.2:4000 > 192.0.2.99:22 drop',
      'tcp 10.0.0.9:4000 > 192.0.2.99:22 accept',
      'tcp 10.0.0.10:4000 > 192.0.2.99:22 drop',
      'tcp 11.0.0.1 > 192.0.2.15:80 accept',
      'tcp 11.0.0.1 > 192.0.2.16:80 drop',
      'udp 11.0.0.1 > 192.0.2.15:80 drop',
      'udp 11.0.0.1 > 192.0.2.15:444 accept',
      'udp 11.0.0.1 > 192.0.2.15 fragment accept',
      'sctp 11.0.0.1 > 192.0.2.15 fragment drop',
      'icmp 11.0.0.1 > 192.0.2.15 type 8 code 0 accept',
      'icmp 11.0.0.1 > 192.0.2.15 type 0 code 0 drop',
      'gre 11.0.0.1 > 192.0.2.15 accept',
      'udp 10.9.9.9 > 192.0.2.99:123 accept',
      'udp 10.9.9.9 > 192.0.2.99:124 drop',
    ]));
}

test('IPv6 lists have groups too', (t) => {
  const text = 'object-group v6-network N\n 2001:db8::/48\nipv6 access-list A\n permit tcp object-group N any';
  expectVerdicts(t, parseRules(text), ['tcp 2001:db8::1 > [::2]:22 accept', 'tcp 2001:db8:1::1 > [::2]:22 drop']);
});

test('a group that is not known in full cannot be judged', (t) => {
  for (const [group, message] of [
    ['', /defines no network group/],
    ['object-group network G', /is empty/],
    ['object-group network G\n host 10.0.0.1\n no host 10.0.0.1', /line 3 of it/],
    ['object-group network G\nhost 10.0.0.1\nhots 10.0.0.2', /line 3 of it/],
    ['object-group network G\n 10.0.0.0 0.0.0.255', /line 2 of it/],
    ['object-group network G\n host 10.0.0.1\n group-object H', /'H'/],
    ['object-group network G\n host 10.0.0.1\nno object-group network G', /defines no/],
  ] as const) {
    const text = `${group}\nip access-list extended A\n deny ip object-group G any\n permit ip any any`;
    t.throws(() => parseRules(text), { message });
    expectVerdicts(t, parseRules(text, { prefilter: true }), ['tcp 10.0.0.1 > 10.0.0.2:22 accept']);
  }
});

test('commands that edit a list or its use are carried out', (t) => {
  for (const text of [
    'ip access-list extended A\n 1 deny tcp any any\n 10 permit ip any any\nip access-list resequence A 10 10\nip access-list extended A\n no 10',
    'ip access-list extended A\n 90 deny ip any any\n no 90\n permit ip any any\n 20 deny ip any any',
    'access-list 1 deny any\naccess-list 2 permit any\ninterface Vlan1\n ip access-group 1 in\n no ip access-group 1 in\ninterface Vlan2\n ip access-group 2 in',
  ]) {
    expectVerdicts(t, parseRules(text), ['tcp 10.0.0.1 > 10.0.0.2:22 accept']);
  }
  const ipv6 =
    'ipv6 access-list A permit udp any any\n deny tcp any any sequence 20\n permit tcp any any\n no sequence 20';
  expectVerdicts(t, parseRules(ipv6), ['tcp ::1 > [::2]:22 accept', 'udp ::1 > [::2]:22 accept', 'gre ::1 > ::2 drop']);
});

test('words that could change a verdict are not skipped', (t) =>
  expectMistakes(t, [
    ['access-list 101 permit tcp any any »(web) eq 80', /unexpected '\(web\)'/],
    ['ip access-list extended A\n deny tcp any any\n »permt gre any any', /expected 'access-list'/],
    ['ip access-list extended A\ndeny tcp any any\n»permt gre any any', /expected 'access-list'/],
    ['ip access-list extended A\n deny tcp any any\n »--More--', /pager/],
    ['access-list 1 deny 10.0.0.1\n»banner motd ^C\naccess-list 1 permit any', /no end/],
    ['access-list 1 deny any\ninterface Vlan1\n ip access-group 1 in\n »ip inspect FW out', /keeps state/],
    ['object-group network G\n group-object »G\naccess-list 101 permit ip object-group G any', /contains itself/],
  ]));

test('ttl, dscp, precedence and tos are read', (t) => {
  const v4 = 'udp 10.0.0.1:9 > 10.0.0.2:9';
  for (const [options, matching, other] of [
    ['ttl eq 10 20 log', 'ttl 20', 'ttl 15'],
    ['ttl neq 10', 'ttl 255', 'ttl 10'],
    ['ttl lt 10', 'ttl 9', 'ttl 10'],
    ['ttl range 3 5 dscp default', 'ttl 5', 'ttl 5 dscp 1'],
    ['dscp af11', 'dscp 10 ip-ecn 3', 'dscp 11'],
    ['precedence critical', 'dscp 47', 'dscp 48'],
    ['tos min-delay', 'dscp 12 ip-ecn 1', 'dscp 4 ip-ecn 2'],
  ]) {
    const ruleSet = parseRules(`access-list 100 permit ip any any ${options}`);
    expectVerdicts(t, ruleSet, [`${v4} ${matching} accept`, `${v4} ${other} drop`]);
  }
  expectVerdicts(t, parseRules('ipv6 access-list six\n permit udp any any dscp ef hop-limit gt 9'), [
    'udp [::1]:9 > [::2]:9 dscp 46 ttl 10 accept',
    'udp [::1]:9 > [::2]:9 dscp 46 ttl 9 drop',
  ]);
  expectMistakes(t, [
    ['access-list 100 permit ip any any ttl »5', /'eq'/],
    ['access-list 100 permit ip any any precedence »8', /above 7/],
  ]);
});
