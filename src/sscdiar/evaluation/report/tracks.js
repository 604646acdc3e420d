// Reads the tracks that timelines.py packs, and finds where an output and its reference differ.
"use strict";

// A track has three numbers a turn: the gap before it and its length, in hundredths of a second, and its speaker.
function unpack(track) {
  const turns = [];
  for (let at = 0, time = 0; at < track.length; at += 3) {
    const start = time + track[at];
    time = start + track[at + 1];
    turns.push({ start: start / 100, end: time / 100, speaker: track[at + 2] });
  }
  return turns;
}

// Cuts time wherever a turn of any list starts or ends. `visit` gets each piece, and each list's speakers in it.
function eachPiece(lists, visit) {
  const edges = lists.flatMap((turns, list) =>
    turns.flatMap(({ start, end, speaker }) => [
      { time: start, list, speaker, step: 1 },
      { time: end, list, speaker, step: -1 },
    ]),
  );
  edges.sort((a, b) => a.time - b.time);
  // A speaker's own turns may overlap, so each speaker has a count of the turns that are open.
  const open = lists.map(() => new Map());
  edges.forEach(({ time, list, speaker, step }, at) => {
    const count = (open[list].get(speaker) ?? 0) + step;
    if (count) open[list].set(speaker, count);
    else open[list].delete(speaker);
    const end = edges[at + 1]?.time;
    if (end > time) visit({ start: time, end }, ...open);
  });
}

// The stretches in which the reference has more than one speaker.
function overlapIn(reference) {
  const spans = [];
  eachPiece([reference], (span, speaking) => speaking.size > 1 && spans.push(span));
  return spans;
}

// The errors inside the `scored` time, as turns whose "speaker" is the kind of error. Speakers of the output have
// the numbers of the reference speakers that they map to.
function errorsOf(output, reference, scored) {
  const errors = [];
  eachPiece([output, reference, scored], (span, found, speaking, counts) => {
    if (!counts.size) return;
    const right = [...found.keys()].filter((speaker) => speaking.has(speaker)).length;
    if (speaking.size > found.size) errors.push({ ...span, speaker: "miss" });
    if (found.size > speaking.size) errors.push({ ...span, speaker: "falseAlarm" });
    if (Math.min(found.size, speaking.size) > right) errors.push({ ...span, speaker: "confusion" });
  });
  return errors;
}

