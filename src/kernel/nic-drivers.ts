/** What some network drivers do with XDP, and do not report. All of it is from their source in Linux 6.1 and 6.12. */
import { readdirSync, readFileSync, realpathSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import type { Link } from './link.js';
import type { NetworkInterface } from './xdp.js';
import { xdpFeatures } from './xdp-features.js';

/** Most drivers restart only when XDP is turned on or off. These also do when one program replaces another. */
const RESTART_AT_EVERY_SWAP = [
  ...['bnxt_en', 'qede', 'rvu-nicpf', 'nicvf', 'igc', 'netsec', 'am65-cpsw-nuss'],
  ...['fec', 'fsl_dpa', 'fsl_dpaa2_eth', 'fsl_enetc'],
];

const VIRTIO_DEVICES = '/sys/bus/virtio/devices';
const VIRTIO_MERGEABLE_BUFFERS = 15;
/** The host's MTU, and each kind of segmentation offload towards the guest. */
const VIRTIO_LARGE_FRAMES = [3, 7, 8, 9, 10, 54, 55];

/** A warning, if every change of rules in native mode interrupts the link. */
export function restartWarning(name: string, { driver = '' }: Pick<Link, 'driver'>): string | undefined {
  if (!RESTART_AT_EVERY_SWAP.includes(driver)) return undefined;
  return (
    `in native mode, the ${driver} driver restarts ${name} at every change of rules, and traffic stops meanwhile. ` +
    'With --mode generic it does not, but the filter is slower.'
  );
}

/**
 * The reason, if the driver would accept a program in native mode and never run it. Without mergeable buffers,
 * virtio_net receives large frames in a chain of pages, and that path has no XDP.
 */
export function ignoresNativeMode(target: NetworkInterface, { driver, bus }: Link): string | undefined {
  if (driver !== 'virtio_net') return undefined;
  const bits = virtioFeatures(bus);
  const runs = bits
    ? bits[VIRTIO_MERGEABLE_BUFFERS] === '1' || VIRTIO_LARGE_FRAMES.every((bit) => bits[bit] !== '1')
    : xdpFeatures(target)?.jumbo;
  return runs ? undefined : 'virtio_net without mergeable receive buffers never runs a program in native mode.';
}

/** A digit for each bit. The device is found by its bus, since /sys/class/net may be another namespace's. */
function virtioFeatures(bus: string | undefined): string | undefined {
  try {
    const devices = readdirSync(VIRTIO_DEVICES).map((name) => realpathSync(join(VIRTIO_DEVICES, name)));
    const own = devices.find((path) => basename(dirname(path)) === bus || basename(path) === bus);
    return own && readFileSync(join(own, 'features'), 'latin1');
  } catch {
    return undefined;
  }
}
