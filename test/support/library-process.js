// The built library in a test host. It answers each line, `[FUNCTION, ...ARGUMENTS]` in JSON, with the call's result.
import { createInterface } from 'node:readline';
import * as library from '../../dist/index.js';

const functions = new Map(Object.entries(library));
for await (const line of createInterface({ input: process.stdin })) {
  const [name, ...args] = JSON.parse(line);
  console.log(JSON.stringify(await functions.get(name)(...args)));
}
