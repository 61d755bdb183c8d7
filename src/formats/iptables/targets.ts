import { names } from '../../packet/names.js';
import type { Action } from '../../rules/chains.js';
import type { Rewrite } from '../../rules/spans.js';

export interface Target {
  readonly action: Action;
  /** Each option, with how many values it takes. Absent for a target that cannot be judged with any options. */
  readonly options?: ReadonlyMap<string, number>;
  readonly rewrites?: readonly Rewrite[];
}

const MARKS = 'set-xmark,set-mark,and-mark,or-mark,xor-mark=1';

/** Targets that let the packet go on, and their options. They change no part of it but what `REWRITING` says. */
const CONTINUING: Readonly<Record<string, string>> = {
  log: 'log-level,log-prefix=1 log-tcp-sequence,log-tcp-options,log-ip-options,log-uid,log-macdecode=0',
  nflog: 'nflog-group,nflog-prefix,nflog-range,nflog-size,nflog-threshold=1',
  ulog: 'ulog-nlgroup,ulog-prefix,ulog-cprange,ulog-qthreshold=1',
  logmark: 'log-level,log-prefix=1',
  audit: 'type=1',
  trace: '',
  led: 'led-trigger-id,led-delay=1 led-always-blink=0',
  mark: MARKS,
  connmark: `${MARKS} left-shift-mark,right-shift-mark,ctmask,nfmask,mask=1 save-mark,restore-mark=0`,
  secmark: 'selctx=1',
  connsecmark: 'save,restore=0',
  hmark:
    'hmark-tuple,hmark-mod,hmark-offset,hmark-rnd,hmark-src-prefix,hmark-dst-prefix,hmark-sport-mask=1 ' +
    'hmark-dport-mask,hmark-spi-mask,hmark-proto-mask,hmark-sport,hmark-dport,hmark-spi=1',
  ipmark: 'addr,and-mask,or-mask,shift=1',
  classify: 'set-class=1',
  ct: 'helper,timeout,ctevents,expevents,zone,zone-orig,zone-reply=1 notrack=0',
  set: 'add-set,del-set,map-set=2 timeout=1 exist,map-mark,map-prio,map-queue=0',
  tos: 'set-tos,and-tos,or-tos,xor-tos=1',
  dscp: 'set-dscp,set-dscp-class=1',
  ecn: 'ecn-tcp-remove=0 ecn-tcp-cwr,ecn-tcp-ece,ecn-ip-ect=1',
  ttl: 'ttl-set,ttl-dec,ttl-inc=1',
  hl: 'hl-set,hl-dec,hl-inc=1',
  tcpmss: 'set-mss=1 clamp-mss-to-pmtu=0',
  tcpoptstrip: 'strip-options=1',
  checksum: 'checksum-fill=0',
  tee: 'gateway,oif=1',
  idletimer: 'timeout,label=1 alarm,send_nl_msg=0',
  rateest: 'rateest-name,rateest-interval,rateest-ewmalog=1',
  account: 'addr,tname=1',
};

const REWRITING: Readonly<Record<string, readonly Rewrite[]>> = {
  tos: ['dscp', 'ecn'],
  dscp: ['dscp'],
  ecn: ['ecn', 'tcpEcnFlags'],
  ttl: ['ttl'],
  hl: ['ttl'],
  tcpmss: ['tcpOptions', 'tcpHeaderLength'],
  tcpoptstrip: ['tcpOptions'],
  checksum: ['tcpChecksum', 'udpChecksum'],
};

function known(action: Action, options = ''): Target {
  return { action, options: new Map(options ? [...names(options)].map(([name, count]) => [`--${name}`, count]) : []) };
}

function escaping(list: string, what: (name: string) => string): [string, Target][] {
  return list.split(' ').map((name) => [name, { action: { kind: 'escape', what: what(name.toUpperCase()) } }]);
}

/** By name in lower case. */
export const TARGETS: ReadonlyMap<string, Target> = new Map([
  ['accept', known({ kind: 'accept' })],
  ['drop', known({ kind: 'drop' })],
  ['return', known({ kind: 'return' })],
  ['reject', known({ kind: 'reject' }, 'reject-with=1')],
  ['notrack', known({ kind: 'notrack' })],
  ...Object.entries(CONTINUING).map(([name, options]): [string, Target] => [
    name,
    { ...known({ kind: 'none' }, options), rewrites: REWRITING[name] },
  ]),
  ...escaping('dnat snat masquerade redirect netmap dnpt snpt same dnetmap fullconenat', () => 'NAT'),
  ...escaping(
    'queue nfqueue tproxy synproxy clusterip tarpit delude chaos echo mirror steal flowoffload imq',
    (name) => `the target ${name}`,
  ),
]);
