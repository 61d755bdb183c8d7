/** The signature of each format's lines. They are kept apart from the readers, which are loaded only when needed. */

export const BLOCK_LIST_LINE =
  /^(\d+\.\d+\.\d+\.\d+|[\da-f]{0,4}:[\da-f]{0,4}:[\da-f:.]*)(\s*[-/\s]\s*[\da-f.:]+)?\s*([#;]|$)/i;

export const CISCO_LINE =
  /^((no\s+)?((ip|ipv6)\s+)?access-list\s+\S|(standard|extended)\s+ip\s+access\s+list\s|ipv6\s+access\s+list\s)/i;

export const IPTABLES_LINE =
  /^(\*[a-z]+\s*(#|$)|:\S+\s+(accept|drop|-)(\s|$)|(\[\d+:\d+\]\s*)?--?[a-z]+\s|(sudo\s+)?(\S*\/)?ip6?tables(-nft|-legacy)?\s+-)/i;

export const NFT_FILE =
  /^(table\s+[^\s<]\S*(\s+\S+)?\s*(\{|;|#|$)|flush\s+(ruleset|table)|(re)?define\s+\S+\s*=|include\s+"|(add|create|delete|destroy)\s+table\s)/i;
export const NFT_RULE =
  /^(policy\s+(accept|drop)\b|type\s+filter\s|(accept|drop|reject|return|counter|log)\s*($|[;#]|(accept|drop|comment|with|prefix|level|packets)\b)|(limit\s+rate|jump|goto|chain\s+\S+\s*\{)|(ip6?|tcp|udp|sctp|th|icmp|icmpv6|meta|ct|vlan|ether|frag)\s+([sd]addr|[sd]port|protocol|nexthdr|flags|type|code|l4proto|nfproto|state|id|frag-off)\s|[io]if(name)?\s)/i;
