/** What the kernel itself says about a rule: not what it matches, but what it uses and what it can do. */

export interface RuleOutline {
  /**
   * The names of its nftables expressions, and `match NAME` or `target NAME` for those of iptables. One that writes
   * has ` set` added. A rule that untracks has `notrack`, and one that picks a conntrack zone has `zone`.
   */
  readonly uses: readonly string[];
  /** The conntrack helper that `-j CT` assigns. */
  readonly helper?: string;
}

/** In `struct xt_ct_target_info`. */
const [XT_CT_NOTRACK, XT_CT_ZONE_MARK, ZONE_AT, HELPER_AT, HELPER_SIZE] = [0x3, 0x10, 2, 12, 16];

export const cString = (bytes: Buffer, start: number, size: number): string =>
  bytes.toString('latin1', start, start + size).split('\0', 1)[0];

export function outlineTarget(name: string, data: Buffer): RuleOutline {
  if (name === 'NOTRACK') return { uses: ['notrack'] };
  if (name !== 'CT') return { uses: [`target ${name}`] };
  const flags = data.readUInt16LE();
  if (flags & XT_CT_NOTRACK) return { uses: ['notrack'] };
  const zoned = flags & XT_CT_ZONE_MARK || data.readUInt16LE(ZONE_AT);
  return {
    uses: zoned ? ['target CT', 'zone'] : ['target CT'],
    helper: cString(data, HELPER_AT, HELPER_SIZE) || undefined,
  };
}
