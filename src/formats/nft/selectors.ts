/** The left side of a condition, such as `tcp dport` or `ct original ip saddr`. */
import type { IpFamily } from '../../packet/address.js';
import { RAW_BASES, type RawBase } from '../../packet/fields.js';
import type { Family } from '../../packet/packet.js';
import { quote } from '../../text/source.js';
import { rawBits, spelledFields } from './extra-fields.js';
import * as fields from './fields.js';
import { type Field, OPAQUE } from './fields.js';
import type { Lexer, Token } from './lexer.js';
import { acceptAny, skipUntil } from './opaque.js';
import { readNumber } from './scalar.js';

/** The first word of a selector, with what naming it implies about the packet. */
export interface Header {
  readonly family?: Family;
  readonly protocol?: bigint;
  /** The family that is implied only while the rule has named neither a family nor a protocol. */
  readonly usualFamily?: IpFamily;
  readonly fields: ReadonlyMap<string, Field>;
}

export interface Selector {
  readonly token: Token;
  readonly header: Header;
  readonly field: Field;
  /** Its first two words. */
  readonly name: string;
  /** Set if every packet that the header implies has this field. */
  readonly alwaysThere?: boolean;
}

const SPELLED = spelledFields();

/** `others` are the rest of nft's fields for this header. The filter reads those that the table of fields spells. */
function header(
  word: string,
  implies: Omit<Header, 'fields'>,
  read: Record<string, Field>,
  others = '',
): [string, Header] {
  const own = new Map(Object.entries(read));
  const spelled = [...SPELLED.keys()].flatMap((selector) =>
    selector.startsWith(`${word} `) ? selector.split(' ')[1] : [],
  );
  for (const name of [...others.split(' ').filter(Boolean), ...spelled]) {
    if (!own.has(name)) own.set(name, SPELLED.get(`${word} ${name}`) ?? OPAQUE);
  }
  return [word, { ...implies, fields: own }];
}

const [IN, OUT] = (['in', 'out'] as const).map((direction): Field => ({ type: 'name', direction }));
const INTERFACES = { iif: IN, iifname: IN, oif: OUT, oifname: OUT };
/** These may stand without `meta`. */
const BARE =
  'mark iiftype oiftype iifgroup oifgroup skuid skgid pkttype cpu cgroup nftrace rtclassid ibrname obrname day hour time';
const [, META] = header(
  'meta',
  {},
  { l4proto: fields.PROTOCOL, nfproto: fields.FAMILY, protocol: fields.INNER_TYPE, ...INTERFACES },
  `${BARE} length priority random ipsec secpath secmark iifkind oifkind sdif sdifname ibrpvid ibrvproto broute`,
);
const [V4, V6] = [{ family: 'ipv4' }, { family: 'ipv6' }] as const;
const { PORTS } = fields;

const HEADERS: ReadonlyMap<string, Header> = new Map([
  header(
    'ip',
    V4,
    { ...fields.addresses('ipv4'), protocol: fields.PROTOCOL },
    'version hdrlength dscp ecn length id frag-off ttl checksum option',
  ),
  header('ip6', V6, fields.addresses('ipv6'), 'version dscp ecn flowlabel length nexthdr hoplimit'),
  ['meta', META],
  header(
    'tcp',
    { protocol: 6n },
    { ...PORTS, flags: fields.TCP_FLAGS },
    'sequence ackseq doff reserved window checksum urgptr option',
  ),
  header('udp', { protocol: 17n }, PORTS, 'length checksum'),
  header('udplite', { protocol: 136n }, PORTS, 'csumcov checksum'),
  header('sctp', { protocol: 132n }, PORTS, 'vtag checksum chunk'),
  header('dccp', { protocol: 33n }, PORTS, 'type option'),
  header('th', {}, PORTS),
  header('icmp', { protocol: 1n, usualFamily: 'ipv4' }, fields.icmp('icmp'), 'checksum id sequence gateway mtu'),
  header(
    'icmpv6',
    { protocol: 58n, usualFamily: 'ipv6' },
    fields.icmp('icmpv6'),
    'checksum id sequence mtu max-delay parameter-problem taddr daddr',
  ),
  header('igmp', { protocol: 2n }, {}, 'type mrt checksum group'),
  header('gre', { protocol: 47n }, {}, 'flags version protocol'),
  header('esp', { protocol: 50n }, {}, 'spi sequence'),
  header('ah', { protocol: 51n }, {}, 'nexthdr hdrlength reserved spi sequence'),
  header('comp', { protocol: 108n }, {}, 'nexthdr flags cpi'),
  header('vlan', {}, { id: fields.VLAN_ID }, 'pcp dei cfi type'),
  header('ether', {}, { type: fields.OUTER_TYPE }, 'saddr daddr'),
  header('arp', { family: 'other' }, {}, 'htype ptype hlen plen operation saddr daddr'),
  header('frag', V6, {}, 'nexthdr reserved frag-off reserved2 more-fragments id'),
  header('hbh', V6, {}, 'nexthdr hdrlength'),
  header('dst', V6, {}, 'nexthdr hdrlength'),
  header('mh', V6, {}, 'nexthdr hdrlength type reserved checksum'),
  header('srh', V6, {}, 'nexthdr hdrlength type seg-left last-entry flags tag sid'),
  header('rt0', V6, {}, 'nexthdr hdrlength type seg-left reserved addr'),
  header('rt2', V6, {}, 'nexthdr hdrlength type seg-left addr'),
  header('vxlan', {}, {}, 'vni flags'),
  header('geneve', {}, {}, 'vni type'),
  header('gretap', { protocol: 47n }, {}, 'flags version protocol'),
  header('tunnel', {}, {}, 'path id'),
  header('exthdr', V6, {}, 'hbh frag rt rt0 rt2 srh dst mh ah'),
  header('rt', {}, {}, 'nexthdr hdrlength type seg-left classid nexthop mtu ipsec ip ip6'),
  header(
    'ct',
    {},
    { state: fields.STATE },
    'direction status mark expiration helper label secmark event id zone count timeout expectation original reply l3proto protocol bytes packets avgpkt',
  ),
  header('fib', {}, {}, 'saddr daddr mark iif oif'),
  header('socket', {}, {}, 'transparent mark wildcard cgroupv2'),
  header('osf', {}, {}, 'name version ttl'),
  header('ipsec', {}, {}, 'in out'),
  header('numgen', {}, {}, 'inc random'),
  header('symhash', {}, {}, 'mod'),
]);

const RAW = /^@(ll|nh|th|ih)$/;
/** After one of these, a selector is about the packet inside. */
const TUNNELS = ['vxlan', 'geneve', 'gre', 'gretap'];
/** The fields of TCP and IP options, and of SCTP chunks. */
const OPTION_FIELDS = [
  'kind type length size count left right tsval tsecr value ptr addr flags subtype',
  'tsn stream ssn ppid init-tag a-rwnd num-outbound-streams num-inbound-streams initial-tsn cum-tsn-ack',
  'num-gap-ack-blocks num-dup-tsns lowest-tsn seqno new-cum-tsn',
].flatMap((line) => line.split(' '));
const ALWAYS_THERE =
  /^((meta )?(mark|length|priority|random|cpu|pkttype)|ct state|(numgen|symhash) .*|ip6? (?!option).*)$/;
const isBare = (word: string): boolean => Object.hasOwn(INTERFACES, word) || BARE.split(' ').includes(word);

export function atSelector({ token: { kind, text } }: Lexer): boolean {
  return kind === 'word' && (HEADERS.has(text) || isBare(text) || RAW.test(text) || text === 'jhash');
}

export function readSelector(lexer: Lexer): Selector {
  const { token } = lexer;
  if (!atSelector(lexer)) throw lexer.unexpected("a field, such as 'ip saddr'");
  if (RAW.test(token.text)) {
    lexer.take();
    const [offset, bits] = readOffsetAndLength(lexer);
    const base = token.text.slice(1);
    const field = Object.hasOwn(RAW_BASES, base) ? rawBits(base as RawBase, offset, bits) : OPAQUE;
    return { token, header: META, field, name: token.text };
  }
  if (lexer.accept('jhash')) {
    skipUntil(lexer, 'mod');
    lexer.expect('mod');
    lexer.name('a modulus');
    for (const keyword of ['seed', 'offset']) if (lexer.accept(keyword)) lexer.name(`the ${keyword}`);
    return { token, header: META, field: OPAQUE, name: token.text };
  }
  const header = HEADERS.has(token.text) ? (HEADERS.get(lexer.take().text) as Header) : META;
  if (TUNNELS.includes(token.text) && atSelector(lexer) && !TUNNELS.includes(lexer.token.text)) {
    return { token, header, field: OPAQUE, name: `${token.text} ${readSelector(lexer).name}` };
  }
  const field = lexer.token.kind === 'word' ? header.fields.get(lexer.token.text) : undefined;
  if (!field) {
    const known = [...header.fields.keys()].join(', ');
    if (lexer.token.kind !== 'word') throw lexer.unexpected(`a field of '${token.text}' (${known})`);
    throw lexer.error(
      lexer.token,
      `${quote(`${token.text} ${lexer.written(lexer.token)}`)} is no field; '${token.text}' has ${known}`,
    );
  }
  const second = lexer.take();
  const name = second === token ? token.text : `${token.text} ${second.text}`;
  // Whether an option is `missing` can be asked of any packet, and is true of those with another protocol.
  const anyProtocol = / (option|chunk)$/.test(name) && !readOption(lexer, name) && name !== 'ip option';
  skipFurtherWords(lexer, name);
  return { token, header: anyProtocol ? META : header, field, name, alwaysThere: ALWAYS_THERE.test(name) };
}

/** Reads which option or chunk is meant, and says whether a field of it is named too. */
function readOption(lexer: Lexer, name: string): boolean {
  if (!lexer.name(`the rest of '${name}'`).text.startsWith('@')) return acceptAny(lexer, OPTION_FIELDS);
  readOffsetAndLength(lexer);
  return true;
}

function readOffsetAndLength(lexer: Lexer): [offset: number, bits: number] {
  lexer.expect(',');
  const offset = readNumber(lexer, 'offset', 2 ** 32);
  lexer.expect(',');
  const { token } = lexer;
  const bits = readNumber(lexer, 'length', 2 ** 32);
  if (bits === 0) throw lexer.error(token, 'the length must be at least 1 bit');
  return [offset, bits];
}

/** Some selectors have more than two words. */
function skipFurtherWords(lexer: Lexer, name: string): void {
  const word = (): unknown => lexer.name(`the rest of '${name}'`);
  const option = (keyword: string): unknown => lexer.accept(keyword) && word();
  if (/^(srh sid|rt0 addr)$/.test(name)) {
    lexer.expect('[');
    word();
    lexer.expect(']');
  } else if (/^(ct (original|reply)|ipsec )/.test(name)) {
    option('spnum');
    acceptAny(lexer, ['ip', 'ip6']);
    word();
  } else if (name.startsWith('fib ')) {
    while (lexer.accept('.')) word();
    word();
  } else if (/^(arp [sd]addr|rt ip6?|symhash mod)$/.test(name)) word();
  else if (name === 'osf ttl') {
    word();
    word();
  } else if (name === 'ct count') lexer.accept('over');
  for (const keyword of /^(numgen|symhash|socket cgroupv2)/.test(name) ? ['mod', 'offset', 'level'] : [])
    option(keyword);
}
