/** What the manual and `--help` show is what the commands do. test/hosts/guide.ts has the recipes that need a network. */
import { spawnSync } from 'node:child_process';
import { existsSync, readdirSync, readFileSync, symlinkSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import test from 'ava';
import { examplesOf, fullName, withSubcommands } from '../src/cli/examples.js';
import { defineProgram } from '../src/cli/program.js';
import { MAIN, projectFile, scratch } from './support/command.js';
import { isAsShown, recipesIn } from './support/recipes.js';

const OFFLINE = {
  'docs/guide.md': ['Firewall tests in CI'],
  'docs/firewalls.md': ['check', 'explain', 'diff'],
};

for (const [page, titles] of Object.entries(OFFLINE)) {
  test(`${page} shows the real output of its commands`, (t) => {
    const file = scratch(t);
    symlinkSync(MAIN, file('mrf'));
    const env = { PATH: [file(''), dirname(process.execPath), process.env.PATH].join(delimiter) };
    for (const { command, shown, writes } of titles.flatMap((title) => recipesIn(page).get(title))) {
      if (writes) file(writes, shown);
      const { stdout } = spawnSync('sh', ['-c', `exec 2>&1; ${command}`], { cwd: file(''), env, encoding: 'utf8' });
      t.true(isAsShown(stdout, shown), `$ ${command}\n${stdout}`);
    }
  });
}

test('every command has an example, which it accepts', async (t) => {
  for (const command of withSubcommands(defineProgram())) {
    t.not(examplesOf(command).length, 0, fullName(command));
    for (const [, line] of examplesOf(command).filter(([, line]) => !line.endsWith('--help'))) {
      const program = defineProgram();
      let ran = '';
      for (const each of withSubcommands(program).filter(({ commands }) => commands.length === 0)) {
        each.action(() => {
          ran = fullName(each);
        });
      }
      const words = [...line.matchAll(/'([^']*)'|\S+/g)].map(([word, quoted]) => quoted ?? word);
      await program.parseAsync(words.slice(1), { from: 'user' });
      t.true(ran.startsWith(fullName(command)), line);
    }
  }
});

test('every link in the manual leads somewhere', (t) => {
  const markdown = (folder: string) =>
    readdirSync(projectFile(folder))
      .filter((name) => name.endsWith('.md'))
      .map((name) => projectFile(folder + name));
  const prose = (path: string) => readFileSync(path, 'utf8').replace(/^```[\s\S]*?^```/gm, '');
  const anchors = (path: string) =>
    [...prose(path).matchAll(/^#+ (.*)/gm)].map(([, title]) =>
      title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-'),
    );
  const broken = [...markdown(''), ...markdown('docs/')].flatMap((page) =>
    [...prose(page).matchAll(/\]\((?!http)([^)#]*)#?([^)]*)\)/g)].flatMap(([link, name, anchor]) => {
      const target = name ? join(dirname(page), name) : page;
      return existsSync(target) && (!anchor || anchors(target).includes(anchor)) ? [] : `${page}: ${link}`;
    }),
  );
  t.deepEqual(broken, []);
});
