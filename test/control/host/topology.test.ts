import { projectFile } from '../../support/command.js';
import { kernelTest } from '../../support/kernel.js';
import { Host } from '../../support/network/host.js';

kernelTest('the topology is read from a real host, and follows its changes', async (t) => {
  const [host, other] = ['host', 'other'].map(
    (role) => new Host(`mrf-${process.pid}-topology-${role}`, 'eth0', { mac: '', ipv4: '', ipv6: '' }),
  );
  t.teardown(() => [host, other].map((each) => each.close()));
  const script = projectFile('test/support/topologies.ts');
  const { tcx, ...seen } = JSON.parse(await host.output(process.execPath, ['--import=tsx', script, other.namespace]));

  const [own, another, ipv6] = ['c0000201', 'c6336401', '20010db8000000000000000000000001'];
  const plain = { macs: [1], addresses: [ipv6, own, another], names: ['eth0'], uppers: [], notices: [] };
  const bridge = { ...plain, macs: [2], names: ['lan'], uppers: ['lan'] };
  const nothing = { macs: [], addresses: [], names: [], uppers: [] };
  const passed = (reason, uppers = []) => ({
    ...nothing,
    uppers,
    notices: [`${reason}, so frames that may go that way are passed.`],
  });
  const taken = passed('the macvlan child may take any frame from eth0');
  const tc = (name, uppers) =>
    passed(`${name} has tc programs or filters, which take packets before the firewall`, uppers);
  const rewritten = passed('ebtables or bridge rules may redirect or mark frames in lan', ['lan']);
  const notices = [
    'Rule 50 of "ip rule" comes before the local routes, so input rules drop nothing early that it may route.',
  ];
  t.deepEqual(seen, {
    plain,
    anycast: { ...plain, addresses: [ipv6, '20010db8000000000000000000000009', own, another] },
    'a group with the all-hosts MAC address': plain,
    'macvlan bridge': plain,
    'macvlan bridge, elsewhere': plain,
    'macvlan passthru': taken,
    'macvlan passthru, elsewhere': taken,
    'macvlan source': taken,
    'macvlan source, elsewhere': taken,
    vxlan: plain,
    'egress filter': plain,
    clsact: tc('eth0'),
    ingress: tc('eth0'),
    'rule for our own packets': plain,
    'rule for a mark': { ...plain, addresses: [ipv6], notices },
    'rule for a prefix': { ...plain, addresses: [ipv6, own], notices },
    'rule behind': plain,
    bridge,
    'filter on the bridge': tc('lan', ['lan']),
    'bridge rule that drops': bridge,
    'bridge rule that rewrites': rewritten,
    'bridge rule that marks': rewritten,
    'watched address': { ...plain, addresses: [ipv6, own, 'c0000207', another] },
    'watched child': taken,
    'watched removal': plain,
    'child out of reach': passed(
      'eth0 shares its frames with a device in a network namespace that cannot be inspected',
    ),
    gone: { ...nothing, notices: ['Everything is passed: the interface eth0 has gone.'] },
  });
  if (tcx) t.deepEqual(tcx, tc('eth0'));
  else t.log('this kernel has no tcx');
});
