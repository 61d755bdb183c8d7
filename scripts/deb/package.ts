/** Lays out the Debian package's files, and packs them. deploy/debian has those that are not generated. */
import { execFileSync } from 'node:child_process';
import {
  chmodSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { dirname, join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { defineProgram } from '../../src/cli/program.js';
import { HostError } from '../../src/errors.js';
import { bashCompletion, fishCompletion, zshCompletion } from './completions.js';
import { copyrightFile, isNeeded, runtimeDependencies } from './dependencies.js';
import { manPage } from './man-page.js';

const ROOT = join(import.meta.dirname, '../..');
const [HOME, DOC, UNITS] = ['usr/lib/mrf-xdp', 'usr/share/doc/mrf-xdp', 'usr/lib/systemd/system'];

/** From the project to the package. */
const COPIED = {
  'package.json': `${HOME}/package.json`,
  examples: `${HOME}/examples`,
  'deploy/crowdsec-hook.mjs': `${HOME}/crowdsec-hook.mjs`,
  'deploy/fail2ban-action.conf': 'etc/fail2ban/action.d/mrf.conf',
  'deploy/mrf@.service': `${UNITS}/mrf@.service`,
  'deploy/mrf-wait.service': `${UNITS}/mrf-wait.service`,
  'deploy/debian/lintian-overrides': 'usr/share/lintian/overrides/mrf-xdp',
  'README.md': `${DOC}/README.md`,
  docs: `${DOC}/docs`,
};
const LINKS = {
  'usr/bin/mrf': '../lib/mrf-xdp/dist/cli/main.js',
  [`${DOC}/examples`]: '../../../lib/mrf-xdp/examples',
  // It does nothing until a filter's unit is enabled.
  [`${UNITS}/sysinit.target.wants/mrf-wait.service`]: '../mrf-wait.service',
};
const SCRIPTS = ['postinst', 'prerm', 'postrm'];
const EXECUTABLE = [
  `${HOME}/dist/cli/main.js`,
  `${HOME}/crowdsec-hook.mjs`,
  ...SCRIPTS.map((name) => `DEBIAN/${name}`),
];

const read = (path: string): string => readFileSync(join(ROOT, path), 'utf8');
const shell = (script: string, cwd = ROOT): string =>
  execFileSync('sh', ['-ec', script], { cwd, encoding: 'utf8' }).trim();

/** As Debian's own tools find them, or else from the last commit. */
function maintainerAndDate(): { maintainer: string; date: Date } {
  const { DEBFULLNAME: name = 'The mrf-xdp authors', DEBEMAIL: address, SOURCE_DATE_EPOCH: epoch } = process.env;
  const [author, committed] = shell("git log -1 --format='%an <%ae>%n%ct' 2>/dev/null || true").split('\n');
  if (!address && !author)
    throw new HostError('the package needs a maintainer: set DEBEMAIL, or build in a git checkout');
  const seconds = epoch ?? committed;
  return {
    maintainer: address ? `${name} <${address}>` : author,
    date: seconds ? new Date(1000 * Number(seconds)) : new Date(),
  };
}

/** Returns the package's path. */
export function buildPackage(): string {
  if (!existsSync(join(ROOT, 'dist/bpf/filter.o')))
    throw new HostError("the package needs the XDP program: install clang and libbpf's headers");
  const program = defineProgram();
  const { maintainer, date } = maintainerAndDate();
  const [version = '', architecture] = [program.version(), shell('dpkg --print-architecture')];
  const tree = mkdtempSync(join(ROOT, 'build/deb-'));
  const place = (path: string): string => {
    mkdirSync(dirname(join(tree, path)), { recursive: true });
    return join(tree, path);
  };
  try {
    const dependencies = runtimeDependencies(ROOT);
    for (const [from, to] of Object.entries(COPIED)) cpSync(join(ROOT, from), place(to), { recursive: true });
    for (const path of ['dist', ...dependencies.map((each) => each.path)]) {
      const filter = (file: string): boolean =>
        path === 'dist' ? !/\.(d\.ts|map)$/.test(file) : isNeeded(file.slice(join(ROOT, path).length));
      cpSync(join(ROOT, path), place(`${HOME}/${path}`), { recursive: true, dereference: true, filter });
    }
    shell(`find ${HOME} -type d -empty -delete`, tree);
    for (const [path, target] of Object.entries(LINKS)) symlinkSync(target, place(path));
    mkdirSync(place('etc/mrf'));

    const signed = ` -- ${maintainer}  ${date.toUTCString().replace('GMT', '+0000')}`;
    const generated = {
      'usr/share/man/man1/mrf.1.gz': manPage(program, date.toISOString().slice(0, 10)),
      'usr/share/bash-completion/completions/mrf': bashCompletion(program),
      'usr/share/zsh/vendor-completions/_mrf': zshCompletion(program),
      'usr/share/fish/vendor_completions.d/mrf.fish': fishCompletion(program),
      [`${DOC}/copyright`]: copyrightFile(read('LICENSE'), dependencies),
      [`${DOC}/changelog.gz`]: `mrf-xdp (${version}) unstable; urgency=medium\n\n  * Release ${version}.\n\n${signed}\n`,
    };
    for (const [path, text] of Object.entries(generated))
      writeFileSync(place(path), path.endsWith('.gz') ? gzipSync(text, { level: 9 }) : text);

    const fields = {
      Version: version,
      Architecture: architecture,
      Maintainer: maintainer,
      'Installed-Size': shell('du -sk --apparent-size . | cut -f1', tree),
    };
    const head = Object.entries(fields).map(([name, value]) => `${name}: ${value}\n`);
    writeFileSync(
      place('DEBIAN/control'),
      read('deploy/debian/control').replace('\n', () => `\n${head.join('')}`),
    );
    for (const name of SCRIPTS) cpSync(join(ROOT, 'deploy/debian', name), place(`DEBIAN/${name}`));
    shell(
      "find etc -type f -printf '/%p\\n' > DEBIAN/conffiles; find usr -type f -print0 | sort -z | xargs -0 md5sum > DEBIAN/md5sums",
      tree,
    );
    shell('find . -type d -exec chmod 755 {} +; find . -type f -exec chmod 644 {} +', tree);
    for (const path of EXECUTABLE) chmodSync(join(tree, path), 0o755);

    const file = join(ROOT, `build/mrf-xdp_${version}_${architecture}.deb`);
    const env = { ...process.env, SOURCE_DATE_EPOCH: `${Math.floor(date.getTime() / 1000)}` };
    execFileSync('dpkg-deb', ['--root-owner-group', '--build', tree, file], { env, stdio: 'pipe' });
    return file;
  } finally {
    rmSync(tree, { recursive: true });
  }
}
