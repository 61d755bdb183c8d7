/** Allow lists and block lists, which stand before the rules. bpf/sources.h applies them in the kernel. */
import { IP } from '../packet/protocols.js';
import type { AddressList } from '../rules/model.js';
import { type AddressMap, buildAddressMap, type ValuedRange } from './address-map.js';
import { ALLOWED_COUNTER, BLOCKED_COUNTER } from './counters.js';

/** A followed firewall is planned again at each of its changes, behind the same lists. */
const made = new WeakMap<readonly AddressList[], (AddressMap | undefined)[]>();

/** For each IP family, a map from a source address to its counter. An allow list wins, as its counter is the lower. */
export function mapSourceLists(lists: readonly AddressList[] = []): (AddressMap | undefined)[] {
  const maps =
    made.get(lists) ??
    (['ipv4', 'ipv6'] as const).map((family) => {
      const ranges = lists.flatMap((list) => {
        const counter = list.kind === 'allow' ? ALLOWED_COUNTER : BLOCKED_COUNTER;
        return list[family].map(([low, high]): ValuedRange => [low, high, counter]);
      });
      return buildAddressMap(ranges, IP.indexOf(family));
    });
  made.set(lists, maps);
  return maps;
}
