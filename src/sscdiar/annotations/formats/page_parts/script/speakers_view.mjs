// The speakers: above the transcript with their names and timeline, and below it as buttons to give lines to.

import { byId, element, withChildren } from "./dom.mjs";
import { channelOf } from "./files.mjs";
import { isNumber, presentSpeakers, shownName, talkSeconds } from "./state.mjs";
import { clock, counted, oneLine } from "./text.mjs";

const TICK_SECONDS = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800];
const TICK_PIXELS = 70;

export class SpeakersView {
  #facts;
  #duration;
  #on;

  /** `on` has the functions to call for what the user does: rename, join, give and seek. */
  constructor(facts, on) {
    this.#facts = facts;
    this.#duration = Math.max(facts.duration, 0.001);
    this.#on = on;
    new ResizeObserver(() => this.#drawAxis()).observe(byId("axis"));
  }

  draw(state) {
    const present = presentSpeakers(state);
    const seconds = talkSeconds(state);
    const shapes = state.speakers.map(() => "");
    for (const { start, end, speaker } of state.lines) shapes[speaker] += `M${start} 0H${end}V1H${start}Z`;
    byId("facts").textContent = `${counted(present.length, "speaker")} · ${clock(this.#duration)}`;

    const rows = withChildren(byId("speakers"), state.speakers.length, (index) => this.#newRow(index));
    const buttons = withChildren(byId("choices"), state.speakers.length, (index) => this.#newButton(index));
    state.speakers.forEach((speaker, index) => {
      const name = shownName(speaker);
      const [box, others, time, lane] = rows[index].children;
      rows[index].hidden = speaker.gone;
      box.value = isNumber(speaker.label) ? "" : name;
      box.placeholder = isNumber(speaker.label) ? name : "No name";
      box.setAttribute("aria-label", `Name of ${name}`);
      const options = present.filter((other) => other !== index);
      others.replaceChildren(
        new Option("Join…", ""),
        ...options.map((other) => new Option(`Join with ${shownName(state.speakers[other])}`, other)),
      );
      others.disabled = !options.length;
      others.setAttribute("aria-label", `Join ${name} with another speaker`);
      const channel = channelOf(this.#facts, speaker);
      time.textContent = clock(seconds[index]) + (channel ? ` ch.\u00a0${channel}` : "");
      time.title = `Speaking time${channel ? `, on channel ${channel}` : ""}`;
      lane.firstElementChild.setAttribute("d", shapes[index]);

      buttons[index].hidden = speaker.gone;
      buttons[index].lastChild.textContent = name;
    });
  }

  /** Show whose the chosen line is. */
  markSpeaker(speaker) {
    [...byId("choices").children].forEach((button, index) => {
      button.setAttribute("aria-pressed", index === speaker);
    });
  }

  showTime(time) {
    for (const cursor of byId("speakers").getElementsByClassName("now")) {
      cursor.setAttribute("transform", `translate(${time})`);
    }
  }

  focusName(speaker) {
    byId("panel").open = true;
    byId("speakers").children[speaker].firstElementChild.focus();
  }

  #newRow(index) {
    const row = byId("speaker-row").content.firstElementChild.cloneNode(true);
    const [box, others, , lane] = row.children;
    row.style.setProperty("--n", index);
    lane.setAttribute("viewBox", `0 0 ${this.#duration} 1`);
    box.addEventListener("blur", () => {
      // Half a name is not applied merely because another window has come to the front.
      if (document.activeElement !== box) this.#on.rename(index, oneLine(box.value));
    });
    others.addEventListener("change", () => this.#on.join(index, Number(others.value)));
    lane.addEventListener("click", (event) => {
      const { left, width } = lane.getBoundingClientRect();
      this.#on.seek(((event.clientX - left) / width) * this.#duration);
    });
    return row;
  }

  #newButton(index) {
    const key = element("kbd", { textContent: index + 1, hidden: index >= 9, ariaHidden: true });
    const button = element("button", { type: "button" }, key, element("bdi"));
    button.style.setProperty("--n", index);
    button.addEventListener("click", () => this.#on.give(index));
    return button;
  }

  #drawAxis() {
    const most = Math.max(byId("axis").clientWidth / TICK_PIXELS, 1);
    const step =
      TICK_SECONDS.find((one) => this.#duration <= most * one) ??
      3600 * Math.ceil(this.#duration / most / 3600);
    const ticks = [];
    for (let time = 0; time < this.#duration * (1 - 0.6 / most); time += step) {
      ticks.push(element("span", { textContent: clock(time) }));
      ticks.at(-1).style.left = `${(100 * time) / this.#duration}%`;
    }
    byId("axis").replaceChildren(...ticks);
  }
}
