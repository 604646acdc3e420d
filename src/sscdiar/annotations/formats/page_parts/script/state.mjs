// The transcript as it stands, and the edits that lead from one state to the next. No state is ever changed.
//
// A state has `speakers` and `lines`.
// - A speaker has a `label`, as in the JSON, and `was`, the labels in the original that they stand for. One who
//   was joined into another is `gone`, and stays in the list so that the others keep their places and colours.
// - A line is a turn: `start`, `end`, the index of its `speaker`, `confidence` and `words`. A long turn is several
//   lines, of which each after the first `continues`.
// - A word has `start`, `end`, its text in `word`, the `gap` before it, and its `order` in the whole transcript.
//
// A place is {line, word}, both indexes, where `word` is null for a whole line.

import { oneLine, retyped, toMilliseconds } from "./text.mjs";

// A line that a person has given to someone, or has confirmed, is no longer in doubt.
const CERTAIN = 1;
const SHORTEST_LINE_SECONDS = 0.002;

export const isNumber = (label) => /^\d+$/.test(label);

export const shownName = ({ label }) => (isNumber(label) ? `Speaker ${label}` : oneLine(label));

export function firstState({ labels, lines }) {
  return { speakers: labels.map((label) => ({ label, was: [label], gone: false })), lines };
}

/** The indexes of the speakers who were not joined into another. */
export const presentSpeakers = (state) => state.speakers.flatMap(({ gone }, index) => (gone ? [] : [index]));

export function talkSeconds(state) {
  const seconds = state.speakers.map(() => 0);
  for (const { start, end, speaker } of state.lines) seconds[speaker] += end - start;
  return seconds;
}

/** The other speaker who is called `name`, or -1. An RTTM cannot tell a space from an underscore. */
export function namesake(state, speaker, name) {
  const plain = (text) => oneLine(text.replaceAll("_", " ")).normalize();
  const isCalled = (other) => [other.label, shownName(other)].map(plain).includes(plain(name));
  return state.speakers.findIndex((other, index) => index !== speaker && !other.gone && isCalled(other));
}

/** The lowest number that nobody has, or had in the original. */
function freeNumber(speakers) {
  const taken = new Set(speakers.flatMap(({ label, was }) => [label, ...was]));
  let number = 1;
  while (taken.has(String(number))) number++;
  return String(number);
}

const replaced = (list, index, ...items) => [...list.slice(0, index), ...items, ...list.slice(index + 1)];

/** A line as two, of which the second starts at `time` and with the word at `index`. */
function halves(line, index, time) {
  // A word may lie outside its turn, and then its half is as short as can be.
  const margin = Math.min(SHORTEST_LINE_SECONDS, (line.end - line.start) / 2);
  const cut = toMilliseconds(Math.min(Math.max(time, line.start + margin), line.end - margin));
  return [
    { ...line, end: cut, words: line.words.slice(0, index) },
    { ...line, start: cut, words: line.words.slice(index), continues: false },
  ];
}

/** A line as [before, inside, after], where `inside` has its words from `first` to `last`. The others may be null. */
function cutAround(line, first, last) {
  const next = line.words[last + 1];
  const [head, after] = next ? halves(line, last + 1, next.start) : [line, null];
  const [before, inside] = first > 0 ? halves(head, first, line.words[first].start) : [null, head];
  return [before, inside, after];
}

const EDITS = {
  /** Give the stretch between two places to a speaker. A new speaker's index is the number of speakers. */
  give(state, { from, to, speaker }) {
    const lines = state.lines.flatMap((line, index) => {
      if (index < from.line || index > to.line) return [line];
      const first = index === from.line ? (from.word ?? 0) : 0;
      const last = index === to.line ? (to.word ?? Infinity) : Infinity;
      const [before, inside, after] = cutAround(line, first, last);
      return [before, { ...inside, speaker, confidence: CERTAIN }, after].filter(Boolean);
    });
    return { ...(state.speakers[speaker] ? state : EDITS.add(state)), lines };
  },

  split(state, { line, word, time }) {
    return { ...state, lines: replaced(state.lines, line, ...halves(state.lines[line], word, time)) };
  },

  confirm(state, { line }) {
    return { ...state, lines: replaced(state.lines, line, { ...state.lines[line], confidence: CERTAIN }) };
  },

  /** Put `text` in place of `count` words of a line, from the one at `first`. */
  retype(state, { line, first, count, text }) {
    const old = state.lines[line];
    const before = old.words.slice(0, first);
    const after = old.words.slice(first + count);
    // Text in a line that had none comes after the last word of the lines above.
    const above = state.lines.slice(0, line).findLast(({ words }) => words.length);
    const room = {
      start: before.at(-1)?.end ?? old.start,
      end: after[0]?.start ?? old.end,
      order: above?.words.at(-1).order ?? -1,
    };
    const words = [...before, ...retyped(old.words.slice(first, first + count), text, room), ...after];
    return { ...state, lines: replaced(state.lines, line, { ...old, words }) };
  },

  add(state) {
    const speaker = { label: freeNumber(state.speakers), was: [], gone: false };
    return { ...state, speakers: [...state.speakers, speaker] };
  },

  /** A speaker whose name is cleared gets a number: their old one if they had one and it is still free. */
  rename(state, { speaker, name }) {
    const old = state.speakers[speaker];
    const oldNumber = old.was.find((label) => isNumber(label) && namesake(state, speaker, label) < 0);
    const label = name || oldNumber || freeNumber(state.speakers);
    return { ...state, speakers: replaced(state.speakers, speaker, { ...old, label }) };
  },

  join(state, { speaker, into }) {
    const was = [...state.speakers[into].was, ...state.speakers[speaker].was];
    const speakers = [...state.speakers];
    speakers[into] = { ...speakers[into], was };
    speakers[speaker] = { ...speakers[speaker], was: [], gone: true };
    const lines = state.lines.map((line) => (line.speaker === speaker ? { ...line, speaker: into } : line));
    return { speakers, lines };
  },
};

/** The state after an edit, which is plain data: its `kind` names one of the functions above. */
export const afterEdit = (state, edit) => EDITS[edit.kind](state, edit);
