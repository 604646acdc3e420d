"use strict";
const all = (selector) => [...document.querySelectorAll(selector)];
const result = JSON.parse(document.getElementById("result").textContent);
const audio = document.querySelector("audio");
const transcript = document.querySelector("main");
const boxes = all(".speaker input");
const sections = all("section");
const cursors = all(".now");

// Following the sound.

const timed = (elements) =>
  elements
    .map((element) => ({ element, start: +element.dataset.start, end: +element.dataset.end }))
    .sort((a, b) => a.start - b.start);
const layers = [timed(sections), timed(all("section span"))];
const LINGER_SECONDS = 0.5;
const HANDS_OFF_MS = 4000;
let marked = [];
let scrolledAt = -Infinity;

function itemAt(items, time) {
  let low = 0;
  for (let high = items.length; low < high; ) {
    const middle = (low + high) >> 1;
    if (items[middle].start <= time + 0.001) low = middle + 1;
    else high = middle;
  }
  // A long turn may still run when a later, shorter one has ended.
  const recent = items.slice(Math.max(low - 20, 0), low);
  return recent.findLast((item) => time < item.end) ?? recent.findLast((item) => time < item.end + LINGER_SECONDS);
}

function show(time) {
  for (const cursor of cursors) cursor.setAttribute("transform", `translate(${time})`);
  const current = layers.map((items) => itemAt(items, time)?.element).filter(Boolean);
  if (current.length === marked.length && current.every((element, i) => element === marked[i])) return;
  for (const element of marked) element.classList.remove("current");
  for (const element of current) element.classList.add("current");
  marked = current;
  if (!current.length || performance.now() - scrolledAt < HANDS_OFF_MS) return;
  const place = current.at(-1).getBoundingClientRect();
  const view = transcript.getBoundingClientRect();
  if (place.top < view.top || place.bottom > view.bottom - view.height / 5) {
    transcript.scrollTop += place.top - view.top - view.height / 3;
  }
}

function seek(time) {
  if (audio) audio.currentTime = time;
  show(time);
}

function follow() {
  show(audio.currentTime);
  if (!audio.paused) requestAnimationFrame(follow);
}

audio?.addEventListener("play", follow);
audio?.addEventListener("timeupdate", () => show(audio.currentTime));
for (const kind of ["wheel", "touchmove", "pointerdown"]) {
  transcript.addEventListener(kind, () => (scrolledAt = performance.now()), { passive: true });
}
transcript.addEventListener("click", (event) => {
  const target = event.target.closest("[data-start]");
  if (target && getSelection().isCollapsed) seek(+target.dataset.start);
});
for (const lane of all(".lane")) {
  lane.addEventListener("click", (event) => {
    const { left, width } = lane.getBoundingClientRect();
    scrolledAt = -Infinity;
    seek(((event.clientX - left) / width) * result.duration);
  });
}
addEventListener("keydown", (event) => {
  if (event.key !== " " || !audio || event.target.closest("input, button, audio")) return;
  event.preventDefault();
  if (audio.paused) audio.play();
  else audio.pause();
});

const step = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800].find((s) => result.duration <= (innerWidth < 640 ? 4 : 10) * s);
for (let time = 0; time < result.duration * 0.95; time += step ?? 3600 * Math.ceil(result.duration / 36000)) {
  const tick = document.getElementById("axis").appendChild(document.createElement("span"));
  const [hours, minutes] = [Math.floor(time / 3600), Math.floor(time / 60) % 60];
  const two = (number) => String(number).padStart(2, "0");
  tick.textContent = `${hours ? `${hours}:${two(minutes)}` : minutes}:${two(time % 60)}`;
  tick.style.left = `${(100 * time) / result.duration}%`;
}

// Renaming and saving.

const typed = (speaker) => boxes[speaker].value.replace(/[\s\p{Cc}]+/gu, " ").trim();
const shownName = (speaker) => typed(speaker) || boxes[speaker].placeholder;
let unsaved = false;

boxes.forEach((box, speaker) =>
  box.addEventListener("input", () => {
    unsaved = true;
    for (const name of all(`section[data-speaker="${speaker}"] b`)) name.textContent = shownName(speaker);
  }),
);
addEventListener("beforeunload", (event) => unsaved && event.preventDefault());

function save(suffix, lines) {
  const link = document.createElement("a");
  // With a type of text, some browsers would add ".txt" to the name.
  link.href = URL.createObjectURL(new Blob(lines, { type: "application/octet-stream" }));
  link.download = `${result.recording}.${suffix}`;
  link.click();
  unsaved = false;
}

function labels() {
  const names = result.speakers.map((label, speaker) => (typed(speaker) || label).replace(/\s+/g, "_"));
  // Enrolment takes only 1 to the number of speakers for no names, so the gap that joining leaves is closed.
  const count = new Set(names).size;
  names.forEach((name, speaker) => {
    if (typed(speaker) || !(+name > count && +name <= names.length)) return;
    let free = 1;
    while (names.includes(`${free}`)) free++;
    names[speaker] = `${free}`;
  });
  return names;
}

function rttmLines() {
  const names = labels();
  const last = new Map();
  const turns = [];
  for (const [start, end, speaker] of result.turns) {
    const name = names[speaker];
    const before = last.get(name);
    if (before && start < before.end) before.end = Math.max(before.end, end);
    else last.set(name, turns[turns.push({ start, end, name }) - 1]);
  }
  return turns.map(
    ({ start, end, name }) =>
      `SPEAKER ${result.recording} 1 ${start.toFixed(3)} ${(end - start).toFixed(3)} <NA> <NA> ${name} <NA> <NA>\n`,
  );
}

function textLines() {
  return sections.map((section) => {
    const [time, name, text] = [...section.children].map((child) => child.textContent);
    return `[${time}] ${name}: ${text}\n`;
  });
}

document.getElementById("save-rttm").addEventListener("click", () => save("rttm", rttmLines()));
document.getElementById("save-text").addEventListener("click", () => save("txt", textLines()));
