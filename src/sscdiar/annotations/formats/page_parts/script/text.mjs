// Words and times as people read them, and the way from corrected text back to timed words.

/** A time as 1:05, or as 1:01:05 from an hour on. */
export function clock(seconds) {
  const two = (number) => String(Math.floor(number) % 60).padStart(2, "0");
  const hours = Math.floor(seconds / 3600);
  return `${hours ? `${hours}:${two(seconds / 60)}` : Math.floor(seconds / 60)}:${two(seconds)}`;
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

export const toMilliseconds = (seconds) => Math.round(seconds * 1000) / 1000;

/** The text with single spaces and no control characters. */
export const oneLine = (text) => text.replace(/[\s\p{Cc}]+/gu, " ").trim();

export const textOf = (words) => oneLine(words.map(({ gap, word }) => gap + word).join(""));

// Chinese and Japanese have no spaces, so each of their characters is timed as a word.
const IDEOGRAPH = "\\p{sc=Han}\\p{sc=Hiragana}\\p{sc=Katakana}";
const TOKEN = new RegExp(`( ?)([${IDEOGRAPH}][\\p{P}ー]*|[^ ${IDEOGRAPH}]+)`, "gu");

/** The pairs of places at which two lists of texts agree, in order: their longest common subsequence. */
function agreements(old, typed) {
  const longest = Array.from({ length: old.length + 1 }, () => new Uint16Array(typed.length + 1));
  for (let i = old.length - 1; i >= 0; i--) {
    for (let j = typed.length - 1; j >= 0; j--) {
      const skipping = Math.max(longest[i + 1][j], longest[i][j + 1]);
      longest[i][j] = old[i] === typed[j] ? longest[i + 1][j + 1] + 1 : skipping;
    }
  }
  const pairs = [];
  for (let i = 0, j = 0; i < old.length && j < typed.length; ) {
    if (old[i] === typed[j]) pairs.push([i++, j++]);
    else if (longest[i + 1][j] >= longest[i][j + 1]) i++;
    else j++;
  }
  return pairs;
}

/** New words in place of the `old` ones. They take those words' times, or share the time of the `room`. */
function inPlaceOf(old, tokens, room) {
  const start = old.length ? old[0].start : room.start;
  const end = Math.max(start, old.length ? old.at(-1).end : room.end);
  const at = (index) => toMilliseconds(start + ((end - start) * index) / tokens.length);
  return tokens.map((token, index) => {
    const times = old.length === tokens.length ? old[index] : { start: at(index), end: at(index + 1) };
    const order = old[Math.min(index, old.length - 1)]?.order ?? room.order;
    return { ...token, start: times.start, end: times.end, order, fixed: true };
  });
}

/**
 * The words of `text`, which corrects the `old` words. Those that are still there keep their times.
 * `room` has the start, end and order for text that stands before or after all old words.
 */
export function retyped(old, text, room) {
  const tokens = [...oneLine(text).matchAll(TOKEN)].map(([, gap, word]) => ({ gap, word }));
  if (tokens.length) tokens[0].gap = old[0]?.gap ?? " ";
  const texts = (words) => words.map(({ word }) => word.trim());
  const words = [];
  let oldDone = 0;
  let tokensDone = 0;
  for (const [i, j] of [...agreements(texts(old), texts(tokens)), [old.length, tokens.length]]) {
    const end = old[i]?.start ?? room.end;
    const start = old[oldDone - 1]?.end ?? Math.min(room.start, end);
    const order = (old[oldDone - 1] ?? old[0] ?? room).order;
    words.push(...inPlaceOf(old.slice(oldDone, i), tokens.slice(tokensDone, j), { start, end, order }));
    if (old[i]) words.push({ ...old[i], gap: old[i].word.startsWith(" ") ? "" : tokens[j].gap });
    oldDone = i + 1;
    tokensDone = j + 1;
  }
  return words;
}
