/** An address set as the program reads it: its description, its pilots, its members. */
import type { AddressSet } from '../classify/index/address-set.js';
import { alignUp, STRUCTS, UNIT } from './abi.js';

const { size, fields } = STRUCTS.address_set;

export function setSize(set: AddressSet): number {
  return membersAt(set) + set.members.byteLength;
}

function membersAt({ pilots }: AddressSet): number {
  return alignUp(size + pilots.byteLength, UNIT);
}

export function writeSet(words: Int32Array, offset: number, set: AddressSet, target: number): void {
  const { destination, mask, pilots, members } = set;
  const at = offset / 4;
  words[at + fields.target / 4] = target;
  words[at + fields.destination / 4] = Number(destination);
  words[at + fields.pilots / 4] = offset + size;
  words[at + fields.buckets / 4] = pilots.length;
  words[at + fields.members / 4] = offset + membersAt(set);
  words[at + fields.size / 4] = members.length / mask.length;
  words.set(mask, at + fields.mask / 4);
  new Uint16Array(words.buffer, offset + size, pilots.length).set(pilots);
  words.set(members, at + membersAt(set) / 4);
}
