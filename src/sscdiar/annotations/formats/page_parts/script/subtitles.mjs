// Subtitles from the corrected lines. They keep the limits of `sscdiar convert`, which also balances its cues.

import { shownName } from "./state.mjs";
import { textOf } from "./text.mjs";

const LINE_COLUMNS = 42;
const MOST_SECONDS = 7;
const LEAST_SECONDS = 0.5;
const LONG_PAUSE_SECONDS = 1.5;
const WIDE = /[\u1100-\u115f\u2e80-\ua4cf\uac00-\ud7a3\uf900-\ufaff\uff01-\uff60]/g;
const SENTENCE_END = /[.?!…。？！؟।]["')»”]*$/;

const columns = (text) => text.length + (text.match(WIDE)?.length ?? 0);

/** The words in lines that fit, after `label`. A word that is wider than a line gets one to itself. */
function wrapped(words, label) {
  const rows = [[]];
  for (const word of words) {
    const row = rows.at(-1);
    const width = columns((rows.length === 1 ? label : "") + textOf([...row, word]));
    if (row.length && width > LINE_COLUMNS) rows.push([word]);
    else row.push(word);
  }
  return rows.map((row, index) => (index ? "" : label) + textOf(row));
}

/** The words of one line in groups that each make a cue. */
function cueGroups(words, label) {
  const groups = [];
  for (const word of words) {
    const group = groups.at(-1);
    const last = group?.at(-1);
    const fits =
      last &&
      word.end - group[0].start <= MOST_SECONDS &&
      word.start - last.end <= LONG_PAUSE_SECONDS &&
      wrapped([...group, word], label).length <= 2 &&
      !(SENTENCE_END.test(last.word) && columns(textOf(group)) > LINE_COLUMNS / 2);
    if (fits) group.push(word);
    else groups.push([word]);
  }
  return groups;
}

/** Each cue's times, speaker and text. Where nobody has words, each turn shows its speaker's name. */
function cuesOf(state, labelOf) {
  const hasWords = state.lines.some(({ words }) => words.length);
  const cues = state.lines.flatMap(({ start, end, speaker, words }) => {
    const name = shownName(state.speakers[speaker]);
    if (!hasWords) return [{ start, end, name, text: name }];
    return cueGroups(words, labelOf(name)).map((group) => ({
      start: group[0].start,
      end: Math.min(
        Math.max(group.at(-1).end, group[0].start + LEAST_SECONDS),
        group[0].start + MOST_SECONDS,
      ),
      name,
      text: wrapped(group, labelOf(name)).join("\n"),
    }));
  });
  return cues.sort((a, b) => a.start - b.start);
}

function timestamp(seconds, decimalMark) {
  const hours = String(Math.floor(seconds / 3600)).padStart(2, "0");
  const rest = new Date(Math.round(seconds * 1000)).toISOString().slice(13, 23);
  return hours + rest.replace(".", decimalMark);
}

const cueTimes = ({ start, end }, decimalMark) =>
  [start, end].map((time) => timestamp(time, decimalMark)).join(" --> ");

export function srtOf(state) {
  // SRT has no escapes. An invisible word joiner keeps players from taking text for a tag or for a cue's times.
  const plain = (text) => text.replace(/[<{\\](?=\S)|--(?=>)/g, "$&\u2060");
  const cues = cuesOf(state, (name) => `${name}: `);
  return cues.map((cue, index) => `${index + 1}\n${cueTimes(cue, ",")}\n${plain(cue.text)}\n\n`).join("");
}

export function vttOf(state) {
  const escaped = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
  // After two hyphens, the tag's own end would make the arrow between a cue's times.
  const voice = (name) => `<v ${escaped(name).replace(/--$/, "-- ")}>`;
  const blocks = cuesOf(state, () => "").map(
    (cue) => `${cueTimes(cue, ".")}\n${voice(cue.name)}${escaped(cue.text)}`,
  );
  return `${["WEBVTT", ...blocks].join("\n\n")}\n`;
}
