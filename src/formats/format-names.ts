export const RULE_FORMATS = ['nft', 'iptables', 'ip6tables', 'cisco', 'blocklist', 'classbench'] as const;
export type RuleFormat = (typeof RULE_FORMATS)[number];
