/** Asks generic netlink what a driver can do. libbpf can too, but only from 1.2, and Debian 12 has 1.1. */
import { readSync, writeSync } from 'node:fs';
import { alignUp } from '../table/abi.js';
import { native } from './libbpf.js';
import { Scope } from './scope.js';
import type { NetworkInterface } from './xdp.js';

export interface XdpFeatures {
  readonly native: boolean;
  /** Whether native mode takes frames longer than a page. */
  readonly jumbo: boolean;
}

const [AF_NETLINK, SOCK_RAW, NETLINK_GENERIC, NLM_F_REQUEST] = [16, 3, 16, 1];
const [CONTROL_FAMILY, GET_FAMILY, FAMILY_ID, FAMILY_NAME] = [16, 3, 1, 2];
const [GET_DEVICE, DEVICE_INDEX, DEVICE_XDP_FEATURES] = [1, 1, 3];
const [XDP_ACT_BASIC, XDP_ACT_RX_SG] = [1, 32];
const [HEADERS, ATTRIBUTE_HEADER] = [20, 4];

/** Undefined before Linux 6.3, where only attaching tells. */
export function xdpFeatures({ index }: NetworkInterface): XdpFeatures | undefined {
  const fd = native().socket(AF_NETLINK, SOCK_RAW, NETLINK_GENERIC);
  if (fd < 0) return undefined;
  return Scope.during((scope) => {
    scope.own(fd);
    const family = ask(fd, CONTROL_FAMILY, GET_FAMILY, FAMILY_NAME, Buffer.from('netdev\0')).get(FAMILY_ID);
    if (!family) return undefined;
    const device = Buffer.from(Uint32Array.of(index).buffer);
    const flags = ask(fd, family.readUInt16LE(), GET_DEVICE, DEVICE_INDEX, device).get(DEVICE_XDP_FEATURES);
    return flags && { native: (flags[0] & XDP_ACT_BASIC) !== 0, jumbo: (flags[0] & XDP_ACT_RX_SG) !== 0 };
  });
}

/** Sends a request of one attribute. The answer's attributes are by type, and an error has none. */
function ask(fd: number, family: number, command: number, type: number, value: Buffer): Map<number, Buffer> {
  const request = Buffer.alloc(HEADERS + ATTRIBUTE_HEADER + alignUp(value.length, 4));
  request.writeUInt32LE(request.length);
  request.writeUInt16LE(family, 4);
  request.writeUInt16LE(NLM_F_REQUEST, 6);
  request.writeUInt8(command, 16);
  request.writeUInt16LE(ATTRIBUTE_HEADER + value.length, HEADERS);
  request.writeUInt16LE(type, HEADERS + 2);
  value.copy(request, HEADERS + ATTRIBUTE_HEADER);
  writeSync(fd, request);

  const answer = Buffer.alloc(8192);
  const end = readSync(fd, answer);
  const attributes = new Map<number, Buffer>();
  if (answer.readUInt16LE(4) !== family) return attributes;
  for (let at = HEADERS; at < end; at += alignUp(answer.readUInt16LE(at), 4)) {
    attributes.set(answer.readUInt16LE(at + 2), answer.subarray(at + ATTRIBUTE_HEADER, at + answer.readUInt16LE(at)));
  }
  return attributes;
}
