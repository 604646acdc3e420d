// The page's start: it reads the result, and leads keys, clicks and the browser's events to the editor.
//
// These modules never touch the document, and are tested in Node:
//   text, state (the edits), history (undo and reload), choice, finding, subtitles and files.
// These draw and play: dom, speakers_view, transcript_view and player. The editor ties the two groups together.

import { byId } from "./dom.mjs";
import { Editor } from "./editor.mjs";

const pageData = JSON.parse(byId("result").textContent);
const editor = new Editor(pageData);
const transcriptBox = editor.transcript.box;
const focusTranscript = () => transcriptBox.focus({ preventScroll: true });

// Each gets whether Shift is held.
const KEYS = {
  " ": () => editor.player.toggle(),
  arrowup: (shift) => editor.moveByLine(-1, shift),
  arrowdown: (shift) => editor.moveByLine(1, shift),
  arrowleft: (shift) => editor.moveByWord(-1, shift),
  arrowright: (shift) => editor.moveByWord(1, shift),
  home: () => editor.moveTo({ line: 0, word: null }),
  end: () => editor.moveTo({ line: Infinity, word: null }),
  enter: () => editor.edit(),
  escape: () => editor.clearStretch(),
  c: () => editor.confirm(),
  e: () => editor.edit(true),
  f: () => editor.follow(),
  n: (shift) => editor.nextDoubtful(shift ? -1 : 1),
  p: () => editor.playChosen(),
  s: () => editor.split(),
  0: () => editor.giveToNew(),
  "/": () => byId("search").select(),
  "?": () => editor.help(),
};
const CONTROL_KEYS = {
  z: (shift) => (shift ? editor.redo() : editor.undo()),
  y: () => editor.redo(),
  s: () => editor.save("json"),
};

/** What a key does in a text field. Leaving the field is what applies a name or a correction. */
function fieldAction({ key, target, isComposing, ctrlKey, metaKey }) {
  if (isComposing) return undefined;
  if (key === "Enter" && target === byId("search")) return (shift) => editor.nextFound(shift ? -1 : 1);
  if (key === "Enter" || key === "Escape") return focusTranscript;
  if (key !== "s" || !(ctrlKey || metaKey)) return undefined;
  return () => {
    focusTranscript();
    editor.save("json");
  };
}

function keyAction(event) {
  const key = event.key.toLowerCase();
  if (event.target.closest("dialog") || event.altKey) return undefined;
  if (event.target.closest("input, textarea")) return fieldAction(event);
  if (event.ctrlKey || event.metaKey) return CONTROL_KEYS[key];
  // A control that has the focus keeps the keys that work it.
  if (event.target.closest("select, audio") && !/^[\w/?]$/.test(key)) return undefined;
  if (event.target.closest("button, summary") && [" ", "enter"].includes(key)) return undefined;
  return /^[1-9]$/.test(key) ? () => editor.give(Number(key) - 1) : KEYS[key];
}

addEventListener("keydown", (event) => {
  if (event.key.startsWith("Page")) editor.stopFollowing();
  const action = keyAction(event);
  if (!action) return;
  event.preventDefault();
  action(event.shiftKey);
});

addEventListener("click", (event) => {
  const button = event.target.closest("button");
  if (!button) return;
  // After a click, the space bar should play the sound, and not press that button again.
  if (event.detail && !button.closest("dialog")) focusTranscript();
  if (button.dataset.save) editor.save(button.dataset.save);
  else if (button.dataset.action) editor[button.dataset.action]();
});

transcriptBox.addEventListener("click", (event) => {
  const place = editor.transcript.placeOf(event.target);
  if (!place || event.target.closest("textarea") || editor.transcript.selectedStretch()) return;
  const { left, width } = event.target.getBoundingClientRect();
  editor.goTo(place, event.target.matches(".stretch") ? (event.clientX - left) / width : 0);
});

transcriptBox.addEventListener("dblclick", (event) => {
  if (!event.target.matches(".word")) return;
  editor.clearStretch();
  editor.goTo(editor.transcript.placeOf(event.target));
  editor.edit();
});

document.addEventListener("selectionchange", () => {
  const stretch = editor.transcript.selectedStretch();
  if (stretch) editor.chooseStretch(stretch);
});

transcriptBox.addEventListener("scroll", () => editor.transcript.wasScrolled && editor.stopFollowing());
for (const kind of ["wheel", "touchmove"]) {
  transcriptBox.addEventListener(kind, () => editor.stopFollowing(), { passive: true });
}
byId("search").addEventListener("input", () => editor.searchChanged());
addEventListener("storage", ({ key }) => key?.endsWith(pageData.key) && editor.refresh());
addEventListener("pagehide", focusTranscript);
addEventListener("beforeunload", (event) => {
  focusTranscript();
  if (editor.wouldLoseWork) event.preventDefault();
});

// A phone has little room, so the speakers start folded away there.
byId("panel").open = matchMedia("(min-width: 40rem) and (min-height: 36rem)").matches;
