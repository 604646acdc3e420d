// What the page can do. Each public method is an action that a button, a key or a click asks for.

import {
  comparePlaces,
  describeStretch,
  endOf,
  placeWithin,
  startOf,
  stretchBetween,
  wordBeside,
} from "./choice.mjs";
import { byId, download, tell } from "./dom.mjs";
import { FILE_TEXTS } from "./files.mjs";
import { isDoubtful, nextDoubtful, placeFinder, search } from "./finding.mjs";
import { EditHistory } from "./history.mjs";
import { Player } from "./player.mjs";
import { SpeakersView } from "./speakers_view.mjs";
import { firstState, isNumber, namesake, shownName } from "./state.mjs";
import { clock, counted, textOf } from "./text.mjs";
import { TranscriptView } from "./transcript_view.mjs";

// In a line without words, the left and right arrows move the time by this much.
const STEP_SECONDS = 0.25;

export class Editor {
  transcript = new TranscriptView();
  player = new Player(
    () => this.#showTime(),
    () => this.#setFollowing(true),
  );
  #facts;
  #first;
  #history;
  #speakers;
  #placeAt;
  // The sound never moves the cursor, so an edit always meets the line that the user chose.
  #cursor = { line: 0, word: null };
  // The other end of the chosen stretch, or null if only the cursor's line is chosen.
  #anchor = null;
  #isFollowing = true;
  #found = [];
  #lastDoubtful = null;
  #savedState;

  constructor(data) {
    this.#facts = data.facts;
    this.#first = firstState(data);
    this.#savedState = this.#first;
    this.#history = new EditHistory(this.#first, () => localStorage, data.key);
    this.#speakers = new SpeakersView(data.facts, {
      rename: (speaker, name) => this.rename(speaker, name),
      join: (speaker, into) => this.join(speaker, into),
      give: (speaker) => this.give(speaker),
      seek: (time) => this.goToTime(time),
    });
    this.#draw();
    if (this.#history.count) tell(`Restored ${counted(this.#history.count, "change")} from your last visit.`);
  }

  get #lines() {
    return this.#history.state.lines;
  }

  /** What an action applies to: the chosen stretch, or else the cursor's whole line. */
  get #target() {
    const line = { line: this.#cursor.line, word: null };
    return this.#anchor ? stretchBetween(this.#anchor, this.#cursor) : { from: line, to: line };
  }

  /** Whether closing the page now would lose work. */
  get wouldLoseWork() {
    return !this.#history.isKept && this.#history.state !== this.#savedState;
  }

  #nameOf(speaker) {
    return shownName(this.#history.state.speakers[speaker]);
  }

  // Drawing.

  #draw() {
    const { state, count, canRedo, isKept } = this.#history;
    this.#placeAt = placeFinder(state.lines);
    this.#cursor = placeWithin(state.lines, this.#cursor);
    this.#anchor = null;
    this.transcript.draw(state);
    this.#speakers.draw(state);
    byId("undo").disabled = !count;
    byId("redo").disabled = !canRedo;
    byId("kept").textContent = count
      ? `${counted(count, "change")}, ${isKept ? "kept in this browser" : "not saved"}`
      : "";
    const doubtful = state.lines.filter(isDoubtful).length;
    byId("doubtful").textContent = doubtful ? `Check ${doubtful} doubtful` : "None doubtful";
    byId("doubtful").disabled = !doubtful;
    byId("doubtful").hidden = this.#first.lines.every(({ confidence }) => confidence === null);
    byId("search").hidden = !state.lines.some(({ words }) => words.length);
    document.querySelector("footer").hidden = !state.lines.length;
    this.#search();
    this.#drawChoice();
    this.#showTime();
  }

  #drawChoice() {
    const line = this.#lines[this.#cursor.line];
    if (!line) return;
    this.transcript.markChosen(this.#cursor, this.#anchor && this.#target);
    this.#speakers.markSpeaker(this.#anchor ? null : line.speaker);
    byId("target").textContent = `Give ${describeStretch(this.#target)} to`;
    byId("edit").textContent = this.#cursor.word === null || this.#anchor ? "Fix text" : "Fix word";
    // This is for screen readers, which do not see the marks.
    const word = line.words[this.#cursor.word]?.word;
    byId("spoken").textContent =
      word ?? `${clock(line.start)} ${this.#nameOf(line.speaker)}: ${textOf(line.words)}`;
  }

  #showTime() {
    const { time, isPlaying } = this.player;
    const place = this.#placeAt(time);
    this.#speakers.showTime(time);
    this.transcript.markPlaying(place, place && (time - place.start) / (place.end - place.start));
    byId("follow").hidden = this.#isFollowing || !isPlaying;
    if (place && isPlaying && this.#isFollowing) this.transcript.reveal(place);
  }

  #setFollowing(isFollowing) {
    this.#isFollowing = isFollowing;
    this.#showTime();
  }

  // Choosing and moving about.

  /** The transcript stays where the user has scrolled it, until they ask it to follow the sound again. */
  stopFollowing() {
    if (this.#isFollowing) this.#setFollowing(false);
  }

  follow() {
    this.#choose(this.#placeAt(this.player.time) ?? this.#cursor);
    this.transcript.reveal(this.#cursor);
    this.#setFollowing(true);
  }

  #choose(place, anchor = null) {
    this.#cursor = placeWithin(this.#lines, place);
    this.#anchor = anchor;
    this.#drawChoice();
  }

  chooseStretch({ from, to }) {
    this.#choose(to, from);
    this.stopFollowing();
  }

  clearStretch() {
    getSelection().removeAllRanges();
    this.#choose(this.#cursor);
  }

  /** Choose a place and move the sound there, or `share` of the way through its line. */
  goTo(place, share = 0) {
    this.#choose(place);
    const start = startOf(this.#lines, this.#cursor);
    this.#isFollowing = true;
    this.player.seek(start + share * (endOf(this.#lines, this.#cursor) - start));
  }

  goToTime(time) {
    this.player.seek(time);
    const next = this.#lines.findIndex(({ end }) => end > time);
    this.#choose({ line: next < 0 ? Infinity : next, word: null });
    this.follow();
  }

  moveTo(place, extending = false) {
    if (!this.#lines.length) return;
    getSelection().removeAllRanges();
    this.#choose(place, extending ? (this.#anchor ?? this.#cursor) : null);
    this.#bringAlong();
  }

  /** Scroll to the cursor. It takes the sound along only while that is paused. */
  #bringAlong() {
    if (this.player.isPlaying) this.stopFollowing();
    else this.player.seek(startOf(this.#lines, this.#anchor ?? this.#cursor));
    this.transcript.reveal(this.#cursor);
  }

  moveByLine(step, extending) {
    if (extending && !this.#anchor) this.#cursor = { line: this.#cursor.line, word: null };
    this.moveTo({ line: this.#cursor.line + step, word: null }, extending);
  }

  moveByWord(step, extending) {
    const line = this.#lines[this.#cursor.line];
    if (!line?.words.length) {
      this.player.seek(Math.max(this.player.time + step * STEP_SECONDS, 0));
    } else if (extending && !this.#anchor) {
      // The first press selects the cursor's own word, so that one word can be a stretch.
      this.#cursor = { line: this.#cursor.line, word: this.#cursor.word ?? 0 };
      this.moveTo(this.#cursor, true);
    } else {
      this.moveTo(wordBeside(this.#lines, this.#cursor, step), extending);
    }
  }

  playChosen() {
    const { from, to } = this.#target;
    if (this.#lines.length) this.player.playBetween(startOf(this.#lines, from), endOf(this.#lines, to));
  }

  nextDoubtful(step = 1) {
    const line = nextDoubtful(this.#lines, this.#lastDoubtful, step);
    if (line < 0) return tell("No doubtful line is left.");
    this.#lastDoubtful = this.#lines[line];
    this.goTo({ line, word: null });
    this.transcript.reveal(this.#cursor);
  }

  #search() {
    this.#found = search(this.#lines, byId("search").value);
    this.transcript.markFound(this.#found);
    byId("found").textContent = byId("search").value.trim() ? `${this.#found.length} found` : "";
  }

  /** Search for what is typed, and go to the first match from the cursor on. */
  searchChanged() {
    this.#search();
    this.nextFound(0);
  }

  nextFound(step) {
    const sides = this.#found.map(({ from }) => comparePlaces(from, this.#cursor));
    const next = step < 0 ? sides.findLastIndex((side) => side < 0) : sides.findIndex((side) => side >= step);
    if (!this.#found.length) return;
    const index = next < 0 && step < 0 ? sides.length - 1 : Math.max(next, 0);
    this.#choose(this.#found[index].from);
    this.#bringAlong();
    byId("found").textContent = `${index + 1} of ${this.#found.length}`;
  }

  // Editing.

  #apply(edit, message) {
    this.#history.apply({ ...edit, message });
    if (this.transcript.selectedStretch()) getSelection().removeAllRanges();
    this.#draw();
    tell(this.#history.isKept ? message : `${message} This browser does not keep your work, so save it.`);
  }

  give(speaker) {
    const known = this.#history.state.speakers[speaker];
    if (!this.#lines.length || !known || known.gone) return;
    this.#give(speaker, shownName(known));
  }

  giveToNew() {
    if (this.#lines.length) this.#give(this.#history.state.speakers.length, "a new speaker");
  }

  #give(speaker, name) {
    const { from, to } = this.#target;
    // Words that are cut out of a line become the line after it.
    this.#cursor = { line: from.line + (from.word > 0 ? 1 : 0), word: null };
    this.#apply({ kind: "give", from, to, speaker }, `Gave ${describeStretch({ from, to })} to ${name}.`);
  }

  confirm() {
    if (this.#lines.length)
      this.#apply({ kind: "confirm", line: this.#cursor.line }, "Confirmed the line’s speaker.");
  }

  split() {
    const { line, word } = this.#anchor ? this.#target.from : this.#cursor;
    if (!this.#lines[line]) return;
    const { start, end, words } = this.#lines[line];
    const time = words.length ? words[word]?.start : this.player.time;
    if (words.length && !word) return tell("First choose the word that the new line starts with.");
    if (!words.length && !(start < time && time < end))
      return tell("First move the sound to where the line should part.");
    this.#cursor = { line: line + 1, word: null };
    this.#apply({ kind: "split", line, word: word ?? 0, time }, `Split the line at ${clock(time)}.`);
  }

  /** Open the chosen words for correction, or their whole line. */
  edit(wholeLine = false) {
    const { from, to } = this.#anchor ? this.#target : { from: this.#cursor, to: this.#cursor };
    if (!this.#lines.length) return;
    if (from.line !== to.line) return tell("Fix the text of one line at a time.");
    const { words } = this.#lines[from.line];
    const first = wholeLine ? 0 : (from.word ?? 0);
    const last = wholeLine ? words.length - 1 : (to.word ?? words.length - 1);
    const place = { line: from.line, first, count: last + 1 - first };
    this.stopFollowing();
    this.transcript.openEditor(place, textOf(words.slice(first, last + 1)), (text) =>
      this.#apply({ kind: "retype", ...place, text }, "Fixed the text."),
    );
  }

  addSpeaker() {
    this.#apply({ kind: "add" }, "Added a speaker.");
    this.#speakers.focusName(this.#history.state.speakers.length - 1);
  }

  rename(speaker, name) {
    const { state } = this.#history;
    const old = state.speakers[speaker];
    if (!old || old.gone || name === (isNumber(old.label) ? "" : shownName(old))) return;
    const other = name ? namesake(state, speaker, name) : -1;
    if (other >= 0) return this.join(speaker, other);
    const message = name ? `Renamed ${shownName(old)} to ${name}.` : `Cleared the name ${shownName(old)}.`;
    this.#apply({ kind: "rename", speaker, name }, message);
  }

  join(speaker, into) {
    const moved = counted(this.#lines.filter((line) => line.speaker === speaker).length, "line");
    const message = `Joined ${this.#nameOf(speaker)} with ${this.#nameOf(into)}, who now has their ${moved}.`;
    this.#apply({ kind: "join", speaker, into }, message);
  }

  undo() {
    this.#showChange(this.#history.undo(), "Undone");
  }

  redo() {
    this.#showChange(this.#history.redo(), "Redone");
  }

  #showChange(edit, how) {
    if (!edit) return;
    const line = edit.line ?? edit.from?.line;
    if (line !== undefined) this.#cursor = { line, word: null };
    this.#draw();
    if (line !== undefined) this.transcript.reveal(this.#cursor);
    tell(`${how}: ${edit.message}`);
  }

  /** Take up what was done to this page in another tab. */
  refresh() {
    this.#history.restore();
    this.#draw();
  }

  forget() {
    if (!window.confirm("Discard all your corrections? Files that you have saved stay as they are.")) return;
    this.#history.forget();
    this.#draw();
    byId("save").close();
  }

  // Saving and help.

  save(suffix) {
    const name = `${this.#facts.recording}.${suffix}`;
    download(name, FILE_TEXTS[suffix](this.#history.state, this.#facts, this.#first));
    if (suffix === "json") this.#savedState = this.#history.state;
    byId("save").close();
    tell(`Saved ${name} to your downloads.`);
  }

  openSave() {
    byId("save").showModal();
  }

  help() {
    byId("help").showModal();
  }
}
