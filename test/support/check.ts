/** The runner of the slow checks, which `npm test` leaves out. Words on the command line choose checks by their titles. */
import { release } from 'node:os';

const wanted = process.argv.slice(2);
let ran = 0;

export async function check(title, body) {
  if (wanted.length > 0 && !wanted.some((word) => title.includes(word))) return;
  ran++;
  const teardowns = [];
  let failed = false;
  try {
    await body({
      teardown: (step) => teardowns.push(step),
      log: (text) => console.log(text.trimEnd().replace(/^/gm, '  ')),
    });
    console.log(`ok on Linux ${release()}: ${title}`);
  } catch (error) {
    console.log(`FAILED on Linux ${release()}: ${title}\n`, error);
    failed = true;
    process.exitCode = 1;
  }
  for (const step of teardowns) step(failed);
}

process.once('beforeExit', () => {
  if (ran > 0) return;
  console.log(`no check has ${wanted.map((word) => `"${word}"`).join(' or ')} in its title`);
  process.exitCode = 2;
});
