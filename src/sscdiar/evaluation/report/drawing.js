// Draws one recording on a canvas: a lane for each reference speaker, and then a row for each system.

// Sizes in pixels.
const LANE = 13;
const BAR = 14;
const STRIP = 6;
const ROW = BAR + STRIP + 8;
const AXIS = 20;
const RIGHT_MARGIN = 14;

const GREYS = ["#8d96a0", "#c2c8cf", "#5b636c"];
const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 1800, 3600];

// The style sheet has the colours of the marks, for the legend.
const rootStyle = getComputedStyle(document.documentElement);
const MARK_COLOURS = Object.fromEntries(
  ["miss", "falseAlarm", "confusion", "overlap"].map((kind) => [kind, rootStyle.getPropertyValue(`--${kind}`)]),
);
const markColour = (kind) => MARK_COLOURS[kind];

function clock(seconds) {
  const tenths = Math.round(seconds * 10);
  return `${Math.floor(tenths / 600)}:${tenths % 600 < 100 ? "0" : ""}${(tenths % 600) / 10}`;
}

// Where time starts on a canvas, after the names, and how wide it is. On a phone the names get less room.
function plotArea(canvas) {
  const left = Math.min(170, Math.round(canvas.clientWidth / 4));
  return { left, width: canvas.clientWidth - left - RIGHT_MARGIN };
}

function shortened(pen, text, width) {
  let shown = text.slice(0, 60);
  while (shown.length > 2 && pen.measureText(shown).width > width) shown = `${shown.slice(0, -2)}…`;
  return shown;
}

// `view` is the first and the last second to show.
function draw(canvas, { lanes, overlap, scored, rows, colours }, view) {
  const [from, to] = view;
  const { left, width } = plotArea(canvas);
  const top = (lanes.length + (overlap.length ? 1 : 0)) * LANE + 8;
  const bottom = top + rows.length * ROW;
  canvas.width = canvas.clientWidth * devicePixelRatio;
  canvas.height = (bottom + AXIS) * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.textBaseline = "middle";

  const x = (time) => left + ((Math.min(Math.max(time, from), to) - from) / (to - from)) * width;
  const bars = (spans, y, height, colour) => {
    pen.fillStyle = colour;
    for (const { start, end } of spans) pen.fillRect(x(start), y, x(end) - x(start), height);
  };
  // Turns that coincide share the height, so that none hides another.
  const stacked = (turns, y, height, colourOf) =>
    eachPiece([turns], (span, speaking) => {
      const share = height / speaking.size;
      [...speaking.keys()].sort().forEach((speaker, at) => bars([span], y + at * share, share, colourOf(speaker)));
    });
  const write = (text, at, y, align, strong = false) => {
    Object.assign(pen, { textAlign: align, fillStyle: strong ? "#1d2733" : "#5d6977" });
    pen.font = `${strong ? 600 : 400} 11.5px system-ui, sans-serif`;
    pen.fillText(shortened(pen, text, left - 8), at, y);
  };
  const speakerColour = (speaker) =>
    lanes.length && speaker >= lanes.length
      ? GREYS[(speaker - lanes.length) % GREYS.length]
      : colours[speaker % colours.length];

  bars([{ start: from, end: to }], 0, bottom, "#eceff3");
  bars(scored, 0, bottom, "#fff");
  const leastTick = ((to - from) * 60) / Math.max(width, 60);
  const tick = TICK_SECONDS.find((step) => step >= leastTick) ?? Math.ceil(leastTick / 3600) * 3600;
  for (let time = Math.ceil(from / tick) * tick; time <= to; time += tick) {
    pen.fillStyle = "#dde2e8";
    pen.fillRect(x(time), 0, 1, bottom + 3);
    write(clock(time), x(time), bottom + 12, "center");
  }

  lanes.forEach(({ name, turns }, speaker) => {
    write(name, left - 6, (speaker + 0.5) * LANE, "right");
    bars(turns, speaker * LANE + 1, LANE - 2, speakerColour(speaker));
  });
  if (overlap.length) {
    write("overlap", left - 6, (lanes.length + 0.5) * LANE, "right");
    bars(overlap, lanes.length * LANE + 4, STRIP, markColour("overlap"));
  }

  rows.forEach(({ name, turns, errors, ranked }, row) => {
    const y = top + row * ROW;
    write(name, left - 6, y + BAR / 2, "right", ranked);
    stacked(turns, y, BAR, speakerColour);
    stacked(errors, y + BAR + 1, STRIP, markColour);
  });
}

