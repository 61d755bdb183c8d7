/** The ioctl requests that `ip` and `ethtool` make of a network device. */
import { printable } from '../errors.js';
import { must } from './failure.js';
import { native } from './libbpf.js';
import { readName } from './maps.js';
import type { Scope } from './scope.js';
import type { NetworkInterface } from './xdp.js';

const [AF_UNIX, SOCK_DGRAM] = [1, 2];
const [SIOCGIFNAME, SIOCETHTOOL] = [0x8910, 0x8946];
const [ETHTOOL_GSTRINGS, ETHTOOL_GSSET_INFO, ETHTOOL_GFEATURES, ETHTOOL_SFEATURES] = [0x1b, 0x37, 0x3a, 0x3b];
const ETH_SS_FEATURES = 4;
const [IFREQ_SIZE, IFREQ_VALUE, STRING_SIZE] = [40, 16, 32];

export class Device {
  private readonly fd: number;
  private readonly request = Buffer.alloc(IFREQ_SIZE);

  constructor(
    scope: Scope,
    private readonly target: NetworkInterface,
  ) {
    this.fd = scope.own(this.checked(native().socket(AF_UNIX, SOCK_DGRAM, 0)));
    // Requests go by name, and the interface may have been renamed.
    this.request.writeInt32LE(target.index, IFREQ_VALUE);
    this.ask(SIOCGIFNAME);
  }

  ask(what: number): Buffer {
    this.checked(native().ioctl(this.fd, what, this.request));
    return this.request.subarray(IFREQ_VALUE);
  }

  /** Sends a struct of `size` bytes that starts with these words. Undefined if the device refuses. */
  ethtool(size: number, ...words: number[]): Buffer | undefined {
    const struct = Buffer.from(new ArrayBuffer(size));
    new Uint32Array(struct.buffer).set(words);
    this.request.writeBigUInt64LE(native().address(struct), IFREQ_VALUE);
    return native().ioctl(this.fd, SIOCETHTOOL, this.request) < 0 ? undefined : struct;
  }

  /** The offloads that are on, by the kernel's names for them. */
  activeFeatures(): string[] {
    const names = this.featureNames();
    const blocks = Math.ceil(names.length / 32);
    // A block has four words: available, requested, active and fixed.
    const answer = this.ethtool(8 + 16 * blocks, ETHTOOL_GFEATURES, blocks);
    return names.filter((_, bit) => answer && (answer.readUInt32LE(16 + 16 * (bit >> 5)) >>> bit) & 1);
  }

  /** The driver may decline, so look at `activeFeatures` afterwards. */
  requestFeatures(wanted: readonly string[], on: boolean): void {
    const names = this.featureNames();
    const blocks = Math.ceil(names.length / 32);
    const words = new Uint32Array(2 * blocks);
    for (const bit of wanted.map((name) => names.indexOf(name))) {
      words[2 * (bit >> 5)] |= 1 << bit;
      words[2 * (bit >> 5) + 1] |= Number(on) << bit;
    }
    this.ethtool(8 + words.byteLength, ETHTOOL_SFEATURES, blocks, ...words);
  }

  /** In the order of their bits, which differs between kernels. */
  private featureNames(): string[] {
    const count = this.ethtool(20, ETHTOOL_GSSET_INFO, 0, 1 << ETH_SS_FEATURES)?.readUInt32LE(16) ?? 0;
    const strings = this.ethtool(12 + count * STRING_SIZE, ETHTOOL_GSTRINGS, ETH_SS_FEATURES, count);
    return strings
      ? Array.from({ length: count }, (_, bit) => readName(strings, 12 + bit * STRING_SIZE, STRING_SIZE))
      : [];
  }

  private checked(result: number): number {
    return must(`inspect ${printable(this.target.name)}`, result < 0 ? -native().errno() : result);
  }
}
