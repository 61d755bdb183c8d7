/**
 * The protocol between a command and a controller, one line each: the lease's secret, a greeting, the change and the
 * answer. The change is sent only after the greeting, so it is not applied twice if a command gives up on a stalled
 * controller.
 */
import type { Socket } from 'node:net';
import { HostError, InputError, MrfError, type Place, SourceError } from '../../errors.js';
import { decodeRule, type EncodedRule, encodeRule } from '../../rules/encode.js';
import { parseRulesJson } from '../../rules/json.js';
import { decodeListed, encodeListed, type ListedRanges, type ListedTexts } from '../../rules/listed.js';
import { decodeList, type EncodedList, encodeList, type ListChange } from '../../rules/lists.js';
import type { Rule } from '../../rules/model.js';
import type { Change, Changed } from './change.js';

export const GREETING = 'ready';

/**
 * Raise this version whenever a change gains a field or rule text gains a new meaning. A controller ignores unknown
 * fields and parses rules by its own code, so a command uses only a controller with the same version.
 */
export const PROTOCOL = 4;

/**
 * An abstract socket is private to the network namespace and leaves no file. Node versions pad short names differently.
 */
export function socketPath(name: string): string {
  return `\0${name}`.padEnd(108, '.');
}

/** The parts of a change that hold ranges, which JSON cannot. */
interface Parts<Rules, List> {
  readonly ruleSet?: { readonly rules: Rules; readonly lists?: readonly List[] };
  readonly lists?: ListChange<List>;
}

type EncodedRules = EncodedRule[] | (ListedTexts & ListedRanges);

const encodeRules = (rules: readonly Rule[]): EncodedRules => encodeListed(rules) ?? rules.map(encodeRule);
const decodeRules = (rules: EncodedRules): Rule[] =>
  Array.isArray(rules) ? rules.map(decodeRule) : decodeListed(rules);

function convert<Rules, List>(
  change: Parts<Rules, List>,
  rules: (rules: Rules) => unknown,
  list: (list: List) => unknown,
): object {
  const { ruleSet, lists } = change;
  return {
    ...change,
    ruleSet: ruleSet && { ...ruleSet, rules: rules(ruleSet.rules), lists: ruleSet.lists?.map(list) },
    lists: lists && { allow: lists.allow?.map(list), block: lists.block?.map(list), reread: lists.reread?.map(list) },
  };
}

export function encodeChange(change: Change): string {
  return JSON.stringify('ruleSet' in change || 'lists' in change ? convert(change, encodeRules, encodeList) : change);
}

export function decodeChange(line: Buffer): Change {
  return convert(parseRulesJson<Parts<EncodedRules, EncodedList>>(line), decodeRules, decodeList) as Change;
}

interface Failure {
  readonly message: string;
  readonly input: boolean;
  readonly place?: Place & { readonly reason: string };
}

export function encodeFailure(error: unknown): string {
  const message = error instanceof MrfError ? error.message : `the controller has a bug: ${String(error)}`;
  const place = error instanceof SourceError ? { ...error } : undefined;
  return JSON.stringify({ failure: { message, input: error instanceof InputError, place } });
}

/** Throws what the controller threw. */
export function decodeAnswer(line: Buffer): Changed {
  const answer = JSON.parse(line.toString()) as Changed | { failure: Failure };
  if (!('failure' in answer)) return answer;
  const { message, input, place } = answer.failure;
  if (place) throw Object.assign(new SourceError(place, place.reason, ''), { message });
  throw new (input ? InputError : HostError)(message);
}

/** Reads one line; the two sides take turns. Undefined if the socket closes first, or the line exceeds `limit`. */
export function readLine(socket: Socket, limit = Number.POSITIVE_INFINITY): Promise<Buffer | undefined> {
  return new Promise((resolve) => {
    const chunks: Buffer[] = [];
    let size = 0;
    const finish = (line?: Buffer): void => {
      socket.off('data', take).off('close', giveUp);
      resolve(line);
    };
    const giveUp = (): void => finish();
    const take = (chunk: Buffer): void => {
      chunks.push(chunk);
      size += chunk.length;
      if (size > limit) giveUp();
      else if (chunk.at(-1) === 0x0a) finish(Buffer.concat(chunks, size - 1));
    };
    socket.on('data', take).on('close', giveUp);
    if (socket.destroyed) giveUp();
  });
}
