/** For the tests that compare today's build with the released one. */
import test from 'ava';
import { obstacle } from './released-build.js';

/** Makes `define` skip visibly where the release cannot be built, as in a shallow clone or an unpacked archive. */
export const withRelease = (define) => (obstacle ? (title, body) => test.skip(`${title} (${obstacle})`, body) : define);

/** Every field of a JSON value, as in `rules[].line: number`. A null says nothing of the type. */
function fieldsOf(value, path = ''): string[] {
  if (value === null) return [path];
  if (Array.isArray(value)) return [path, `${path}: array`, ...value.flatMap((each) => fieldsOf(each, `${path}[]`))];
  if (typeof value !== 'object') return [path, `${path}: ${typeof value}`];
  return [path, ...Object.entries(value).flatMap(([name, each]) => fieldsOf(each, `${path}.${name}`))];
}

export function lostFields(before, now): string[] {
  const kept = new Set(fieldsOf(now));
  return [...new Set(fieldsOf(before))].filter((field) => !kept.has(field));
}
