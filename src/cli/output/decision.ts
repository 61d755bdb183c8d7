import type { Decision } from '../../analysis/explain.js';

export function formatDecision({ rule, verdict, file, line, text, continues }: Decision): string {
  return `${(continues ? 'go on' : verdict).padEnd(6)}  ${line === null ? `${file}: ${text}` : `${file}:${line}, rule ${rule}: ${text}`}`;
}
