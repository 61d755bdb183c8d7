import test from 'ava';
import { parseRules } from '../../src/index.js';
import { kernelTest } from '../support/kernel.js';
import { linkFor } from '../support/link.js';
import { sendFrames } from '../support/network/send.js';
import { frameOf } from '../support/packets.js';
import { udp } from '../support/udp.js';

const lines = ({ output }) =>
  output
    .split('\n')
    .filter((line) => line.startsWith('{'))
    .map((line) => JSON.parse(line));

kernelTest('log gives JSON lines, and a flood of one rule neither drowns another nor goes uncounted', async (t) => {
  const { hosts, attach, status } = await linkFor(t, { silent: true });
  const controller = await attach(
    ['udp dport 1 log drop', 'udp dport 2 drop', 'tcp dport 22 log prefix "ssh: " level info counter accept'].join(
      '\n',
    ),
  );
  const started = performance.now();
  await sendFrames(hosts, [udp(1), udp(2)], { count: 200_000, seconds: 10 });
  const seconds = (performance.now() - started) / 1000;
  const saddr = (0x20010db8n << 96n) + 1n;
  const syn = frameOf({ family: 'ipv6', saddr, daddr: saddr + 1n, protocol: 6, sport: 50_000, dport: 22, flags: 2 });
  await sendFrames(hosts, [syn], { count: 1, seconds: 5 });
  await controller.says(/ssh: .*\n/);

  const [{ time, ...last }, ...flood] = lines(controller).reverse();
  t.deepEqual(last, {
    ...{ interface: 'veth1', rule: 3, line: 3, verdict: 'accept', prefix: 'ssh: ', level: 'info', length: 74 },
    ...{
      family: 'ipv6',
      saddr: '2001:db8::1',
      daddr: '2001:db8::2',
      protocol: 6,
      sport: 50_000,
      dport: 22,
      tcpFlags: 2,
    },
  });
  t.true(Math.abs(Date.parse(time) - Date.now()) < 60_000);
  t.true(flood.length >= 20 && flood.length <= 22 + 10 * seconds);
  t.true(flood.every(({ rule, saddr, dport }) => rule === 1 && saddr === '192.0.2.1' && dport === 1));
  t.like(await status(), { rules: [{ packets: 100_000 }] });
});

test('what log cannot honour is said', (t) => {
  t.regex(parseRules('log group 2 drop').notices[0], /:1: 'log' prints JSON lines/);
  t.like(parseRules('log tcp dport 1 drop'), { rules: [{ log: undefined }] });
  t.regex(parseRules('log tcp dport 1 drop').notices[0], /:1: nothing is logged here/);
  t.throws(() => parseRules('log level loud drop'), { message: /1:11: .*a level/ });
});
