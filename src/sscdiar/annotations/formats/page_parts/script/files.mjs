// The corrected result as the text of a file. `facts` is the original JSON without its turns and words.

import { isNumber, presentSpeakers, shownName } from "./state.mjs";
import { srtOf, vttOf } from "./subtitles.mjs";
import { clock, textOf, toMilliseconds } from "./text.mjs";

/** What the original's table `known` has for each of the labels that a speaker stands for. */
const knownOf = (known, { was }) =>
  was.filter((label) => Object.hasOwn(known, label)).map((label) => known[label]);

export const channelOf = (facts, speaker) => knownOf(facts.channels, speaker)[0];

const byTime = (lines) => [...lines].sort((a, b) => a.start - b.start || a.end - b.end);

/** The lines as turns in time order. Pieces of one long turn become one again, and nobody overlaps themselves. */
function turnsOf(state) {
  const turns = [];
  const latest = new Map();
  for (const { start, end, speaker, confidence, continues } of byTime(state.lines)) {
    const before = latest.get(speaker);
    const goesOn = continues && start === before?.end && confidence === before.confidence;
    if (goesOn || start < before?.end) {
      before.end = Math.max(before.end, end);
      before.confidence =
        confidence === null ? before.confidence : Math.min(before.confidence ?? 1, confidence);
    } else {
      turns.push({ start, end, speaker, confidence });
      latest.set(speaker, turns.at(-1));
    }
  }
  return turns;
}

function jsonOf(state, facts, first) {
  const labelled = (item) => ({ ...item, speaker: state.speakers[item.speaker].label });
  const turns = turnsOf(state);
  const words = state.lines
    .flatMap(({ words, speaker }) => words.map((word) => ({ ...word, speaker })))
    .sort((a, b) => a.order - b.order)
    .map(({ start, end, word, speaker }) => labelled({ start, end, word, speaker }));
  const seconds = state.speakers.map(() => 0);
  for (const { start, end, speaker } of turns) seconds[speaker] += end - start;

  /** A table by label, of what `value` makes of the original's entries for each speaker who has any. */
  const table = (known, value) =>
    Object.fromEntries(
      presentSpeakers(state).flatMap((index) => {
        const speaker = state.speakers[index];
        const entries = knownOf(known, speaker);
        return entries.length ? [[speaker.label, value(entries, speaker, index)]] : [];
      }),
    );
  // The score says how well an enrolled voice matched, so it holds only for the name that it gave.
  const voice = (entries, speaker, index) => ({
    seconds: seconds[index] ? toMilliseconds(seconds[index]) : entries[0].seconds,
    score: speaker.label === speaker.was[0] ? entries[0].score : null,
  });
  const relabelled = (turn) =>
    labelled({ ...turn, speaker: first.speakers.findIndex((one) => one.label === turn.speaker) });
  const content = {
    ...facts,
    speakers: [...new Set(turns.map((turn) => labelled(turn).speaker))],
    channels: table(facts.channels, (channels) => channels[0]),
    languages: table(facts.languages, (languages) => [...new Set(languages.flat())]),
    turns: turns.map(labelled),
    // Who had the floor in an overlap is known only of the original turns.
    exclusive_turns: state.lines === first.lines ? facts.exclusive_turns?.map(relabelled) : undefined,
    words: words.length ? words : facts.words,
    voices: table(facts.voices, voice),
  };
  return `${JSON.stringify(content, null, 1)}\n`;
}

/** Enrolling takes numbers for names unless they count up from 1, so the gap that joining leaves is closed. */
function rttmLabels(state) {
  const labels = state.speakers.map(({ label }) => label.replace(/\s+/g, "_"));
  const speaking = [...new Set(state.lines.map(({ speaker }) => speaker))];
  for (const speaker of speaking) {
    const label = labels[speaker];
    if (!isNumber(label) || label <= speaking.length || label > labels.length) continue;
    let free = 1;
    while (speaking.some((other) => labels[other] === String(free))) free++;
    labels[speaker] = String(free);
  }
  return labels;
}

function rttmOf(state, facts) {
  const labels = rttmLabels(state);
  const row = ({ start, end, speaker }) => {
    const channel = channelOf(facts, state.speakers[speaker]) ?? 1;
    const times = `${start.toFixed(3)} ${(toMilliseconds(end) - toMilliseconds(start)).toFixed(3)}`;
    return `SPEAKER ${facts.recording} ${channel} ${times} <NA> <NA> ${labels[speaker]} <NA> <NA>\n`;
  };
  return turnsOf(state).map(row).join("");
}

function plainTextOf(state, facts) {
  const hasWords = state.lines.some(({ words }) => words.length);
  const row = ({ start, end, speaker, words }) => {
    const channel = channelOf(facts, state.speakers[speaker]);
    const who = (channel ? `[channel ${channel}] ` : "") + shownName(state.speakers[speaker]);
    if (!hasWords) return `[${clock(start)} - ${clock(end)}] ${who}\n`;
    return words.length ? `[${clock(start)}] ${who}: ${textOf(words)}\n` : "";
  };
  return byTime(state.lines).map(row).join("");
}

/** By suffix, a function of the state, the facts and the first state that gives the file's text. */
export const FILE_TEXTS = { json: jsonOf, txt: plainTextOf, srt: srtOf, vtt: vttOf, rttm: rttmOf };
