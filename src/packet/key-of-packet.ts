/** From a packet as plain values to its key, and back. Extra fields are in neither direction's result. */
import * as K from './key.js';
import { FAMILIES, type Packet, UNTAGGED } from './packet.js';
import { TCP } from './protocols.js';

const wordsOf = (words: readonly number[], family: number): readonly number[] =>
  family === K.IPV6 ? words : words.slice(0, 1);

export function keyOfPacket(packet: Packet): K.Key {
  const { saddr = 0n, daddr = 0n, protocol = 0n, sport, dport, vlan = UNTAGGED, tcpFlags = 0, laterFragment } = packet;
  const key = K.createKey();
  key[K.FAMILY] = FAMILIES.indexOf(packet.family);
  key[K.VLAN] = Number(vlan - UNTAGGED);
  if (packet.family === 'other') return key;
  const setAddress = (words: readonly number[], address: bigint): void => {
    for (const [index, word] of wordsOf(words, key[K.FAMILY]).toReversed().entries())
      key[word] = Number(BigInt.asUintN(32, address >> BigInt(32 * index)));
  };
  setAddress(K.SADDR_WORDS, saddr);
  setAddress(K.DADDR_WORDS, daddr);
  key[K.PROTOCOL] = Number(protocol);
  key[K.SPORT] = Number(sport ?? 0n);
  key[K.DPORT] = Number(dport ?? 0n);
  key[K.TCP_FLAGS] = tcpFlags;
  const short = sport === undefined ? K.NO_PORTS : K.SPORT_ONLY;
  key[K.TRANSPORT] = dport !== undefined ? K.BOTH_PORTS : laterFragment ? K.LATER_FRAGMENT : short;
  return key;
}

export function packetOfKey(key: K.Key): Packet {
  const [family, transport, protocol] = [key[K.FAMILY], key[K.TRANSPORT], BigInt(key[K.PROTOCOL])];
  const link = { family: FAMILIES[family], ...(key[K.VLAN] > 0 && { vlan: BigInt(key[K.VLAN]) + UNTAGGED }) };
  if (family === K.OTHER) return link;
  const address = (words: readonly number[]): bigint =>
    wordsOf(words, family).reduce((value, word) => (value << 32n) | BigInt(key[word]), 0n);
  return {
    ...link,
    saddr: address(K.SADDR_WORDS),
    daddr: address(K.DADDR_WORDS),
    protocol,
    laterFragment: transport === K.LATER_FRAGMENT,
    ...(transport >= K.SPORT_ONLY && { sport: BigInt(key[K.SPORT]) }),
    ...(transport === K.BOTH_PORTS && { dport: BigInt(key[K.DPORT]) }),
    ...(transport === K.BOTH_PORTS && protocol === TCP && { tcpFlags: key[K.TCP_FLAGS] }),
  };
}
