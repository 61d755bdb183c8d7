/** Kept apart from the checks, so that a command can print the message without loading src/kernel. */
import { printable } from '../../errors.js';
import type { XdpMode } from '../../kernel/xdp.js';

export function describeBypass(name: string, mode: XdpMode): string {
  const remedy =
    mode === 'native'
      ? `The driver may not be running it: run "mrf detach -i ${name}", and attach with --mode generic.`
      : 'They may arrive by a path that skips XDP, such as a tc redirect: filter the interface that they come from.';
  return printable(`${name} receives packets, but its filter sees none, so they are not filtered. ${remedy}`);
}

/** What a filter that stands down does. */
export function describeStandingDown(following: boolean): string {
  return following ? "every packet is left to the kernel's firewall" : 'nothing is dropped on connection state';
}
