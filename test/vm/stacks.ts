/** Runs in a network namespace of its own, and prints the topology that is read for each stack of devices on `card`. */
import { execFileSync } from 'node:child_process';
import { readTopology } from '../../src/control/host/topology.js';
import { findInterface } from '../../src/kernel/xdp.js';

const elsewhere = process.argv[2];
const bond = (mode) => `ip link set card down; ip link add top up type bond mode ${mode}; ip link set card master top`;
const BRIDGE = 'ip link add top up address 02:00:00:00:00:02 type bridge vlan_filtering 1; ip link set card master top';
const SECOND_PORT = 'ip link add second master top type veth peer name spare; ip link set dev spare up';
const HIDDEN_MACVLAN = `ip link add link top name child netns ${elsewhere} type macvlan mode source
  ip -n ${elsewhere} link set child up`;
const STACKS = {
  plain: '',
  '802.1Q': 'ip link add link card name top up type vlan id 10',
  '802.1ad': 'ip link add link card name top up type vlan protocol 802.1ad id 10',
  'active-backup': bond('active-backup'),
  'balance-rr': bond('balance-rr'),
  'active-backup, two ports': `${bond('active-backup')}; ${SECOND_PORT}`,
  'balance-rr, two ports': `${bond('balance-rr')}; ${SECOND_PORT}`,
  'a hidden macvlan on a bond': `${bond('active-backup')}; ${SECOND_PORT}; ${HIDDEN_MACVLAN}`,
  'a hidden macvlan on a VLAN device': `ip link add link card name top up type vlan id 10; ${HIDDEN_MACVLAN}`,
  'VLAN-aware bridge': BRIDGE,
  'a VLAN that the bridge is not in': `${BRIDGE}; bridge vlan add dev card vid 20`,
  'ipvlan elsewhere': `ip link add link card name child netns ${elsewhere} type ipvlan; ip -n ${elsewhere} link set child up`,
  VRF: 'ip link add top up type vrf table 7; ip link set card master top',
};

const seen = {};
for (const [name, commands] of Object.entries(STACKS)) {
  const card = `ip link add card up address 02:00:00:00:00:02 type veth peer far netns ${elsewhere}
    ip -n ${elsewhere} link set far up
    ip address add 192.0.2.2/30 dev card`;
  execFileSync('sh', ['-ec', `${card}\n${commands}`]);
  const { paths, arrivals, uppers, notices } = readTopology(findInterface('card'));
  seen[name] = {
    tags: paths.links.map(({ tag }) => (tag ? `${tag.type.toString(16)} ${tag.id}` : 'none')).sort(),
    names: [...new Set(arrivals.flatMap(({ names }) => names))].sort(),
    local: paths.addresses.some(({ value }) => value === 0xc000_0202n),
    routes: paths.routes,
    uppers,
    notices,
  };
  execFileSync('sh', ['-c', 'ip link delete top; ip link delete second; ip link delete card'], { stdio: 'pipe' });
}
console.log(JSON.stringify(seen));
