// Lists the recordings, worst first. Ids and labels are only ever set as text.

// Only this many recordings are drawn at a time, which keeps a large corpus quick.
const PAGE = 20;
const PARTS = { miss: "Missed", falseAlarm: "False alarm", confusion: "Confusion" };

function element(name, properties = {}, ...children) {
  const made = Object.assign(document.createElement(name), properties);
  made.append(...children);
  return made;
}

const speakerCount = (count) => `${count} speaker${count === 1 ? "" : "s"}`;

// A bar of a DER's three parts, in which `longest` is the DER that fills it.
function partsBar(rates, longest) {
  const pieces = Object.keys(PARTS).map((kind) => {
    const piece = element("span", { className: kind });
    piece.style.width = `${(99 * rates[kind]) / longest}%`;
    return piece;
  });
  return element("td", { className: "parts" }, ...pieces);
}

// Each system's DER on one recording, split into its parts.
function splitTable(rows) {
  const longest = Math.max(1, ...rows.map(({ rates }) => rates.der));
  const headings = ["DER", ...Object.values(PARTS), "Speakers", "Missed in overlap"];
  const head = headings.map((heading) => element("th", {}, heading));
  const lines = rows.map(({ name, rates, speakers, ranked }) => {
    const figures = [rates.der, rates.miss, rates.falseAlarm, rates.confusion].map((rate) => rate.toFixed(2));
    const cells = [...figures, speakers, rates.missedInOverlap.toFixed(2)].map((text) => element("td", {}, text));
    const first = element("td", { className: "text" }, name);
    return element("tr", { className: ranked ? "ranked" : "" }, first, ...cells, partsBar(rates, longest));
  });
  const header = element("tr", {}, element("th", { className: "text" }, "%"), ...head);
  return element("div", { className: "scroll" }, element("table", { className: "split" }, header, ...lines));
}

// Lets a mouse or a finger drag over a stretch of `scene` to zoom in. It returns the function that draws.
function zoomable(canvas, zoomOut, scene, end) {
  let view = [0, end];
  let pressed = null;
  const show = (span) => {
    view = span;
    zoomOut.hidden = span[0] === 0 && span[1] === end;
    draw(canvas, scene, view);
  };
  const timeAt = (event) => {
    const { left, width } = plotArea(canvas);
    const share = Math.min(Math.max((event.offsetX - left) / width, 0), 1);
    return view[0] + share * (view[1] - view[0]);
  };
  canvas.onpointerdown = (event) => {
    pressed = timeAt(event);
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => (canvas.title = `${timeAt(event).toFixed(2)} s`);
  canvas.onpointerup = (event) => {
    const span = [pressed ?? timeAt(event), timeAt(event)].sort((a, b) => a - b);
    pressed = null;
    if (span[1] - span[0] > Math.max(0.5, (view[1] - view[0]) / 100)) show(span);
  };
  canvas.ondblclick = zoomOut.onclick = () => show([0, end]);
  return () => show(view);
}

// One recording's heading, canvas and table. Its `redraw` needs the canvas to be on the page.
function timeline(data, recording, shown, ranked) {
  const reference = unpack(recording.track);
  const scored = recording.scored ? unpack(recording.scored) : [{ start: 0, end: Infinity, speaker: 0 }];
  const lanes = recording.speakers.map((name, speaker) => ({
    name,
    turns: reference.filter((turn) => turn.speaker === speaker),
  }));
  const rows = shown
    .filter((run) => recording.outputs[run])
    .map((run) => {
      const { rates, speakers, track } = recording.outputs[run];
      const turns = unpack(track);
      const errors = rates ? errorsOf(turns, reference, scored) : [];
      return { name: data.runs[run].system, rates, speakers, turns, errors, ranked: run === ranked };
    });
  const end = [...lanes, ...rows].flatMap((row) => row.turns).reduce((last, turn) => Math.max(last, turn.end), 1);
  const scene = { lanes, overlap: overlapIn(reference), scored, rows, colours: data.colours };

  const canvas = element("canvas", { role: "img", ariaLabel: `Who speaks when in ${recording.id}` });
  const zoomOut = element("button", {}, "Zoom out");
  const facts = element("span", {}, clock(Math.round(end)) + (lanes.length ? `, ${speakerCount(lanes.length)}` : ""));
  const measured = rows.filter((row) => row.rates);
  const heading = element("h3", {}, recording.id, facts, zoomOut);
  const node = element("article", {}, heading, canvas, measured.length ? splitTable(measured) : "");
  return { node, redraw: zoomable(canvas, zoomOut, scene, end) };
}

function browse(root, data) {
  const choice = (names) => element("select", {}, ...names.map((name, at) => new Option(name, at)));
  const rank = choice(data.runs.map((run) => (run.outside ? run.system : `${run.system}, count ${run.count}`)));
  const orders = { der: "DER", ...PARTS };
  const order = choice(Object.values(orders));
  const show = choice(["all systems", "this system"]);
  const set = choice(["all", ...data.sets.map(([name]) => name)]);
  const search = element("input", { type: "search", placeholder: "recording id" });
  const labelled = Object.entries({ System: rank, "Rank by": order, Show: show, Set: set, Find: search });
  const controls = labelled
    .filter(([, control]) => control !== set || data.sets.length > 1)
    .map(([name, control]) => element("label", {}, `${name} `, control));
  const list = element("div");
  const more = element("button", { className: "more" });
  root.append(element("div", { className: "controls" }, ...controls), list, more);
  rank.value = data.runs.reduce((best, run, at) => (run.der < data.runs[best].der ? at : best), 0);

  let waiting = [];
  let drawn = [];
  more.onclick = () => {
    const ranked = Number(rank.value);
    const isAlike = (run) => data.runs[run].outside || data.runs[run].count === data.runs[ranked].count;
    const shown = show.selectedIndex ? [ranked] : [...data.runs.keys()].filter(isAlike);
    const page = waiting.splice(0, PAGE).map((recording) => timeline(data, recording, shown, ranked));
    list.append(...page.map(({ node }) => node));
    page.forEach(({ redraw }) => redraw());
    drawn.push(...page);
    more.textContent = `Show more (${waiting.length} left)`;
    more.hidden = !waiting.length;
  };
  const restart = () => {
    const members = set.selectedIndex ? new Set(data.sets[set.selectedIndex - 1][1]) : null;
    const kind = Object.keys(orders)[order.selectedIndex];
    const rate = (recording) => recording.outputs[rank.value]?.rates?.[kind] ?? -1;
    waiting = data.recordings
      .filter(({ id }) => (!members || members.has(id)) && id.toLowerCase().includes(search.value.toLowerCase()))
      .sort((a, b) => rate(b) - rate(a));
    drawn = [];
    list.replaceChildren(waiting.length ? "" : element("p", { className: "note" }, "No recording matches."));
    more.onclick();
  };
  for (const [, control] of labelled) control.oninput = restart;

  // A phone reports a resize whenever its address bar slides, but only a new width needs new drawings.
  let width = root.clientWidth;
  addEventListener("resize", () => {
    if (root.clientWidth === width) return;
    width = root.clientWidth;
    drawn.forEach(({ redraw }) => redraw());
  });
  restart();
}

async function load(packed) {
  const text = atob(packed);
  const bytes = new Uint8Array(text.length);
  for (let at = 0; at < text.length; at++) bytes[at] = text.charCodeAt(at);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"))).json();
}

const root = document.getElementById("timelines");
if (root) {
  load(document.getElementById("timeline-data").textContent)
    .then((data) => browse(root, data))
    .catch((error) => root.append(`The timelines could not be drawn: ${error}`));
}
