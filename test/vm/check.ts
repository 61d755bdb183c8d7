import { release } from 'node:os';

const wanted = process.argv.slice(2);

export async function check(title, body) {
  if (wanted.length > 0 && !wanted.some((word) => title.includes(word))) return;
  const teardowns = [];
  await body({ teardown: (step) => teardowns.push(step) });
  for (const step of teardowns) step();
  console.log(`ok on Linux ${release()}: ${title}`);
}
