/** What netfilter does to a frame inside a bridge, before the IP stack sees it. */
import { existsSync, readFileSync } from 'node:fs';
import { ERRNO } from '../../kernel/failure.js';
import { Attributes } from '../../kernel/netlink/attributes.js';
import { type Message, NETLINK_NETFILTER, NetlinkError, NetlinkSocket } from '../../kernel/netlink/socket.js';
import { Scope } from '../../kernel/scope.js';

const [NFT_GETRULE, NFT_GETGEN, NFPROTO_BRIDGE, NFGENMSG_SIZE] = [0xa07, 0xa10, 7, 4];
const [RULE_EXPRESSIONS, EXPRESSION_NAME, EXPRESSION_DATA, TARGET_NAME, GENERATION_ID] = [4, 1, 2, 1, 1];
/** Expressions that can at most drop a frame. */
const HARMLESS = new Set([
  ...['cmp', 'range', 'bitwise', 'byteorder', 'lookup', 'dynset', 'immediate', 'match'],
  ...['counter', 'limit', 'quota', 'last', 'log', 'reject'],
]);
/** Those that are harmless too, unless they have this attribute: the register whose value they set. */
const SETTERS: Readonly<Record<string, number>> = { payload: 5, meta: 3, ct: 4, exthdr: 7 };

export interface BridgeSettings {
  /** Whether br_netfilter calls the IP hooks from every bridge. */
  readonly callsIpHooks: boolean;
  /** Whether it does so for tagged frames too. */
  readonly forTagged: boolean;
  /** Whether legacy ebtables has loaded what it needs to redirect or mark frames. Its rules are not read. */
  readonly legacyRewrites: boolean;
}

export function readBridgeSettings(): BridgeSettings {
  const isOn = (name: string): boolean => {
    const path = `/proc/sys/net/bridge/bridge-nf-${name}`;
    // A service with ProcSubset=pid sees no sysctls at all, and must assume the worst.
    return existsSync(path) ? readFileSync(path, 'latin1').trim() !== '0' : !existsSync('/proc/sys/net');
  };
  const loaded = (...modules: string[]): boolean => modules.some((name) => existsSync(`/sys/module/${name}`));
  return {
    callsIpHooks: isOn('call-iptables') || isOn('call-ip6tables'),
    forTagged: isOn('filter-vlan-tagged'),
    legacyRewrites:
      loaded('ebtable_broute') ||
      (loaded('ebtable_nat', 'ebtable_filter') && loaded('ebt_dnat', 'ebt_redirect', 'ebt_mark')),
  };
}

/** Whether a rule of the bridge family, from nft or ebtables, may change a frame, mark it or send it elsewhere. */
export function bridgeRulesRewrite(): boolean {
  return askNftables((socket) => socket.dump(NFT_GETRULE, Uint8Array.of(NFPROTO_BRIDGE, 0, 0, 0))).some(({ body }) =>
    new Attributes(body, NFGENMSG_SIZE).nested(RULE_EXPRESSIONS).all.some(({ value }) => rewrites(value)),
  );
}

/** Changes whenever those rules may have. */
export function bridgeRulesVersion(): number | undefined {
  const [answer] = askNftables((socket) => socket.request(NFT_GETGEN, Buffer.alloc(NFGENMSG_SIZE)));
  return answer && new Attributes(answer.body, NFGENMSG_SIZE).number(GENERATION_ID);
}

function rewrites(bytes: Buffer): boolean {
  const expression = new Attributes(bytes);
  const [name, data] = [expression.text(EXPRESSION_NAME) ?? '', expression.nested(EXPRESSION_DATA)];
  if (name === 'target') return !['log', 'nflog'].includes(data.text(TARGET_NAME) ?? '');
  return name in SETTERS ? data.bytes(SETTERS[name]) !== undefined : !HARMLESS.has(name);
}

function askNftables(ask: (socket: NetlinkSocket) => Message[]): Message[] {
  try {
    return Scope.during((scope) => ask(new NetlinkSocket(scope, NETLINK_NETFILTER, "the bridge's rules")));
  } catch (error) {
    // These are the answers of a kernel without nftables.
    const absent: number[] = [ERRNO.EPROTONOSUPPORT, ERRNO.EINVAL];
    if (error instanceof NetlinkError && absent.includes(error.errno)) return [];
    throw error;
  }
}
