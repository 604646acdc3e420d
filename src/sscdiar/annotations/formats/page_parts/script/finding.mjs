// Finding places in the transcript: by their text, by their doubt, and by the time.

// A line is doubtful if its chance of having the right speaker is below this.
const DOUBTFUL_BELOW = 0.8;
// A word stays marked for this long into a pause, which keeps the mark from flickering.
const LINGER_SECONDS = 0.4;
// A long turn may still run when this many later ones have begun.
const MOST_OVERLAPPING = 30;

export const isDoubtful = ({ confidence }) => confidence !== null && confidence < DOUBTFUL_BELOW;

/**
 * The index of the doubtful line after the one at `current`, or before it if `step` is -1. The least sure comes
 * first, and the last leads round to it. `current` is {confidence, start} of a line that may be corrected by now.
 */
export function nextDoubtful(lines, current, step) {
  const ahead = (a, b) => step * (a.confidence - b.confidence || a.start - b.start);
  const doubtful = lines.filter(isDoubtful).sort(ahead);
  return lines.indexOf(doubtful.find((line) => current && ahead(line, current) > 0) ?? doubtful[0]);
}

/** Text without case, accents and punctuation. */
const folded = (text) =>
  text
    .normalize("NFD")
    .replace(/[\u0300-\u036f\p{P}]/gu, "")
    .toLowerCase();

/** Each stretch of words that has `query`, as {from, to} places. A phrase may run on into the next line. */
export function search(lines, query) {
  const wanted = folded(query).replace(/\s+/g, " ").trim();
  if (!wanted) return [];
  const places = [];
  let text = "";
  lines.forEach(({ words }, line) => {
    words.forEach(({ gap, word }, index) => {
      const letters = folded(word);
      if (letters.trim()) text += gap + letters;
      places.push({ line, word: index, until: text.length });
    });
  });
  const found = [];
  let first = 0;
  for (let at = text.indexOf(wanted); at >= 0; at = text.indexOf(wanted, places[first].until)) {
    while (places[first].until <= at) first++;
    let last = first;
    while (places[last].until < at + wanted.length) last++;
    found.push({ from: places[first], to: places[last] });
  }
  return found;
}

/** Of `items`, which are sorted by their start, the one that is heard at `time`. */
function heardAt(items, time) {
  let begun = 0;
  for (let high = items.length; begun < high; ) {
    const middle = (begun + high) >> 1;
    if (items[middle].start <= time + 0.001) begun = middle + 1;
    else high = middle;
  }
  const recent = items.slice(Math.max(begun - MOST_OVERLAPPING, 0), begun);
  return (
    recent.findLast(({ end }) => time < end) ?? recent.findLast(({ end }) => time < end + LINGER_SECONDS)
  );
}

/** A function that gives the place that is heard at a time, if any. It is quick enough to call for every frame. */
export function placeFinder(lines) {
  const byStart = (a, b) => a.start - b.start;
  const turns = lines.map(({ start, end }, line) => ({ start, end, line, word: null })).sort(byStart);
  const words = lines
    .flatMap((own, line) => own.words.map(({ start, end }, word) => ({ start, end, line, word })))
    .sort(byStart);
  return (time) => heardAt(words, time) ?? heardAt(turns, time);
}
