/** The `console` blocks of a page of the manual, as commands to run and the output that the page shows. */
import { readFileSync } from 'node:fs';
import { projectFile } from './command.js';

export interface Step {
  readonly command: string;
  readonly shown: string;
  /** Set for `cat FILE`, which shows what the reader is to put in that file. */
  readonly writes?: string;
}

/** By the heading that they stand under. */
export function recipesIn(page: string): Map<string, Step[]> {
  const sections = readFileSync(projectFile(page), 'utf8').split(/^(?=##+ )/m);
  const recipes = sections.map((section): [string, Step[]] => {
    const blocks = [...section.matchAll(/^```console\n([\s\S]*?)^```$/gm)].map(([, block]) => block);
    const steps = blocks
      .flatMap((block) => block.split(/^\$ /m).slice(1))
      .map((text) => {
        const [command, ...lines] = text.split('\n');
        return { command, shown: lines.join('\n'), writes: /^cat (\S+)$/.exec(command)?.[1] };
      });
    return [/^#+ (.*)/.exec(section)?.[1] ?? '', steps];
  });
  return new Map(recipes.filter(([, steps]) => steps.length > 0));
}

/** A line with only `…` stands for any lines. With `live`, figures and the spacing of tables may differ. */
export function isAsShown(output: string, shown: string, live = false): boolean {
  const tidy = (text: string): string =>
    (live
      ? text
          .replace(/(\d+[dhms])+\b/g, '0')
          .replace(/\d[\d,.]*( [kM]?B)?/g, '0')
          .replace(/ +/g, ' ')
          .replace(/^ /gm, '')
      : text
    ).trimEnd();
  const parts = `${tidy(shown)}\n`.split(/^…\n/m).map((part) => part.replace(/[$()*+.?[\\\]^{|}]/g, '\\$&'));
  return new RegExp(`^${parts.join('(?:.*\\n)*')}$`).test(`${tidy(output)}\n`);
}
