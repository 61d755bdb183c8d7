/** Every parser, on damaged input: a result or an error for the user, and nothing else. */
import { gzipSync } from 'node:zlib';
import test from 'ava';
import fc from 'fast-check';
import { countEntries } from '../src/compile/expand.js';
import { parseProfile } from '../src/evaluate/generate/parameter-file.js';
import { convert, InputError, parseRules, SourceError } from '../src/index.js';
import { dissect } from '../src/packet/dissect.js';
import { createKey } from '../src/packet/key.js';
import { Source } from '../src/text/source.js';
import { readTraffic } from '../src/traffic/read.js';
import { pcap, pcapng } from './support/captures.js';
import { frameOf } from './support/packets.js';
import { PARAMETERS } from './support/parameters.js';
import { SAMPLES } from './support/samples.js';

const numRuns = Number(process.env.MRF_FUZZ_RUNS ?? 400);
const ODDITIES = [
  '',
  '9',
  '0',
  ' ',
  '\n',
  '\\',
  ...'{}(),;/&|!<-:."\'#@$*+=',
  'constructor',
  '__proto__',
  '\u{1f600}',
  '99999999999999999999',
];

/** Puts odd characters and the text's own words in odd places. */
function damaged(clean: string) {
  const insert = fc.oneof(fc.constantFrom(...ODDITIES), fc.constantFrom(...clean.match(/\S+\s/g)));
  const edit = fc.tuple(fc.noBias(fc.nat(clean.length)), fc.nat(8), insert, fc.boolean());
  return fc.array(edit, { minLength: 1, maxLength: 3 }).map((edits) =>
    edits.reduce((text, [place, cut, added, wholeWord]) => {
      const at = wholeWord ? text.lastIndexOf(' ', place) + 1 : place;
      return text.slice(0, at) + added + text.slice(wholeWord ? text.indexOf(' ', at) + 1 || at : at + cut);
    }, clean),
  );
}

function survives(read: () => unknown, text: string): boolean {
  try {
    read();
    return true;
  } catch (error) {
    if (error instanceof SourceError) return error.column <= text.split('\n')[error.line - 1].length + 1;
    if (error instanceof InputError) return true;
    throw error;
  }
}

for (const [name, clean] of Object.entries(SAMPLES)) {
  test(`rules: ${name}`, (t) => {
    const property = fc.property(damaged(clean), fc.boolean(), (text, prefilter) =>
      survives(() => {
        const ruleSet = parseRules(text, { interface: 'eth0', prefilter });
        countEntries(ruleSet);
        convert(ruleSet);
      }, text),
    );
    t.notThrows(() => fc.assert(property, { seed: 4, numRuns }));
  });
}

test('parameter files', (t) => {
  const property = fc.property(damaged(PARAMETERS), (text) =>
    survives(() => parseProfile(new Source('f', text)), text),
  );
  t.notThrows(() => fc.assert(property, { seed: 5, numRuns }));
});

const frames = [{ family: 'ipv4', vlans: [5] }, { family: 'ipv6', extras: 2 }, { family: 'other' }].map(frameOf);
const TEXT = `1 2 3 4 6 9\n2001:db8::1 ::2 0x35 53 17\ntcp 10.0.0.1:1 > 10.0.0.2:ssh syn,ack vlan 5 accept
icmpv6 ::1 > ::2 type 1 code 4 drop\nudp [::1] > [::2] fragment\nproto 47 10.0.0.1:5 > 10.0.0.2 short\narp\n`;

function flipped(clean: Buffer) {
  const edit = fc.tuple(fc.noBias(fc.nat(clean.length - 1)), fc.oneof(fc.nat(255), fc.constantFrom(0, 0x7f, 0xff)));
  return fc
    .tuple(fc.array(edit, { minLength: 1, maxLength: 4 }), fc.option(fc.nat(clean.length)))
    .map(([edits, cut]) => {
      const bytes = Buffer.from(clean);
      for (const [at, value] of edits) bytes[at] = value;
      return bytes.subarray(0, cut !== null && cut % 3 === 0 ? cut : undefined);
    });
}

for (const [name, inputs] of Object.entries({
  pcap: flipped(pcap(frames)),
  'cooked pcap': flipped(pcap(frames, { linkType: 113, bigEndian: true })),
  pcapng: flipped(pcapng(frames)),
  gzip: flipped(gzipSync(pcapng(frames))),
  text: fc.oneof(damaged(TEXT).map(Buffer.from), flipped(Buffer.from(TEXT))),
})) {
  test(`traffic: ${name}`, async (t) => {
    const key = createKey();
    const property = fc.asyncProperty(inputs, async (bytes) => {
      let captured = 0;
      const consume = (frame) => {
        dissect(frame, key);
        captured += frame.captured;
      };
      await readTraffic(bytes, consume).catch((error) =>
        error instanceof InputError ? undefined : Promise.reject(error),
      );
      return captured < 100 * (bytes.length + 1);
    });
    await t.notThrowsAsync(fc.assert(property, { seed: 6, numRuns }));
  });
}
