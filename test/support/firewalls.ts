/** Random firewalls with chains, their text for both tools, and an interpreter that shares no code with the flattening. */
import fc from 'fast-check';

const sources = [0, 1, 2, 3, 4, 5, 6, 7].map((host) => 0x0a000000 + host);
const between = (most: number) => fc.tuple(fc.nat(most), fc.nat(most)).map((ends) => ends.sort((a, b) => a - b));
const sometimes = (arbitrary, freq = 2) =>
  fc.option(fc.record({ not: fc.boolean(), value: arbitrary }), { freq, nil: undefined });

/** Conditions on extra fields, for iptables and for nftables. */
const fieldCondition = fc.tuple(fc.nat(4), fc.boolean(), between(3)).map(([kind, negated, [low, high]]) => {
  const [not, differs] = negated ? ['! ', '!= '] : ['', ''];
  const [shortest, longest] = [39 + 20 * low, 40 + 20 * high];
  return [
    [`-m length ${not}--length ${shortest}:${longest}`, `meta length ${differs}${shortest}-${longest}`],
    [`-m ttl ${not}--ttl-eq ${63 + low}`, `ip ttl ${differs}${63 + low}`],
    [`-m ttl --ttl-${negated ? 'lt' : 'gt'} ${63 + high}`, `ip ttl ${negated ? '<' : '>'} ${63 + high}`],
    [`-m dscp ${not}--dscp ${8 * low}`, `ip dscp ${differs}${8 * low}`],
    [`-m ecn ${not}--ecn-ip-ect ${low}`, `ip ecn ${differs}${low}`],
  ][kind];
});

const rules = (chain: number, unknowns: boolean, fields: boolean) =>
  fc.array(
    fc.record({
      source: sometimes(between(7)),
      protocol: fc.constantFrom(undefined, 'tcp', 'tcp', 'udp'),
      port: sometimes(between(5)),
      syn: fc.constantFrom(undefined, undefined, undefined, true, false),
      unknown: fc.constantFrom(false, false, false, unknowns),
      ...(fields && { field: fc.option(fieldCondition, { freq: 4, nil: undefined }) }),
      action: fc.constantFrom(
        'accept',
        'accept',
        'drop',
        'drop',
        'return',
        ...[1, 2, 3].filter((to) => to > chain).flatMap((to) => [`jump c${to}`, `goto c${to}`]),
      ),
    }),
    { maxLength: 5, size: 'max' },
  );

/** Two base chains, one behind the other, each with three more that it may call. Only the kernel judges `fields`. */
export const firewalls = (unknowns: boolean, fields = false) => {
  const stage = fc.record({
    policy: fc.constantFrom('accept', 'drop'),
    chains: fc.tuple(...[0, 1, 2, 3].map((chain) => rules(chain, unknowns, fields))),
  });
  return fc.tuple(stage, stage);
};

export const everyPacket = [...sources, 0x0b000000].flatMap((saddr) =>
  [
    { protocol: 47 },
    ...[6, 17].flatMap((protocol) => [
      { protocol, laterFragment: true },
      ...[0, 1, 2, 3, 4, 5, 6].flatMap((dport) => [2, 16].map((flags) => ({ protocol, dport, flags }))),
    ]),
  ].map((rest) => ({ family: 'ipv4', saddr: BigInt(saddr), ...rest })),
);

export function asIptables(stages): string {
  const line = (name, { source, protocol, port, syn, field, unknown, action }) => {
    const not = ({ not }) => (not ? '! ' : '');
    const [verb, to] = action.split(' ');
    const parts = [
      source && `-m iprange ${not(source)}--src-range 10.0.0.${source.value[0]}-10.0.0.${source.value[1]}`,
      protocol && `-p ${protocol}`,
      protocol && port && `${not(port)}--dport ${port.value.join(':')}`,
      protocol === 'tcp' && syn !== undefined && `${syn ? '' : '! '}--syn`,
      field?.[0],
      unknown && '-m statistic --mode nth --every 2 --packet 0',
      `${verb === 'goto' ? '-g' : '-j'} ${to ?? verb.toUpperCase()}`,
    ];
    return `-A ${name} ${parts.filter(Boolean).join(' ')}\n`;
  };
  const table = ({ policy, chains }, index) =>
    `*${['mangle', 'filter'][index]}\n:INPUT ${policy.toUpperCase()} [0:0]\n:c1 - [0:0]\n:c2 - [0:0]\n:c3 - [0:0]\n${chains.map((own, chain) => own.map((rule) => line(chain ? `c${chain}` : 'INPUT', rule)).join('')).join('')}COMMIT\n`;
  return stages.map(table).join('');
}

export function asNft(stages): string {
  const line = ({ source, protocol, port, syn, field, unknown, action }) => {
    const range = ({ not, value: [low, high] }, prefix = '') =>
      `${not ? '!= ' : ''}${prefix}${low}${low < high ? `-${prefix}${high}` : ''}`;
    const parts = [
      source && `ip saddr ${range(source, '10.0.0.')}`,
      protocol && `meta l4proto ${protocol}`,
      protocol && port && `${protocol} dport ${range(port)}`,
      protocol === 'tcp' && syn !== undefined && `tcp flags & (fin|syn|rst|ack) ${syn ? '==' : '!='} syn`,
      field?.[1],
      unknown && 'numgen inc mod 2 == 0',
    ];
    return `    ${[...parts, action].filter(Boolean).join(' ')}\n`;
  };
  const table = ({ policy, chains }, index) =>
    `table ip t${index} {\n${chains.map((own, chain) => `  chain c${chain} {\n${chain ? '' : `    type filter hook input priority ${index}; policy ${policy};\n`}${own.map(line).join('')}  }\n`).join('')}}\n`;
  return stages.map(table).join('');
}

function holds({ source, protocol, port, syn }, packet): boolean {
  const within = ({ not, value: [low, high] }, value) => (low <= value && value <= high) !== not;
  if (source && !within(source, Number(packet.saddr) - sources[0])) return false;
  if (!protocol) return true;
  if (packet.protocol !== (protocol === 'tcp' ? 6 : 17)) return false;
  if (port && (packet.laterFragment || !within(port, packet.dport))) return false;
  return protocol !== 'tcp' || syn === undefined || (!packet.laterFragment && (packet.flags === 2) === syn);
}

/** Every way that a chain can end for a packet, whichever way the unknown conditions fall. */
function endings(chains, [rule, ...rest], packet): string[] {
  if (!rule) return ['return'];
  const onward = () => endings(chains, rest, packet);
  if (!holds(rule, packet)) return onward();
  const [verb, to] = rule.action.split(' ');
  const own = to ? endings(chains, chains[to[1]], packet) : [verb];
  const taken = verb === 'jump' ? own.flatMap((end) => (end === 'return' ? onward() : end)) : own;
  return [...new Set(rule.unknown ? [...taken, ...onward()] : taken)];
}

export function mayAccept(stages, packet): boolean {
  return stages.every(({ policy, chains }) =>
    endings(chains, chains[0], packet).some((end) => (end === 'return' ? policy : end) === 'accept'),
  );
}
