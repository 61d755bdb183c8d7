/**
 * The process behind endpoint.ts: echo services, their clients, and a packet socket. Each line of input calls one of
 * `operations`. It is plain JavaScript because the TypeScript loader takes long to start under emulation.
 */
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import koffi from 'koffi';

/** Only a lost packet takes this long, however busy the machine is. */
const PATIENCE_MS = 20_000;
const [AF_PACKET, SOCK_RAW, ETH_P_ALL, SOL_SOCKET, SO_RCVBUFFORCE, MSG_DONTWAIT] = [17, 3, 0x0300, 1, 33, 0x40];

function open({ protocol, address, port }) {
  const udp = protocol === 'udp';
  const socket = udp ? createSocket(address.includes(':') ? 'udp6' : 'udp4') : connect(port, address);
  socket.on('error', () => {});
  return {
    async echo(ms) {
      const answer = once(socket, udp ? 'message' : 'data', { signal: AbortSignal.timeout(ms) });
      if (udp) socket.send('x', port, address);
      else socket.write('x');
      await answer;
    },
    close(abruptly) {
      if (udp) socket.close();
      else if (abruptly && !socket.connecting && !socket.destroyed) socket.resetAndDestroy();
      else socket.destroy();
    },
  };
}

const succeeds = (promise) =>
  promise.then(
    () => true,
    () => false,
  );

async function reaches(service, ms, abruptly = false) {
  const connection = open(service);
  const answered = await succeeds(connection.echo(ms));
  connection.close(abruptly);
  return answered;
}

/** TCP hides a lost handshake from its user, so ask the kernel. */
function repeatedHandshakes() {
  const [names, values] = readFileSync('/proc/self/net/netstat', 'utf8').split('\n', 2);
  return Number(values.split(' ')[names.split(' ').indexOf('TCPSynRetrans')]);
}

const clients = new Map();
let tap;

const operations = {
  reaches,

  async serve(ports) {
    for (const port of ports) {
      const tcp = createServer((socket) => socket.on('error', () => {}).pipe(socket)).listen(port, '::');
      const udp = createSocket('udp6').bind(port);
      udp.on('message', (message, from) => udp.send(message, from.port, from.address));
      await Promise.all([once(tcp, 'listening'), once(udp, 'listening')]);
    }
  },

  async startClients(name, services, lasting, pauseMs) {
    const group = { exchanges: 0, failures: [], stopped: false, repeated: repeatedHandshakes(), lasting };
    const kept = lasting ? services.map(open) : [];
    await Promise.all(kept.map((connection) => connection.echo(PATIENCE_MS)));
    group.loops = services.map(async (service, index) => {
      do {
        if (await (lasting ? succeeds(kept[index].echo(PATIENCE_MS)) : reaches(service, PATIENCE_MS)))
          group.exchanges++;
        else group.failures.push(`${service.protocol} to ${service.address} port ${service.port}`);
        await sleep(pauseMs);
      } while (!group.stopped);
      kept[index]?.close();
    });
    clients.set(name, group);
  },

  async stopClients(name) {
    const group = clients.get(name);
    group.stopped = true;
    await Promise.all(group.loops);
    const repeated = group.lasting ? 0 : repeatedHandshakes() - group.repeated;
    if (repeated > 0) group.failures.push(`${repeated} handshake packets were sent again`);
    return { exchanges: group.exchanges, failures: group.failures };
  },

  async connectRepeatedly(service, seconds) {
    const outcome = { succeeded: 0, failed: 0 };
    // A reset leaves no TIME_WAIT behind, to use up ports. Giving up in under a second counts a lost SYN as a failure.
    for (const end = performance.now() + 1000 * seconds; performance.now() < end; ) {
      outcome[(await reaches(service, 900, true)) ? 'succeeded' : 'failed']++;
    }
    return outcome;
  },

  startTap(device) {
    const libc = koffi.load('libc.so.6');
    const fd = libc.func('int socket(int, int, int)')(AF_PACKET, SOCK_RAW, 0);
    const address = Buffer.alloc(20);
    address.writeUInt16LE(AF_PACKET, 0);
    address.writeUInt16LE(ETH_P_ALL, 2);
    address.writeUInt32LE(libc.func('uint32_t if_nametoindex(const char *)')(device), 4);
    const setOption = libc.func('int setsockopt(int, int, int, const void *, uint32_t)');
    const bind = libc.func('int bind(int, const void *, uint32_t)');
    if (setOption(fd, SOL_SOCKET, SO_RCVBUFFORCE, Int32Array.of(1 << 26), 4) < 0 || bind(fd, address, 20) < 0) {
      throw new Error(`cannot listen on ${device}: errno ${koffi.errno()}`);
    }
    const receive = libc.func('long recv(int, void *, size_t, int)');
    tap = (header) => receive(fd, header, header.length, MSG_DONTWAIT) > 0;
  },

  readTap() {
    const bySource = {};
    for (const header = Buffer.alloc(12); tap(header); ) {
      const source = header.toString('hex', 6);
      bySource[source] = (bySource[source] ?? 0) + 1;
    }
    return bySource;
  },
};

for await (const line of createInterface({ input: process.stdin })) {
  const [operation, ...args] = JSON.parse(line);
  console.log(JSON.stringify((await operations[operation](...args)) ?? null));
}
process.exit();
