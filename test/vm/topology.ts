import assert from 'node:assert/strict';
import { isDeepStrictEqual } from 'node:util';
import { check } from '../support/check.js';
import { projectFile } from '../support/command.js';
import { Host } from '../support/network/host.js';

const MAY_STRIP =
  'card may strip VLAN tags, and some VLANs lead past this host, so frames that show no tag are passed.';

await check('topology: VLAN devices, bonds, a VLAN-aware bridge, an ipvlan and a VRF', async (t) => {
  const [host, other] = ['host', 'other'].map((name) => new Host(name, 'card', { mac: '', ipv4: '', ipv6: '' }));
  t.teardown(() => [host, other].map((each) => each.close()));
  const output = await host.output(process.execPath, [
    '--import=tsx',
    projectFile('test/vm/stacks.ts'),
    other.namespace,
  ]);
  const plain = { tags: ['8100 0', 'none'], names: ['card'], local: true, routes: true, uppers: [], notices: [] };
  const master = { ...plain, names: ['top'], uppers: ['top'] };
  const both = { ...master, names: ['card', 'top'] };
  const notices = ['the macvlan child may take any frame from top, so frames that may go that way are passed.'];
  const taken = { tags: [], names: [], local: false, routes: false, uppers: ['top'], notices };
  const expected = {
    plain,
    '802.1Q': { ...both, tags: ['8100 0', '8100 10', 'none'] },
    '802.1ad': { ...both, tags: ['8100 0', '88a8 10', 'none'] },
    'active-backup': master,
    'balance-rr': master,
    'active-backup, two ports': master,
    'balance-rr, two ports': master,
    'a hidden macvlan on a bond': taken,
    'a hidden macvlan on a VLAN device': taken,
    'VLAN-aware bridge': { ...master, tags: ['8100 0', '8100 1', 'none'] },
    // A veth may hand a tag over out of band, so an untagged frame could be of VLAN 20.
    'a VLAN that the bridge is not in': { ...taken, notices: [MAY_STRIP] },
    'ipvlan elsewhere': { ...plain, routes: false },
    VRF: both,
  };
  const seen = JSON.parse(output);
  const differing = Object.keys(expected).filter((name) => !isDeepStrictEqual(seen[name], expected[name]));
  assert.equal(differing.map((name) => `${name}: ${JSON.stringify(seen[name])}`).join('\n'), '');
});
