/** A filtered host, the library as called there, and the verdicts of its live program. */
import assert from 'node:assert/strict';
import { createInterface } from 'node:readline';
import { native } from '../../src/kernel/libbpf.js';
import { Scope } from '../../src/kernel/scope.js';
import { TestRun } from '../../src/kernel/test-run.js';
import { parseAddress } from '../../src/packet/address.js';
import { projectFile } from './command.js';
import { frameOf } from './packets.js';

const XDP_DROP = 1;

/** UDP to the receiving test host. */
export function frameFrom(source: string, more = {}): Buffer {
  const { family, value } = parseAddress(source);
  const { value: daddr } = parseAddress(family === 'ipv4' ? '192.0.2.2' : '2001:db8::2');
  return frameOf({ family, saddr: value, daddr, sport: 9, dport: 80, ...more });
}

/** Calls the library's functions in one process on the host, one at a time. A failure rejects with its message. */
export function libraryOn(host) {
  const script = `import(process.argv[1]).then((mrf) => readline.createInterface(process.stdin).on('line', (line) => {
    const [name, ...args] = JSON.parse(line);
    mrf[name](...args).then((value) => ({ value }), ({ name, message }) => ({ error: { name, message } }))
      .then((answer) => console.log(JSON.stringify(answer)));
  }))`;
  const child = host.spawn(process.execPath, ['-e', script, projectFile('dist/index.js')]);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  return async (...call: unknown[]) => {
    child.stdin.write(`${JSON.stringify(call)}\n`);
    const { value, error } = JSON.parse((await lines.next()).value);
    if (error) throw Object.assign(new Error(), error);
    return value;
  };
}

export function banningOn({ receiver, mrf, on }) {
  const { device } = receiver;
  const call = libraryOn(receiver);
  const programId = async () =>
    Number(/prog\/xdp id (\d+)/.exec(await receiver.output('ip', ['link', 'show', device]))[1]);
  const listed = async () => (await call('bans', [device])).interfaces[0].bans;
  return {
    call,
    programId,
    listed,
    ban: (targets, options = {}) => call('ban', device, targets, options),
    unban: (targets) => call('unban', device, targets),
    status: async () => (await call('status', [device])).interfaces[0],
    counts: async () => Object.fromEntries((await listed()).map(({ address, packets }) => [address, packets])),
    async succeeds(...args: string[]) {
      const outcome = await mrf(...args, ...on);
      assert.equal(outcome.status, 0, outcome.stderr);
      return outcome;
    },
    /** The sources whose frame the attached program drops. Nothing is transmitted. */
    async dropped(sources: readonly string[], more = {}): Promise<string[]> {
      const id = await programId();
      return Scope.during((scope) => {
        const run = new TestRun(scope.own(native().programById(id)), 256);
        return sources.filter((source) => {
          const frame = frameFrom(source, more);
          run.packet.set(frame);
          return run.once(frame.length) === XDP_DROP;
        });
      });
    },
  };
}
