import type { Decision } from '../../analysis/explain.js';

export function formatDecision({ rule, verdict, file, line, text }: Decision): string {
  return `${verdict.padEnd(6)}  ${line === null ? `${file}: ${text}` : `${file}:${line}, rule ${rule}: ${text}`}`;
}
