// What the user has chosen to work on: a cursor on a line or a word, and perhaps a stretch that ends there.

/** Negative if the place `a` comes before `b`. A whole line comes before its words. */
export const comparePlaces = (a, b) => a.line - b.line || (a.word ?? -1) - (b.word ?? -1);

/** The nearest place that exists. */
export function placeWithin(lines, { line, word }) {
  const index = Math.max(Math.min(line, lines.length - 1), 0);
  const count = lines[index]?.words.length;
  return { line: index, word: word === null || !count ? null : Math.min(word, count - 1) };
}

/** The word after `place`, or before it if `step` is -1. It may be in the next line that has words. */
export function wordBeside(lines, place, step) {
  const word = place.word === null ? (step > 0 ? 0 : -1) : place.word + step;
  if (lines[place.line].words[word]) return { line: place.line, word };
  for (let line = place.line + step; lines[line]; line += step) {
    const count = lines[line].words.length;
    if (count) return { line, word: step > 0 ? 0 : count - 1 };
  }
  return place;
}

/** The stretch between two places, whichever comes first. */
export const stretchBetween = (a, b) => (comparePlaces(a, b) <= 0 ? { from: a, to: b } : { from: b, to: a });

export function startOf(lines, { line, word }) {
  return (lines[line].words[word] ?? lines[line]).start;
}

export function endOf(lines, { line, word }) {
  return (lines[line].words[word] ?? lines[line]).end;
}

/** A stretch in words, such as "3 words" or "2 lines". */
export function describeStretch({ from, to }) {
  if (from.line !== to.line)
    return from.word === null && to.word === null ? `${to.line - from.line + 1} lines` : "the selection";
  if (from.word === null || to.word === null) return "the line";
  return from.word === to.word ? "the word" : `${to.word - from.word + 1} words`;
}
