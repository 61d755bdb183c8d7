/** The npm packages that the command needs when it runs, and their licences. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

export interface Dependency {
  /** From the project's root. */
  readonly path: string;
  readonly licence: string;
  /** The package's own licence file, if it has one. */
  readonly terms?: string;
}

interface Lock {
  readonly packages: Readonly<Record<string, { readonly dev?: boolean; readonly license?: string }>>;
}

/** Those for other systems are locked too, and not installed. */
export function runtimeDependencies(root: string): Dependency[] {
  const { packages } = JSON.parse(readFileSync(join(root, 'package-lock.json'), 'utf8')) as Lock;
  return Object.entries(packages).flatMap(([path, { dev, license = 'unknown' }]) => {
    if (!path || dev || !existsSync(join(root, path))) return [];
    const file = readdirSync(join(root, path)).find((name) => /^licen[cs]e/i.test(name));
    return { path, licence: license, ...(file && { terms: readFileSync(join(root, path, file), 'utf8') }) };
  });
}

/** Whether a package's file or folder is of use when the command runs on Debian. */
export function isNeeded(path: string): boolean {
  if (/\/(tests?|examples?|docs?|vendor|lib\/native|musl_\w+|esm|esnext)$|\/\./.test(path)) return false;
  return !/\/(licen[cs]e[^/]*|cnoke\.cjs|trampolines\.cjs|makefile|cmakelists\.txt)$|\.(md|map|d\.[cm]?ts|cc|hh|inc|asm|S|def|cmake|html)$/i.test(
    path,
  );
}

export function copyrightFile(own: string, dependencies: readonly Dependency[]): string {
  const parts = dependencies.map(({ path, licence, terms }) => {
    const heading = `/usr/lib/mrf-xdp/${path} is under the licence ${licence}.`;
    if (licence === 'Apache-2.0') return `${heading}\nOn Debian, its text is in /usr/share/common-licenses/Apache-2.0.`;
    return terms ? `${heading}\n\n${terms.trim()}` : heading;
  });
  const bpf =
    'The BPF objects may also be used under version 2 of the GNU General Public License.\n' +
    'On Debian, its text is in /usr/share/common-licenses/GPL-2.';
  return `${[`${own.trim()}\n\n${bpf}`, ...parts].join(`\n\n${'-'.repeat(72)}\n\n`)}\n`;
}
