/** Notes the numbers of the packets that the kernel delivers, forwards, or hands to a guest on the same link. */
import type { Host } from '../../../test/support/network/host.js';
import type { Network } from './network.js';

const LAST = 2_000_000_000;

/** A later fragment counts for nothing by itself. */
const table = (family: string, hooks: readonly string[], from: string, skip = ''): string => `table ${family} observer {
  set ids { typeof ip id; flags dynamic; size 65535; }
  set labels { typeof ip6 flowlabel; flags dynamic; size 65535; }
${hooks
  .map(
    (hook, index) => `  chain last${index} {
    type filter hook ${hook} priority ${LAST}
    frag frag-off != 0 accept
    ${skip}
    ${from} ip frag-off & 0x1fff == 0 add @ids { ip id }
    ${from} add @labels { ip6 flowlabel }
  }`,
  )
  .join('\n')}
}`;

/** Returns a function that reads the numbers. */
export async function observe({
  topology,
  devices,
  outside,
  firewall,
  guest,
}: Network): Promise<() => Promise<Set<number>>> {
  // With bridge netfilter, the guest's own packets come from the bridge too. Their ids would pass for our numbers.
  const skip = guest && topology === 'bridge' ? `ether saddr ${guest.mac} accept` : '';
  const posts: [Host, string, string][] = [
    [firewall, 'inet', table('inet', ['input', 'forward'], `iifname "${devices.outer}"`, skip)],
  ];
  if (guest && topology !== 'router') {
    posts.push([guest, 'netdev', table('netdev', [`ingress device ${guest.device}`], `ether saddr ${outside.mac}`)]);
  }
  for (const [host, , text] of posts) await host.output('nft', ['-f', '-'], text);
  return async () => {
    const listings = await Promise.all(
      posts.map(([host, family]) => host.output('nft', [`list table ${family} observer`])),
    );
    const lists = [...listings.join().matchAll(/elements = \{([^}]*)\}/g)];
    return new Set(lists.flatMap(([, list]) => list.split(',').map(Number)));
  };
}
