import test from 'ava';
import { mrf, scratch } from '../../support/command.js';

const address = (number) => `10.${number >> 15}.${(number >> 7) & 255}.${(number & 127) * 2}`;
const many = (count, each) => Array.from({ length: count }, (_, number) => each(address(number), number));

for (const [what, text] of Object.entries({
  'many rules': () => many(200_000, (host) => `ip saddr ${host} drop`).join('\n'),
  'a large set': () => `ip saddr { ${many(900_000, (host) => host)} } drop`,
  'a large verdict map': () => `ip saddr vmap { ${many(150_000, (host) => `${host} : drop`)} }`,
  'a large concatenation': () => `ip saddr . ip daddr { ${many(100_000, (host) => `${host} . ${host}`)} } drop`,
})) {
  test.serial(`${what} in a small heap: an error says how to raise it`, async (t) => {
    const file = scratch(t)('large.nft', text());
    const through = ['env', 'NODE_OPTIONS=--max-old-space-size=64'];
    const { stderr } = await mrf(['explain', file, 'tcp 192.0.2.1:1 > 192.0.2.2:2'], { through });
    t.regex(stderr, /need more memory than Node's heap of 64 MiB/);
  });
}
