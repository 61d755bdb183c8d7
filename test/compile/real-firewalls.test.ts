/** How many real firewalls that deny by default get a prefilter that drops stray packets. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { explain } from '../../src/analysis/explain.js';
import { refine } from '../../src/compile/refine.js';
import { isInbound } from '../../src/compile/select.js';
import { SourceError } from '../../src/errors.js';
import { detect } from '../../src/formats/detect.js';
import { parseIptables } from '../../src/formats/iptables/file.js';
import { parseNft } from '../../src/formats/nft/file.js';
import { parseRules } from '../../src/load/parse.js';
import { callee } from '../../src/rules/chains.js';
import { normaliseText } from '../../src/text/decode.js';
import { Source } from '../../src/text/source.js';
import { referenceData, referenceTest } from '../support/reference-data.js';

const FOLDERS = { iptables: 'iptables', ip6tables: 'ip6tables', nftables: 'nft' };
const ENDS = { ipv4: '198.51.100.7:40000 > 192.0.2.1:47113', ipv6: '[2001:db8:1::7]:40000 > [2001:db8:2::1]:47113' };

/** Read off the chains, not the prefilter: a policy of drop, or a drop that has no condition. */
function denies({ policy, steps }) {
  const isPlain = ({ condition: { kind, matches } }) => kind === 'packet' && Object.keys(matches[0] ?? {}).length === 1;
  const drops = (step) => (callee(step) ? denies(callee(step)) : ['drop', 'reject'].includes(step.action.kind));
  return policy?.verdict === 'drop' || steps.filter(isPlain).some(drops);
}

function* denyingFirewalls() {
  for (const [folder, format] of Object.entries(FOLDERS)) {
    const path = join(referenceData, 'data/firewalls', folder);
    for (const file of readdirSync(path)) {
      const text = normaliseText(readFileSync(join(path, file), 'utf8'));
      try {
        const { chains } = (format === 'nft' ? parseNft : parseIptables)(
          detect(new Source(file, text), format).source,
          { given: format },
        );
        const denying = chains.find((chain) => isInbound(chain) && denies(chain));
        if (denying) yield { file, text, format, family: denying.families[0] };
      } catch (error) {
        // One file holds two dumps, and is refused.
        if (!(error instanceof SourceError && /a second 'nat' table/.test(error.message))) throw error;
      }
    }
  }
}

referenceTest('at least 80% of the default-deny firewalls drop stray UDP and ACKs', (t) => {
  const counts = { files: 0, offline: 0, guarded: 0 };
  for (const { file, text, format, family } of denyingFirewalls()) {
    const plain = parseRules(text, { file, format, prefilter: true, interface: 'eth0' });
    const strays = [`udp ${ENDS[family]}`, `tcp ${ENDS[family]} ack`];
    const guarded = refine(plain, { guarded: 'follow', uppers: [] });
    const passing = {
      offline: strays.map((words) => explain(plain, `${words} ct new`)),
      // Where nothing gives a packet's context, it is new and on the input path.
      guarded: strays.map((words) => explain(guarded, words)),
    };
    counts.files++;
    for (const [how, decisions] of Object.entries(passing)) {
      const passed = decisions.find(({ verdict }) => verdict === 'accept');
      if (passed) t.log(`${how}: ${file}:${passed.line}: ${passed.text}`);
      else counts[how]++;
    }
  }
  t.log(counts);
  t.true(counts.files >= 40);
  t.true(Math.min(counts.offline, counts.guarded) >= 0.8 * counts.files);
});
