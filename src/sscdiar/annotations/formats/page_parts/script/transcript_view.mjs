// The lines on the screen, the marks on them, and the box in which text is corrected.

import { byId, element, marker } from "./dom.mjs";
import { isDoubtful } from "./finding.mjs";
import { shownName } from "./state.mjs";
import { clock } from "./text.mjs";

function lineText({ start, end, words }) {
  if (!words.length) {
    const bar = element("span", { className: "stretch" });
    bar.style.setProperty("--seconds", end - start);
    return [bar, element("span", { className: "faint", textContent: `${(end - start).toFixed(1)} s` })];
  }
  return words.flatMap(({ gap, word, fixed }) => [
    gap,
    element("span", { className: fixed ? "word fixed" : "word", textContent: word }),
  ]);
}

function lineSection(line) {
  const doubt = element("small");
  if (isDoubtful(line)) {
    doubt.textContent = `${Math.floor(100 * line.confidence)}%`;
    doubt.title = "The chance that the speaker is right";
  }
  const section = element(
    "section",
    { className: isDoubtful(line) ? "doubtful" : "" },
    element("time", { className: "faint", textContent: clock(line.start) }),
    element("b", { dir: "auto" }),
    element("p", { dir: "auto" }, ...lineText(line)),
    doubt,
  );
  section.style.setProperty("--n", line.speaker);
  return section;
}

export class TranscriptView {
  box = byId("transcript");
  #sections = [];
  // An edit makes new objects only for the lines that it changes, so the others keep their elements.
  #sectionOf = new WeakMap();
  #marks = Object.fromEntries(
    ["chosen", "cursor", "selected", "playing", "found"].map((name) => [name, marker(name)]),
  );
  #scrolledTo = 0;

  draw({ lines, speakers }) {
    this.#sections = lines.map((line, index) => {
      if (!this.#sectionOf.has(line)) this.#sectionOf.set(line, lineSection(line));
      const section = this.#sectionOf.get(line);
      const name = shownName(speakers[line.speaker]);
      if (section.children[1].textContent !== name) section.children[1].textContent = name;
      section.classList.toggle("same", lines[index - 1]?.speaker === line.speaker);
      return section;
    });
    const wanted = new Set(this.#sections);
    for (const child of [...this.box.children]) if (!wanted.has(child)) child.remove();
    let next = this.box.firstElementChild;
    for (const section of this.#sections) {
      if (section === next) next = next.nextElementSibling;
      else this.box.insertBefore(section, next);
    }
    if (!lines.length) this.box.append(element("p", { textContent: "No speech was found." }));
  }

  #words(line) {
    return [...(this.#sections[line]?.querySelectorAll(".word") ?? [])];
  }

  #wordsBetween({ from, to }) {
    const found = [];
    for (let line = from.line; line <= to.line; line++) {
      const first = line === from.line ? (from.word ?? 0) : 0;
      const last = line === to.line ? (to.word ?? Infinity) : Infinity;
      found.push(...this.#words(line).slice(first, last + 1));
    }
    return found;
  }

  /** The place that a node of the document is in, or null. */
  placeOf(node) {
    const target = node instanceof Element ? node : node.parentElement;
    const line = this.#sections.indexOf(target.closest("section"));
    const word = this.#words(line).indexOf(target.closest(".word"));
    return line < 0 ? null : { line, word: word < 0 ? null : word };
  }

  /** The words that are selected with the mouse or a finger, as {from, to}, or null. */
  selectedStretch() {
    const selection = getSelection();
    if (selection.isCollapsed || !selection.rangeCount) return null;
    const range = selection.getRangeAt(0);
    const ends = [range.startContainer, range.endContainer].map((node) => this.placeOf(node));
    if (ends.includes(null)) return null;
    const isSelected = ({ firstChild: text }) => {
      const onlyTouches =
        (text === range.startContainer && range.startOffset === text.length) ||
        (text === range.endContainer && range.endOffset === 0);
      return range.intersectsNode(text) && !onlyTouches;
    };
    const words = this.#wordsBetween({ from: { line: ends[0].line }, to: { line: ends[1].line } }).filter(
      isSelected,
    );
    return words.length ? { from: this.placeOf(words[0]), to: this.placeOf(words.at(-1)) } : null;
  }

  markChosen(cursor, stretch) {
    const { from, to } = stretch ?? { from: cursor, to: cursor };
    this.#marks.chosen(this.#sections.slice(from.line, to.line + 1));
    this.#marks.cursor(stretch ? [] : [this.#words(cursor.line)[cursor.word]]);
    this.#marks.selected(stretch ? this.#wordsBetween(stretch) : []);
  }

  markFound(stretches) {
    this.#marks.found(stretches.flatMap((stretch) => this.#wordsBetween(stretch)));
  }

  /** `share` is how much of the line has been played, from 0 to 1. */
  markPlaying(place, share) {
    const section = this.#sections[place?.line];
    this.#marks.playing([section, this.#words(place?.line)[place?.word]]);
    section?.querySelector(".stretch")?.style.setProperty("--played", `${100 * share}%`);
  }

  /** Scroll a place into the upper part of the view, unless it can be seen already. */
  reveal({ line, word }) {
    const target = this.#words(line)[word ?? 0] ?? this.#sections[line];
    if (!target) return;
    const place = target.getBoundingClientRect();
    const view = this.box.getBoundingClientRect();
    if (place.top < view.top + view.height / 12 || place.bottom > view.bottom - view.height / 5) {
      this.box.scrollTop += place.top - view.top - view.height / 3;
    }
    this.#scrolledTo = this.box.scrollTop;
  }

  /** Whether the view has moved since `reveal` last placed it: by the wheel, a finger, the keys or the scroll bar. */
  get wasScrolled() {
    return Math.abs(this.box.scrollTop - this.#scrolledTo) > 2;
  }

  /** Open a box with `text` in place of `count` words of a line. `done` gets the new text, unless it is given up. */
  openEditor({ line, first, count }, text, done) {
    const paragraph = this.#sections[line].querySelector("p");
    const all = this.#words(line);
    const isWhole = count === all.length;
    const covered = isWhole ? [...paragraph.children] : all.slice(first, first + count);
    const editor = element("textarea", {
      value: text,
      className: isWhole ? "" : "inline",
      rows: Math.ceil((text.length + 1) / 50),
      dir: "auto",
      ariaLabel: "Corrected text",
      enterKeyHint: "done",
    });
    covered[0].before(editor);
    for (const word of covered) word.hidden = true;
    editor.addEventListener("keydown", (event) => {
      if (event.key === "Escape") editor.value = text;
    });
    editor.addEventListener("blur", () => {
      // Another window may have the focus only for a look at a spelling.
      if (document.activeElement === editor || !editor.isConnected) return;
      editor.remove();
      for (const word of covered) word.hidden = false;
      if (editor.value !== text) done(editor.value);
    });
    editor.focus();
    if (!isWhole || count === 1) editor.select();
  }
}
