import koffi from 'koffi';
import { STRUCTS } from '../../src/table/abi.js';
import { projectFile } from '../support/command.js';
import { kernelTest } from '../support/kernel.js';

const BTF_KIND_STRUCT = 4;
/** `struct btf_type` is a name, a count of members and a size. Each `struct btf_member` is a name, a type and a bit offset. */
const THREE_WORDS = 12;

kernelTest("the TypeScript offsets are those in the object's BTF", (t) => {
  const libbpf = koffi.load('libbpf.so.1');
  const btf = libbpf.func('void *btf__parse_elf(str, void *)')(projectFile('dist/bpf/filter.o'), null);
  t.teardown(() => libbpf.func('void btf__free(void *)')(btf));
  const find = libbpf.func('int btf__find_by_name_kind(void *, str, uint32_t)');
  const typeOf = libbpf.func('void *btf__type_by_id(void *, uint32_t)');
  const nameAt = libbpf.func('str btf__name_by_offset(void *, uint32_t)');
  for (const [name, expected] of Object.entries(STRUCTS)) {
    const id = find(btf, name, BTF_KIND_STRUCT);
    if (!t.true(id > 0, name)) continue;
    const [, info, size] = new Uint32Array(koffi.view(typeOf(btf, id), THREE_WORDS));
    const words = new Uint32Array(koffi.view(typeOf(btf, id), THREE_WORDS * (1 + (info & 0xffff))));
    const fields = {};
    for (let at = 3; at < words.length; at += 3) fields[nameAt(btf, words[at])] = words[at + 2] / 8;
    t.deepEqual({ size, fields }, expected, name);
  }
});
