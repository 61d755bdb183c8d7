/** The allow lists and block lists themselves, so that a change needs neither their files nor a controller. */
import { deflateSync, inflateSync } from 'node:zlib';
import { parseRulesJson } from '../../rules/json.js';
import {
  decodeList,
  type EncodedList,
  encodeList,
  type ListName,
  type ListSummary,
  listDigest,
  summariseList,
} from '../../rules/lists.js';
import type { AddressList } from '../../rules/model.js';

export interface ListRecord extends ListName, ListSummary {
  readonly digest: string;
}

/** Successive programs share the map for as long as the digests stay the same. */
export interface StoredLists {
  readonly map: number;
  readonly records: readonly ListRecord[];
}

export function recordList(list: AddressList): ListRecord {
  return { ...summariseList(list), origin: list.origin, digest: listDigest(list) };
}

/** The format: deflated JSON, with the addresses of each record. */
export function packLists(lists: readonly AddressList[]): Buffer {
  return deflateSync(JSON.stringify(lists.map(encodeList).map(({ ipv4, ipv6 }) => ({ ipv4, ipv6 }))), { level: 1 });
}

export function unpackLists(bytes: Buffer, { records }: StoredLists): AddressList[] {
  const addresses = parseRulesJson<Pick<EncodedList, 'ipv4' | 'ipv6'>[]>(inflateSync(bytes));
  return records.map(({ kind, file, origin }, index) => decodeList({ kind, file, origin, ...addresses[index] }));
}
