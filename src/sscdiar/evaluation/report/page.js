// Draws the timelines from the data that report_timelines.py packs. Ids and labels are only ever set as text.
"use strict";

const PAGE = 20; // recordings drawn at a time
const [LEFT, RIGHT, LANE, ROW, AXIS] = [170, 140, 13, 20, 20]; // pixels
const GREYS = ["#8d96a0", "#c2c8cf", "#5b636c"];
const TICKS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600];

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

function unpack(track) {
  const turns = [];
  for (let at = 0, time = 0; at < track.length; at += 3) {
    const start = time + track[at];
    time = start + track[at + 1];
    turns.push({ start: start / 100, end: time / 100, speaker: track[at + 2] });
  }
  return turns;
}

function clock(seconds) {
  const tenths = Math.round(seconds * 10);
  return `${Math.floor(tenths / 600)}:${tenths % 600 < 100 ? "0" : ""}${(tenths % 600) / 10}`;
}

const speakerCount = (count) => `${count} speaker${count === 1 ? "" : "s"}`;

// The parts of `turn` that none of `spoken`, in order of start, covers.
function uncovered(turn, spoken = []) {
  const parts = [];
  let start = turn.start;
  for (const other of spoken) {
    if (other.start >= turn.end) break;
    if (other.start > start) parts.push({ start, end: other.start });
    start = Math.max(start, other.end);
  }
  return start < turn.end ? [...parts, { start, end: turn.end }] : parts;
}

function draw(canvas, { lanes, rows, colours }, [from, to]) {
  const width = canvas.clientWidth;
  const top = lanes.length * LANE + 6;
  const bottom = top + rows.length * ROW;
  canvas.width = width * devicePixelRatio;
  canvas.height = (bottom + AXIS) * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";
  const x = (time) => LEFT + ((Math.min(Math.max(time, from), to) - from) / (to - from)) * (width - LEFT - RIGHT);
  const bar = ({ start, end }, y, height, colour) => {
    pen.fillStyle = colour;
    pen.fillRect(x(start), y, x(end) - x(start), height);
  };
  const write = (text, left, y, align, strong = false) => {
    Object.assign(pen, { textAlign: align, fillStyle: strong ? "#1d2733" : "#5d6977" });
    pen.font = `${strong ? 600 : 400} 11.5px system-ui, sans-serif`;
    pen.fillText(text, left, y, LEFT - 10);
  };
  const colour = (speaker) =>
    lanes.length && speaker >= lanes.length
      ? GREYS[(speaker - lanes.length) % GREYS.length]
      : colours[speaker % colours.length];

  const rough = ((to - from) * 70) / Math.max(width - LEFT - RIGHT, 70);
  const tick = TICKS.find((step) => step >= rough) ?? Math.ceil(rough / 3600) * 3600;
  for (let time = Math.ceil(from / tick) * tick; time <= to; time += tick) {
    pen.fillStyle = "#e6e9ed";
    pen.fillRect(x(time), 0, 1, bottom + 3);
    write(clock(time), x(time), bottom + 12, "center");
  }
  lanes.forEach(({ name, turns }, speaker) => {
    write(name, LEFT - 8, (speaker + 0.5) * LANE, "right");
    for (const turn of turns) bar(turn, speaker * LANE + 1, LANE - 2, colour(speaker));
  });
  if (lanes.length) write("reference", width - RIGHT + 8, LANE / 2, "left");
  rows.forEach(({ name, summary, turns, ranked }, row) => {
    const y = top + row * ROW;
    write(name, LEFT - 8, y + 7, "right", ranked);
    write(summary, width - RIGHT + 8, y + 7, "left", ranked);
    for (const turn of turns) {
      bar(turn, y, 13, colour(turn.speaker));
      if (!lanes.length || turn.end < from || turn.start > to) continue;
      for (const part of uncovered(turn, lanes[turn.speaker]?.turns)) bar(part, y + 14, 3, "#d62f2a");
    }
  });
}

// One recording's heading and canvas. Its `redraw` needs the canvas to be on the page.
function timeline(data, recording, shown, ranked) {
  const reference = unpack(recording.track);
  const lanes = recording.speakers.map((name, speaker) => ({
    name,
    turns: reference.filter((turn) => turn.speaker === speaker),
  }));
  const rows = shown
    .filter((run) => recording.outputs[run])
    .map((run) => {
      const { der, speakers, track } = recording.outputs[run];
      const summary = (der === null ? "" : `${der.toFixed(2)}%, `) + speakerCount(speakers);
      return { name: data.runs[run].system, summary, turns: unpack(track), ranked: run === ranked };
    });
  const end = [...lanes, ...rows].flatMap((row) => row.turns).reduce((last, turn) => Math.max(last, turn.end), 1);
  const canvas = element("canvas");
  let view = [0, end];
  let pressed = null;
  const redraw = () => draw(canvas, { lanes, rows, colours: data.colours }, view);
  const timeAt = (event) => {
    const share = (event.offsetX - LEFT) / (canvas.clientWidth - LEFT - RIGHT);
    return view[0] + Math.min(Math.max(share, 0), 1) * (view[1] - view[0]);
  };
  canvas.onmousedown = (event) => (pressed = timeAt(event));
  canvas.onmousemove = (event) => (canvas.title = `${timeAt(event).toFixed(2)} s`);
  canvas.onmouseup = (event) => {
    const span = [pressed ?? timeAt(event), timeAt(event)].sort((a, b) => a - b);
    pressed = null;
    if (span[1] - span[0] > Math.max(0.5, (view[1] - view[0]) / 200)) view = span;
    redraw();
  };
  canvas.ondblclick = () => {
    view = [0, end];
    redraw();
  };
  const facts = element("span", {}, clock(Math.round(end)) + (lanes.length ? `, ${speakerCount(lanes.length)}` : ""));
  return { node: element("article", {}, element("h3", {}, recording.id, facts), canvas), redraw };
}

function browse(root, data) {
  const choice = (names) => element("select", {}, ...names.map((name, at) => new Option(name, at)));
  const rank = choice(data.runs.map((run) => `${run.system}, count ${run.count}`));
  const show = choice(["all systems", "this system"]);
  const set = choice(["all", ...data.sets.map(([name]) => name)]);
  const search = element("input", { type: "search", placeholder: "recording id" });
  const labelled = Object.entries({ "Rank by": rank, Show: show, Set: set, Find: search });
  const controls = labelled.map(([name, control]) => element("label", {}, `${name} `, control));
  const [list, more] = [element("div"), element("button")];
  root.append(element("div", { className: "controls" }, ...controls), list, more);
  rank.value = data.runs.reduce((best, run, at) => (run.der < data.runs[best].der ? at : best), 0);

  let [waiting, drawn] = [[], []];
  more.onclick = () => {
    const ranked = Number(rank.value);
    const sameCount = [...data.runs.keys()].filter((run) => data.runs[run].count === data.runs[ranked].count);
    const shown = show.selectedIndex ? [ranked] : sameCount;
    const page = waiting.splice(0, PAGE).map((recording) => timeline(data, recording, shown, ranked));
    list.append(...page.map(({ node }) => node));
    page.forEach(({ redraw }) => redraw());
    drawn.push(...page);
    more.textContent = `Show more (${waiting.length} left)`;
    more.hidden = !waiting.length;
  };
  const restart = () => {
    const members = set.selectedIndex ? new Set(data.sets[set.selectedIndex - 1][1]) : null;
    const der = (recording) => recording.outputs[rank.value]?.der ?? -1;
    waiting = data.recordings
      .filter(({ id }) => (!members || members.has(id)) && id.toLowerCase().includes(search.value.toLowerCase()))
      .sort((a, b) => der(b) - der(a));
    drawn = [];
    list.replaceChildren(waiting.length ? "" : element("p", { className: "note" }, "No recording matches."));
    more.onclick();
  };
  rank.oninput = show.oninput = set.oninput = search.oninput = restart;
  addEventListener("resize", () => drawn.forEach(({ redraw }) => redraw()));
  restart();
}

async function load(packed) {
  const bytes = Uint8Array.from(atob(packed), (character) => character.charCodeAt(0));
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const root = document.getElementById("timelines");
if (root) {
  load(document.getElementById("timeline-data").textContent)
    .then((data) => browse(root, data))
    .catch((error) => root.append(`The timelines could not be drawn: ${error}`));
}
