/** How many cells text takes on a terminal. */
import measure from 'fast-string-truncated-width';

export function widthOf(text: string): number {
  return measure(text).width;
}

/** Cuts with an ellipsis, never between a character and its marks. */
export function fit(text: string, width: number): string {
  if (width === Number.POSITIVE_INFINITY || widthOf(text) <= width) return text;
  let [kept, room] = ['', width - 1];
  for (const [character] of text.matchAll(/.\p{M}*/gsu)) {
    room -= widthOf(character);
    if (room < 0) break;
    kept += character;
  }
  return width > 0 ? `${kept}…` : '';
}
