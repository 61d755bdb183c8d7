/** A container behind a bridge, with the rules that Docker writes for it, on a host whose input chain denies by default. */
import { OPEN } from '../support/followed.js';
import { Endpoint, servicesAt } from '../support/network/endpoint.js';
import { Host } from '../support/network/host.js';

const CONTAINER = { mac: '02:00:00:00:00:03', ipv4: '172.17.0.2', ipv6: 'fd00:17::2' };
const CONTAINER_PORT = 80;
/** Published from the start. `OPEN` is a service of the host itself. */
const PUBLISHED = 8080;
const FAMILIES = [
  { tool: 'iptables', icmp: 'icmp', loopback: '127.0.0.0/8', subnet: '172.17.0.0/16', address: CONTAINER.ipv4 },
  { tool: 'ip6tables', icmp: 'ipv6-icmp', loopback: '::1/128', subnet: 'fd00:17::/64', address: CONTAINER.ipv6 },
];
const PROTOCOLS = ['tcp', 'udp'];

const translation = ({ address }, protocol, port) =>
  `DOCKER ! -i docker0 -p ${protocol} --dport ${port} -j DNAT --to-destination ${
    address.includes(':') ? `[${address}]` : address
  }:${CONTAINER_PORT}`;

const rules = (family) => `*filter
:INPUT DROP
:FORWARD DROP
:DOCKER -
:DOCKER-ISOLATION-STAGE-1 -
:DOCKER-ISOLATION-STAGE-2 -
:DOCKER-USER -
-A INPUT -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A INPUT -i lo -j ACCEPT
-A INPUT -p ${family.icmp} -j ACCEPT
-A INPUT -p tcp --dport ${OPEN} -j ACCEPT
-A INPUT -p udp --dport ${OPEN} -j ACCEPT
-A FORWARD -j DOCKER-USER
-A FORWARD -j DOCKER-ISOLATION-STAGE-1
-A FORWARD -o docker0 -m conntrack --ctstate RELATED,ESTABLISHED -j ACCEPT
-A FORWARD -o docker0 -j DOCKER
-A FORWARD -i docker0 ! -o docker0 -j ACCEPT
-A FORWARD -i docker0 -o docker0 -j ACCEPT
-A DOCKER -d ${family.address} ! -i docker0 -o docker0 -p tcp --dport ${CONTAINER_PORT} -j ACCEPT
-A DOCKER -d ${family.address} ! -i docker0 -o docker0 -p udp --dport ${CONTAINER_PORT} -j ACCEPT
-A DOCKER-ISOLATION-STAGE-1 -i docker0 ! -o docker0 -j DOCKER-ISOLATION-STAGE-2
-A DOCKER-ISOLATION-STAGE-1 -j RETURN
-A DOCKER-ISOLATION-STAGE-2 -o docker0 -j DROP
-A DOCKER-ISOLATION-STAGE-2 -j RETURN
-A DOCKER-USER -j RETURN
COMMIT
*nat
:DOCKER -
-A PREROUTING -m addrtype --dst-type LOCAL -j DOCKER
-A OUTPUT ! -d ${family.loopback} -m addrtype --dst-type LOCAL -j DOCKER
-A POSTROUTING -s ${family.subnet} ! -o docker0 -j MASQUERADE
-A DOCKER -i docker0 -j RETURN
${PROTOCOLS.map((protocol) => `-A ${translation(family, protocol, PUBLISHED)}`).join('\n')}
COMMIT
`;

/** `backend` is `nft` or `legacy`. Opening a port publishes it, so its packets are forwarded, and never meet the input chain. */
export const docker =
  (backend) =>
  async (t, { sender, receiver, peer, usage }) => {
    const container = new Host(`${receiver.namespace}-container`, 'eth0', CONTAINER);
    t.teardown(() => container.close());
    const ip = (host, commands) => host.output('ip', ['-batch', '-'], `${commands}\n`);
    // Neighbour solicitations for forwarded packets come from a link-local address, which must be usable at once.
    await receiver.output('sysctl', [
      ...['net.ipv4.ip_forward=1', 'net.ipv6.conf.all.forwarding=1', 'net.ipv6.conf.default.accept_dad=0'],
    ]);
    await ip(
      receiver,
      `link add docker0 up type bridge
    link add port0 up master docker0 type veth peer eth0 netns ${container.namespace}
    address add 172.17.0.1/16 dev docker0
    address add fd00:17::1/64 dev docker0 nodad`,
    );
    await ip(
      container,
      `link set eth0 up
    address add ${CONTAINER.ipv4}/16 dev eth0
    address add ${CONTAINER.ipv6}/64 dev eth0 nodad
    route add ${sender.ipv4} via 172.17.0.1
    route add ${sender.ipv6} via fd00:17::1`,
    );
    const inside = await new Endpoint(container).serve(CONTAINER_PORT);
    usage.push([peer, servicesAt(receiver, PUBLISHED)], [inside, servicesAt(sender, OPEN)]);

    const reload = async () => {
      for (const family of FAMILIES) await receiver.output(`${family.tool}-${backend}-restore`, [], rules(family));
    };
    const publish = (verb) => async (port) => {
      for (const family of FAMILIES) {
        for (const protocol of PROTOCOLS) {
          const rule = translation(family, protocol, port).split(' ');
          await receiver.output(`${family.tool}-${backend}`, ['--wait', '-t', 'nat', verb, ...rule]);
        }
      }
    };
    await reload();
    return { open: publish('-A'), close: publish('-D'), reload };
  };
