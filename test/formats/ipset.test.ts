import test from 'ava';
import { parseIpsets } from '../../src/formats/ipset.js';
import { Source } from '../../src/text/source.js';

const parse = (text: string) => parseIpsets(new Source('sets', text));

test('a set with a type or an option that is not read is left out', (t) => {
  const sets = parse(`create a hash:ip,mac
    add a 10.0.0.1,02:00:00:00:00:01
    create b hash:ip bitmask 255.0.255.0
    create c hash:net,port
    add c 10.0.0.0/8,tcp:80 nomatch
    create d hash:ip family inet6 counters`);
  t.deepEqual([...sets.keys()], ['d']);
});

test('an element for one ICMP type holds only some packets of its address', (t) => {
  t.deepEqual(parse('create s hash:ip,port\nadd s 0.0.0.1,icmp:echo-request').get('s')?.members, [
    { addresses: [[1n, 1n]], protocols: [[1n, 1n]], partly: true },
  ]);
});

test('a mistake is named with its place', (t) => {
  for (const [text, message] of [
    ['add s 10.0.0.1', /^sets:1:5: the set 's' is not created/],
    ['create s hash:ip\nadd s ::1', /^sets:2:7: '::1' is no address/],
    ['create s hash:ip,port\nadd s 10.0.0.1', /^sets:2:7: .* no element of a hash:ip,port set/],
    ['create s hash:net\nadd s 10.0.0.0/33', /^sets:2:7: prefix length '33' is above 32/],
    ['flush s', /^sets:1:1: expected 'create' or 'add'/],
  ] as const)
    t.throws(() => parse(text), { message });
});
