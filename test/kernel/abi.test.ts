import { readdirSync, readFileSync } from 'node:fs';
import test from 'ava';
import koffi from 'koffi';
import { MAX_STEPS } from '../../src/classify/index/build.js';
import { FINAL, QUIET } from '../../src/classify/layout.js';
import * as context from '../../src/packet/context.js';
import { MAX_VLAN_TAGS } from '../../src/packet/frame.js';
import * as key from '../../src/packet/key.js';
import * as layers from '../../src/packet/layers.js';
import * as abi from '../../src/table/abi.js';
import { MAX_COLUMNS } from '../../src/text/limits.js';
import { projectFile } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';

const { STRUCTS, EXTENDED_STRUCTS } = abi;
const BTF_KIND_STRUCT = 4;
/** `struct btf_type` is a name, a count of members and a size. Each `struct btf_member` is a name, a type and a bit offset. */
const THREE_WORDS = 12;

kernelTest("the TypeScript offsets are those in the object's BTF", (t) => compare(t, 'bpf', STRUCTS));

kernelTest('and so they are in the extended object', (t) =>
  compare(t, 'bpf-extended', { ...STRUCTS, ...EXTENDED_STRUCTS }),
);

test('constants that C and TypeScript share have the same values', (t) => {
  const source = readdirSync(projectFile('bpf'))
    .map((name) => readFileSync(projectFile(`bpf/${name}`), 'utf8'))
    .join('');
  const defined = [...source.matchAll(/^#define (\w+) \(?([\dxa-f +]+?)\)?(?: +\/\*.*)?$/gm)].map(([, name, sum]) => [
    name,
    sum.split('+').reduce((total, term) => total + Number(term), 0),
  ]);
  const enumerated = [...source.matchAll(/^enum \w+ \{ ([\w, ]+) \};/gm)].flatMap(([, names]) =>
    names.split(', ').map((name, value) => [name, value]),
  );
  const { LINK, NETWORK, TRANSPORT_LAYER: TRANSPORT, FRAGMENT_HEADER: FRAGMENT, PAYLOAD, LONGEST_PACKET } = layers;
  const { LATER_FRAGMENT, NO_PORTS, SPORT_ONLY, BOTH_PORTS, IPV4, IPV6, OTHER } = key;
  const ours = {
    ...{ LINK, NETWORK, TRANSPORT, FRAGMENT, PAYLOAD, LONGEST_PACKET, MAX_COLUMNS, MAX_STEPS, MAX_VLAN_TAGS },
    ...{
      LATER_FRAGMENT,
      NO_PORTS,
      SPORT_ONLY,
      BOTH_PORTS,
      IPV4,
      IPV6,
      OTHER,
      RESULT_FINAL: FINAL,
      RESULT_QUIET: QUIET,
    },
  };
  for (const [name, value] of Object.entries(context)) ours[name] = Number(value);
  const inC = Object.fromEntries([...defined, ...enumerated]);
  const shared = Object.entries(abi).filter(([name]) => name in inC);
  t.true(shared.length >= 12);
  t.like(inC, { ...ours, ...Object.fromEntries(shared) });
});

function compare(t, folder, structs) {
  const libbpf = koffi.load('libbpf.so.1');
  const btf = libbpf.func('void *btf__parse_elf(str, void *)')(projectFile(`dist/${folder}/filter.o`), null);
  t.teardown(() => libbpf.func('void btf__free(void *)')(btf));
  const find = libbpf.func('int btf__find_by_name_kind(void *, str, uint32_t)');
  const typeOf = libbpf.func('void *btf__type_by_id(void *, uint32_t)');
  const nameAt = libbpf.func('str btf__name_by_offset(void *, uint32_t)');
  for (const [name, expected] of Object.entries(structs)) {
    const id = find(btf, name, BTF_KIND_STRUCT);
    if (!t.true(id > 0, name)) continue;
    const [, info, size] = new Uint32Array(koffi.view(typeOf(btf, id), THREE_WORDS));
    const words = new Uint32Array(koffi.view(typeOf(btf, id), THREE_WORDS * (1 + (info & 0xffff))));
    const fields = {};
    for (let at = 3; at < words.length; at += 3) fields[nameAt(btf, words[at])] = words[at + 2] / 8;
    t.deepEqual({ size, fields }, expected, name);
  }
}
