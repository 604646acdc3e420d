// The page's modules that need no browser. `test_page.py` runs this file with `node --test`.

import assert from "node:assert/strict";
import { test } from "node:test";
import { wordBeside } from "../../../../src/sscdiar/annotations/formats/page_parts/script/choice.mjs";
import { FILE_TEXTS } from "../../../../src/sscdiar/annotations/formats/page_parts/script/files.mjs";
import {
  nextDoubtful,
  placeFinder,
  search,
} from "../../../../src/sscdiar/annotations/formats/page_parts/script/finding.mjs";
import { EditHistory } from "../../../../src/sscdiar/annotations/formats/page_parts/script/history.mjs";
import {
  afterEdit,
  firstState,
  namesake,
  presentSpeakers,
} from "../../../../src/sscdiar/annotations/formats/page_parts/script/state.mjs";
import { textOf } from "../../../../src/sscdiar/annotations/formats/page_parts/script/text.mjs";

/** A line with a word in each second. */
function line(start, speaker, confidence, text) {
  const words = text.split(" ").map((word, index) => {
    return { start: start + index, end: start + index + 1, word, gap: " ", order: start + index };
  });
  return { start, end: start + words.length, speaker, confidence, continues: false, words };
}

const FIRST = firstState({
  labels: ["1", "Ann", "3"],
  lines: [line(0, 0, 0.7, "Well, the café is"), line(4, 1, 0.95, "closed today."), line(8, 2, 0.4, "Is it?")],
});
const FACTS = {
  recording: "call",
  channels: { 1: 1, Ann: 2 },
  languages: { 1: ["en"], 3: ["de"] },
  voices: { Ann: { seconds: 2, score: 0.9 } },
};

const after = (...edits) => edits.reduce(afterEdit, FIRST);
const shown = (state) =>
  state.lines.map(({ start, end, speaker, words }) => [start, end, speaker, textOf(words)]);
const saved = (state) => JSON.parse(FILE_TEXTS.json(state, FACTS, FIRST));

test("a stretch over two lines is cut out of both", () => {
  assert.deepEqual(
    shown(after({ kind: "give", from: { line: 0, word: 2 }, to: { line: 1, word: 0 }, speaker: 3 })),
    [
      [0, 2, 0, "Well, the"],
      [2, 4, 3, "café is"],
      [4, 5, 3, "closed"],
      [5, 6, 1, "today."],
      [8, 10, 2, "Is it?"],
    ],
  );
});

test("words that stay keep their times, and new ones take their place", () => {
  const { words } = after({ kind: "retype", line: 0, first: 0, count: 4, text: " the\nold pub is " })
    .lines[0];
  assert.deepEqual(
    words.map(({ start, end, word }) => [start, end, word]),
    [
      [1, 2, "the"],
      [2, 2.5, "old"],
      [2.5, 3, "pub"],
      [3, 4, "is"],
    ],
  );
  const chinese = after({ kind: "retype", line: 2, first: 0, count: 2, text: "你好。" }).lines[2].words;
  assert.deepEqual([chinese.length, textOf(chinese)], [2, "你好。"]);
});

test("a cleared name is gone from every file, and so is its score", () => {
  const state = after({ kind: "rename", speaker: 1, name: "" });
  for (const text of Object.values(FILE_TEXTS)) assert.doesNotMatch(text(state, FACTS, FIRST), /Ann/);
  assert.deepEqual(saved(state).voices, { 2: { seconds: 2, score: null } });
});

test("joined speakers pool what is known of them, and leave no gap in an RTTM's numbers", () => {
  assert.equal(namesake(FIRST, 1, "Speaker 3"), 2);
  const state = after({ kind: "join", speaker: 0, into: 2 });
  assert.deepEqual([saved(state).languages, saved(state).channels], [{ 3: ["de", "en"] }, { 3: 1, Ann: 2 }]);
  assert.match(FILE_TEXTS.rttm(state, FACTS), /^SPEAKER call 1 0.000 4.000 <NA> <NA> 1 /);
});

test("random edits lose no time and no word, and keep the words in order", () => {
  let seed = 1;
  const below = (limit) => {
    seed = (seed * 48271) % 2147483647;
    return seed % limit;
  };
  for (let round = 0; round < 100; round++) {
    let state = FIRST;
    for (let step = 0; step < 8; step++) {
      const index = below(state.lines.length);
      const { words } = state.lines[index];
      const word = below(words.length);
      const present = presentSpeakers(state);
      const [speaker, into] = [0, 1].map(() => present[below(present.length)]);
      const edits = [
        { kind: "give", from: { line: index, word }, to: { line: index + below(2), word: null }, speaker },
        word && { kind: "split", line: index, word, time: words[word].start },
        speaker !== into && { kind: "join", speaker, into },
      ].filter(Boolean);
      state = afterEdit(state, edits[below(edits.length)]);
    }
    const { turns, words } = saved(state);
    assert.equal(
      turns.reduce((sum, { start, end }) => sum + end - start, 0),
      8,
    );
    assert.equal(words.map(({ word }) => word).join(" "), "Well, the café is closed today. Is it?");
    for (const word of words) {
      assert.ok(
        turns.some(
          ({ start, end, speaker }) => speaker === word.speaker && start <= word.start && word.end <= end,
        ),
      );
    }
  }
});

test("the history comes back from storage, and works without any", () => {
  const items = new Map();
  const storage = {
    getItem: (key) => items.get(key) ?? null,
    setItem: items.set.bind(items),
    removeItem: items.delete.bind(items),
  };
  const before = new EditHistory(FIRST, () => storage, "a");
  before.apply({ kind: "add" });
  before.apply({ kind: "confirm", line: 0 });
  before.undo();
  assert.equal(new EditHistory(FIRST, () => storage, "b").count, 0);
  const reloaded = new EditHistory(FIRST, () => storage, "a");
  assert.deepEqual([reloaded.state, reloaded.redo().kind], [before.state, "confirm"]);
  reloaded.forget();
  assert.deepEqual([reloaded.state, items.size], [FIRST, 0]);
  const refused = new EditHistory(FIRST, () => assert.fail(), "a");
  refused.apply({ kind: "add" });
  assert.deepEqual([refused.count, refused.isKept], [1, false]);
});

test("search ignores case, accents and punctuation, and runs over a line's end", () => {
  const places = (query) =>
    search(FIRST.lines, query).map(({ from, to }) => [from.line, from.word, to.line, to.word]);
  assert.deepEqual(places("well the CAFE"), [[0, 0, 0, 2]]);
  assert.deepEqual(places("is"), [
    [0, 3, 0, 3],
    [2, 0, 2, 0],
  ]);
  assert.deepEqual(places("is clo"), [[0, 3, 1, 0]]);
  assert.deepEqual(places("?"), []);
});

test("doubtful lines come least sure first, also after the last one was settled", () => {
  assert.equal(nextDoubtful(FIRST.lines, null, 1), 2);
  assert.equal(nextDoubtful(after({ kind: "confirm", line: 2 }).lines, FIRST.lines[2], 1), 0);
  assert.equal(nextDoubtful(FIRST.lines, FIRST.lines[0], 1), 2);
  assert.equal(nextDoubtful([FIRST.lines[1]], null, 1), -1);
});

test("places are found by the time and by the arrow keys", () => {
  assert.deepEqual([placeFinder(FIRST.lines)(5.5).word, placeFinder(FIRST.lines)(7)], [1, undefined]);
  assert.deepEqual(wordBeside(FIRST.lines, { line: 1, word: 0 }, -1), { line: 0, word: 3 });
});

test("subtitles keep their limits and all their words", () => {
  const text = "responsibility for it ".repeat(12).trim();
  const state = firstState({ labels: ["Ann --"], lines: [line(3599, 0, null, text)] });
  const cues = FILE_TEXTS.srt(state)
    .trim()
    .split("\n\n")
    .map((cue) => cue.split("\n"));
  assert.equal(cues[0][1], "00:59:59,000 --> 01:00:06,000");
  assert.ok(cues.every((rows) => rows.length <= 4 && rows.every((row) => row.length <= 42)));
  assert.equal(
    cues
      .flatMap((rows) => rows.slice(2))
      .join(" ")
      .replaceAll("Ann --: ", ""),
    text,
  );
  assert.match(FILE_TEXTS.vtt(state), /<v Ann -- >responsibility/);
});
