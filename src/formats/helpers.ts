/** Connection tracking helpers, which make the kernel expect further connections. */
import { only, TCP, UDP } from '../packet/protocols.js';
import type { Aside } from '../rules/chains.js';

/** A name may end in the port that the module was loaded for, as in `ftp-2121`. */
const EXPECTING_TCP = /^(ftp|irc|sane|amanda)(-\d+)?$/;
const EXPECTING_UDP = /^(tftp|netbios-ns|snmp)(-\d+)?$/;

/** What assigning a helper of this type means. One that is not known may expect anything. */
export function expectation(type = ''): Extract<Aside, { kind: 'expect' }> {
  const protocols = EXPECTING_TCP.test(type) ? only(TCP) : EXPECTING_UDP.test(type) ? only(UDP) : only(TCP, UDP);
  return { kind: 'expect', protocols };
}
