import { printable } from '../../errors.js';

export function notice(message: string): void {
  console.error(`notice: ${printable(message)}`);
}

export function warn(message: string): void {
  console.error(`warning: ${printable(message)}`);
}

/** JSON.stringify leaves some terminal control characters unescaped. Escaping them does not change the JSON's value. */
export function toJson(value: unknown, indent?: number): string {
  const escaped = (character: string): string => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  return JSON.stringify(value, null, indent).replace(/[\u007f-\u009f\u2028-\u202e\u2066-\u2069]/g, escaped);
}

export function printJson(value: unknown): void {
  console.log(toJson(value, 2));
}
