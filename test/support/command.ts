import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const projectFile = (path: string) => fileURLToPath(new URL(`../../${path}`, import.meta.url));
export const MAIN = projectFile('dist/cli/main.js');

/** Runs the built command. `through` is a command to put in front of it. */
export async function mrf(args: string[], { input = '' as string | Uint8Array, through = [] as string[] } = {}) {
  const [command, ...rest] = [...through, process.execPath, MAIN, ...args];
  const child = spawn(command, rest);
  child.stdin.on('error', () => {}).end(input);
  const [stdout, stderr] = await Promise.all([text(child.stdout), text(child.stderr), once(child, 'close')]);
  return { status: child.exitCode, stdout, stderr };
}

/** Returns a function that gives paths in a folder that lasts as long as the test, and writes any content there. */
export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), 'mrf-test-'));
  t.teardown(() => rmSync(folder, { recursive: true, force: true }));
  return (name: string, content?: string | Uint8Array) => {
    if (content !== undefined) writeFileSync(join(folder, name), content);
    return join(folder, name);
  };
}

/** An emulated guest sets more. */
export const patience = { attempts: 600 };

/** Waits until `probe` gives something truthy, and returns that. */
export async function eventually(what: string, probe) {
  for (let attempt = 0; attempt < patience.attempts; attempt++) {
    const result = await probe();
    if (result) return result;
    await sleep(50);
  }
  throw new Error(`gave up waiting for ${what}`);
}

/** Collects a child's output, and can wait for a line of it. */
export function watch(child) {
  const seen = { output: '' };
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      seen.output += chunk;
    });
  }
  let closed = false;
  const ended = once(child, 'close').then(([status]) => {
    closed = true;
    return status;
  });
  const says = (pattern: RegExp) =>
    eventually(String(pattern), () => {
      if (closed && !pattern.test(seen.output)) throw new Error(`it ended without ${pattern}: ${seen.output}`);
      return pattern.exec(seen.output);
    });
  return Object.assign(seen, { child, ended, says });
}
