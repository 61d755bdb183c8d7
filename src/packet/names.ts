/** The names that stand for numbers. They are built in, so that a file means the same on every machine. */

export type Names = ReadonlyMap<string, number>;

/** Reads `name=number` pairs. Names for the same number are joined by commas. */
export function names(table: string): Names {
  const pairs = table.trim().split(/\s+/);
  return new Map(
    pairs.flatMap((pair) => {
      const [aliases, value] = pair.split('=');
      return aliases.split(',').map((name) => [name, Number(value)] as const);
    }),
  );
}

export const FAMILY_NAMES = names('ipv4=2 ipv6=10');

export const ETHERTYPE_NAMES = names('ip=2048 arp=2054 vlan,8021q=33024 ip6=34525 8021ad=34984');

export const DSCP_NAMES = names(`
  cs0,be,df=0 lephb=1 cs1=8 af11=10 af12=12 af13=14 cs2=16 af21=18 af22=20 af23=22 cs3=24 af31=26 af32=28 af33=30 cs4=32
  af41=34 af42=36 af43=38 cs5=40 va=44 ef=46 cs6=48 cs7=56
`);

export const ECN_NAMES = names('not-ect=0 ect1=1 ect0=2 ce=3');

export const STATE_NAMES = names('invalid=1 established=2 related=4 new=8 untracked=64');

export const TCP_FLAG_NAMES = names('fin=1 syn=2 rst=4 psh=8 ack=16 urg=32 ecn,ece=64 cwr=128');

export const PROTOCOL_NAMES = names(`
  ip,hopopt=0 icmp=1 igmp=2 ggp=3 ipencap=4 st=5 tcp=6 egp=8 igp=9 pup=12 udp=17 hmp=20 xns-idp=22 rdp=27 iso-tp4=29
  dccp=33 xtp=36 ddp=37 idpr-cmtp=38 ipv6=41 ipv6-route=43 ipv6-frag=44 idrp=45 rsvp=46 gre=47 esp=50 ah=51 skip=57
  icmpv6,ipv6-icmp=58 ipv6-nonxt=59 ipv6-opts=60 rspf=73 vmtp=81 eigrp=88 ospf=89 ax.25=93 ipip=94 etherip=97 encap=98
  pim=103 comp,ipcomp=108 vrrp=112 l2tp=115 isis=124 sctp=132 fc=133 mobility-header=135 udplite=136 mpls-in-ip=137
  manet=138 hip=139 shim6=140 wesp=141 rohc=142 ethernet=143
`);

export const ICMP_TYPE_NAMES = names(`
  echo-reply=0 destination-unreachable=3 source-quench=4 redirect=5 echo-request=8 router-advertisement=9
  router-solicitation=10 time-exceeded=11 parameter-problem=12 timestamp-request=13 timestamp-reply=14 info-request=15
  info-reply=16 address-mask-request=17 address-mask-reply=18
`);

export const ICMP_CODE_NAMES = names(`
  net-unreachable=0 host-unreachable=1 prot-unreachable=2 port-unreachable=3 frag-needed=4 net-prohibited=9
  host-prohibited=10 admin-prohibited=13
`);

export const ICMPV6_TYPE_NAMES = names(`
  destination-unreachable=1 packet-too-big=2 time-exceeded=3 parameter-problem=4 echo-request=128 echo-reply=129
  mld-listener-query=130 mld-listener-report=131 mld-listener-done,mld-listener-reduction=132 nd-router-solicit=133
  nd-router-advert=134 nd-neighbor-solicit=135 nd-neighbor-advert=136 nd-redirect=137 router-renumbering=138
  ind-neighbor-solicit=141 ind-neighbor-advert=142 mld2-listener-report=143
`);

export const ICMPV6_CODE_NAMES = names(`
  no-route=0 admin-prohibited=1 addr-unreachable=3 port-unreachable=4 policy-fail=5 reject-route=6
`);

export const SERVICE_NAMES = names(`
  tcpmux=1 echo=7 discard=9 systat=11 daytime=13 netstat=15 qotd=17 chargen=19 ftp-data=20 ftp=21 ssh=22 telnet=23
  smtp,mail=25 time=37 whois,nicname=43 tacacs=49 domain=53 bootps=67 bootpc=68 tftp=69 gopher=70 finger=79 http,www=80
  kerberos,kerberos5,krb5=88 iso-tsap=102 pop3,pop-3=110 sunrpc,portmapper=111 auth,ident=113 nntp=119 ntp=123
  epmap,loc-srv=135 netbios-ns=137 netbios-dgm=138 netbios-ssn=139 imap,imap2=143 snmp=161 snmp-trap,snmptrap=162
  xdmcp=177 bgp=179 smux=199 ptp-event=319 ptp-general=320 ldap=389 svrloc=427 https=443 snpp=444 microsoft-ds=445
  kpasswd=464 submissions,smtps,ssmtp,urd=465 isakmp=500 exec,biff=512 login,who=513 shell,syslog=514 printer=515
  talk=517 ntalk=518 route,router=520 uucp=540 klogin=543 kshell=544 dhcpv6-client=546 dhcpv6-server=547
  afpovertcp=548 rtsp=554 nntps=563 submission=587 asf-rmcp=623 ipp=631 ldaps=636 ldp=646 tinc=655 kerberos-adm=749
  domain-s=853 rsync=873 ftps-data=989 ftps=990 telnets=992 imaps=993 pop3s=995 socks=1080 rmiregistry=1099
  openvpn=1194 ms-sql-s=1433 ms-sql-m=1434 l2tp,l2f=1701 pptp=1723 radius=1812 radius-acct=1813 mqtt=1883 ssdp=1900
  nfs=2049 cvspserver=2401 mon=2583 dict=2628 gpsd=2947 icpv2=3130 isns=3205 iscsi-target=3260 mysql=3306
  ms-wbt-server=3389 stun=3478 nut=3493 distcc=3632 daap=3689 svn,subversion=3690 bfd-control=3784 bfd-echo=3785
  sieve=4190 epmd=4369 ntske=4460 ipsec-nat-t=4500 iax=4569 vxlan=4789 munin=4949 sip=5060 sip-tls,sips=5061
  xmpp-client,jabber-client=5222 xmpp-server,jabber-server=5269 cfengine=5308 mdns=5353 llmnr=5355
  postgresql,postgres=5432 nrpe=5666 nsca=5667 amqps=5671 amqp=5672 coap=5683 rfb=5900 x11=6000 geneve=6081 redis=6379
  syslog-tls=6514 sane-port=6566 ircd=6667 babel=6696 ircs-u=6697 http-alt,webcache=8080 puppet=8140 secure-mqtt=8883
  bacula-dir=9101 bacula-fd=9102 bacula-sd=9103 git=9418 webmin=10000 zabbix-agent=10050 zabbix-trapper=10051
  amanda=10080 nbd=10809 memcache=11211 hkp=11371
`);
