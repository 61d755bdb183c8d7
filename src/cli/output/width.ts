/** How many cells text takes on a terminal. Where terminals differ, this takes the larger answer. */

/**
 * Characters with no width. A soft hyphen is excepted since it is drawn, and the emoji selector since it adds width.
 */
const NO_CELL = /(?!\u00ad|\ufe0f)[\p{Mn}\p{Me}\u200b-\u200f\u2060\ufeff]/u;
const EMOJI = /\p{Emoji_Presentation}/u;
/** The blocks of East Asian wide and full-width characters. */
const WIDE_BLOCKS = [
  [0x1100, 0x115f],
  [0x2329, 0x232a],
  [0x2630, 0x2637],
  [0x268a, 0x268f],
  [0x2e80, 0xa4cf],
  [0xa960, 0xa97f],
  [0xac00, 0xd7a3],
  [0xf900, 0xfaff],
  [0xfe10, 0xfe6f],
  [0xff00, 0xff60],
  [0xffe0, 0xffe6],
  [0x16fe0, 0x1b2ff],
  [0x1d300, 0x1d37f],
  [0x1f200, 0x1f2ff],
  [0x20000, 0x3ffff],
];

function cellsOf(character: string): number {
  const point = character.codePointAt(0) ?? 0;
  if (point < 0x300) return 1;
  if (NO_CELL.test(character)) return 0;
  return EMOJI.test(character) || WIDE_BLOCKS.some(([low, high]) => point >= low && point <= high) ? 2 : 1;
}

export function widthOf(text: string): number {
  return [...text].reduce((cells, character) => cells + cellsOf(character), 0);
}

/** Cuts with an ellipsis, never between a character and its marks. */
export function fit(text: string, width: number): string {
  if (widthOf(text) <= width) return text;
  let [kept, room] = ['', width - 1];
  for (const character of text) {
    room -= cellsOf(character);
    if (room < 0) break;
    kept += character;
  }
  return width > 0 ? `${kept}…` : '';
}
