/** Stacks of devices that not every kernel can make. */
import test from 'ava';
import { deriveTopology } from '../../../src/control/host/derive.js';
import { sameArrivals, sameTopology } from '../../../src/control/host/topology.js';

const tag = (id) => ({ type: 0x8100, id });
const route = (value, device, table = 255) => ({ family: 'ipv4', value, device, table, local: true });
const quiet = { callsIpHooks: false, forTagged: false, legacyRewrites: false, rewrites: false };

/** Devices are numbered from 1. `on` names a parent, and `in` a master. */
function derive(devices, changes = {}) {
  const indexOf = (name) => Object.keys(devices).indexOf(name) + 1 || undefined;
  const all = Object.entries(devices).map(([name, each]) => ({
    ...{ name, index: indexOf(name), mac: 1n, up: true, master: indexOf(each.in), parents: [], addresses: [] },
    ...each,
  }));
  const layers = all
    .filter(({ on, tag, hidden }) => !on || (tag && !hidden))
    .map((layer) => ({ ...layer, children: all.filter(({ on }) => on === layer.name) }));
  return deriveTopology({ layers, stripsTags: false, bridges: quiet, routes: [route(7n, 1)], rules: [], ...changes });
}

/** Each link as "MAC/VLAN names", but for those with a priority tag. */
function linksOf({ paths, arrivals }) {
  return paths.links
    .filter(({ tag }) => tag?.id !== 0)
    .map(({ mac, tag }) => {
      const id = BigInt(tag?.id ?? -1);
      const { names } = arrivals.find(({ vlan }) => vlan.some(([low, high]) => low <= id && id <= high));
      return `${mac}${tag ? `/${tag.id}` : ''} ${names}`;
    });
}
const vlan = (on, id, more = {}) => ({ kind: 'vlan', on, tag: tag(id), ...more });
const strips = { stripsTags: true };

test('a VLAN device is known by its tag, whatever its name', (t) => {
  const devices = { eth0: {}, office: vlan('eth0', 10), dmz: vlan('eth0', 20, { mac: 2n }) };
  t.deepEqual(linksOf(derive(devices)), ['1 eth0', '1/10 office', '1/20 dmz', '2/20 dmz']);
  t.deepEqual(derive(devices).uppers, ['dmz', 'office']);
  t.deepEqual(linksOf(derive(devices, strips)).slice(0, 2), ['1 dmz,eth0,office', '2 dmz,eth0,office']);
  t.deepEqual(derive({ eth0: {} }).arrivals, [{ vlan: [[-1n, 0n]], names: ['eth0'] }]);
  t.deepEqual(derive({ eth0: {}, zero: vlan('eth0', 0) }).arrivals[1], { vlan: [[0n, 0n]], names: ['zero'] });
});

test('behind a stripped tag, the tag that shows may be an inner one', (t) => {
  const devices = { eth0: {}, outer: vlan('eth0', 10), inner: vlan('outer', 20), plain: vlan('eth0', 20) };
  t.true(linksOf(derive(devices)).includes('1/20 plain'));
  t.true(linksOf(derive(devices, strips)).includes('1/20 inner,plain'));
});

for (const [name, more] of Object.entries({
  bridged: { v: vlan('eth0', 10, { in: 'br' }), br: { kind: 'bridge', mac: 2n } },
  'in another namespace': { v: vlan('eth0', 10, { hidden: true }) },
  'under a macvlan with our address': { v: vlan('eth0', 10, { mac: 2n }), m: { kind: 'macvlan', on: 'v', mac: 1n } },
  'under a passthru macvlan': { v: vlan('eth0', 10), m: { kind: 'macvtap', on: 'v', takesAll: true } },
  'filtered by tc': { v: vlan('eth0', 10, { hasTc: true }) },
})) {
  test(`a VLAN that is ${name} costs the untagged link only where tags are stripped`, (t) => {
    const [kept, stripped] = [derive({ eth0: {}, ...more }), derive({ eth0: {}, ...more }, strips)];
    t.is(linksOf(kept)[0], '1 eth0');
    t.false(linksOf(kept).some((link) => link.startsWith('1/10')));
    t.false(linksOf(stripped).some((link) => link.startsWith('1 ')));
    t.is(stripped.notices.length, 1);
  });
}

test('bonds and teams lend their name, and other masters take everything', (t) => {
  for (const kind of ['bond', 'team']) {
    const devices = { eth0: { in: 'both' }, both: { kind, mac: 2n }, v: vlan('both', 5, { mac: 2n }) };
    t.deepEqual(linksOf(derive(devices)), ['1 both', '2 both', '1/5 v', '2/5 v']);
  }
  for (const devices of [
    { eth0: { in: 'ovs' }, ovs: { kind: 'openvswitch' } },
    { eth0: { in: 'failover' }, failover: {} },
    { eth0: {}, secure: { kind: 'macsec', on: 'eth0' } },
    { eth0: { in: 'bond' }, bond: { kind: 'bond', hasXdp: true } },
  ]) {
    const { paths, notices } = derive(devices);
    t.deepEqual(paths, { links: [], addresses: [], routes: false });
    t.is(notices.length, 1);
  }
});

test('a bridge that filters VLANs delivers only those that it is in itself', (t) => {
  const member = (pvid, vlans) => ({ pvid, vlans: new Map(Object.entries(vlans).map(([id, how]) => [+id, how])) });
  const devices = (pvid) => ({
    eth0: { in: 'br', membership: member(pvid, { 1: 'untagged', 10: 'tagged', 20: 'tagged' }) },
    br: { kind: 'bridge', filtersTags: 0x8100, membership: member(1, { 1: 'untagged', 10: 'tagged' }) },
    ten: vlan('br', 10),
  });
  t.deepEqual(linksOf(derive(devices(1))), ['1 br', '1/1 br', '1/10 ten']);
  t.is(linksOf(derive(devices(10)))[0], '1 ten');
  t.deepEqual(linksOf(derive(devices(20))), ['1/1 br', '1/10 ten']);
  t.deepEqual(linksOf(derive(devices(undefined))), ['1/1 br', '1/10 ten']);
  t.deepEqual(linksOf(derive(devices(1), strips)), []);
  t.regex(derive(devices(1), strips).notices[0], /--disable-vlan-offload/);
  t.is(linksOf(derive(devices(10), { bridges: { ...quiet, callsIpHooks: true } }))[0], '1 br,ten');
});

test('br_netfilter shows tagged frames under the name of the bridge only if it is told to', (t) => {
  const devices = { eth0: { in: 'br' }, br: { kind: 'bridge', callsIpHooks: true }, ten: vlan('br', 10) };
  t.deepEqual(linksOf(derive(devices)), ['1 br', '1/10 ten']);
  t.deepEqual(linksOf(derive(devices, { bridges: { ...quiet, forTagged: true } })), ['1 br', '1/10 br,ten']);
  t.deepEqual(linksOf(derive(devices, { bridges: { ...quiet, legacyRewrites: true } })), []);
});

test('with an ipvlan, only the addresses of the link itself are sure', (t) => {
  const devices = { eth0: {}, guest: { kind: 'ipvlan', on: 'eth0', hidden: true, addresses: [route(8n, 5)] } };
  const { paths } = derive(devices, { routes: [route(7n, 1), route(8n, 1), route(9n, 4)] });
  t.deepEqual([paths.addresses, paths.routes], [[{ family: 'ipv4', value: 7n }], false]);
  t.true(derive({ eth0: {} }).paths.routes);
});

test('a VRF adds its name, and has its own addresses', (t) => {
  const devices = { eth0: { in: 'red' }, red: { kind: 'vrf', table: 9, mac: 3n }, v: vlan('eth0', 10) };
  const rules = [255, 'of the VRF', 254].map((table) => ({ family: 'ipv4', priority: 0, table, selective: false }));
  const topology = derive(devices, { rules, routes: [route(7n, 1, 9), route(8n, 3)] });
  t.deepEqual(linksOf(topology), ['1 eth0,red']);
  t.deepEqual(topology.paths.addresses, [{ family: 'ipv4', value: 7n }]);
  t.regex(topology.notices[0], /several VRFs/);
  t.deepEqual(linksOf(derive(devices, strips)), []);
});

test("another device's link-local address is not ours, nor is one with a second kind of route", (t) => {
  const linkLocal = (last, device) => ({ ...route((0xfe80n << 112n) + last, device), family: 'ipv6' });
  const routes = [linkLocal(1n, 1), linkLocal(2n, 9), route(7n, 1), { ...route(7n, 1), local: false }];
  t.deepEqual(derive({ eth0: {} }, { routes }).paths.addresses, [{ family: 'ipv6', value: routes[0].value }]);
});

test('a new address changes the topology, but only a new name changes the arrivals', (t) => {
  const [before, address, renamed] = [derive({ eth0: {} }), derive({ eth0: {} }, { routes: [] }), derive({ wan: {} })];
  t.true(sameTopology(before, derive({ eth0: {} })));
  t.deepEqual([sameTopology(before, address), sameArrivals(before, address)], [false, true]);
  t.false(sameArrivals(before, renamed));
});
