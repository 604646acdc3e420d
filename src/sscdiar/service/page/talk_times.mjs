// The live view: who is talking, and each person's talk time.

// Stretches come about once a second while someone talks, so a longer wait means that they have stopped.
const STILL_TALKING_MS = 1500;

function shownName(speaker) {
  return /^\d+$/.test(speaker) ? `Speaker ${speaker}` : speaker;
}

function clock(seconds) {
  const whole = Math.round(seconds);
  return `${Math.floor(whole / 60)}:${String(whole % 60).padStart(2, "0")}`;
}

export class TalkTimes {
  #list;
  #status;
  /** Each speaker's row, seconds, and the timer that runs while they count as talking. */
  #people = new Map();

  constructor(list, status) {
    this.#list = list;
    this.#status = status;
  }

  /** Starts again, with these turns. Nobody counts as talking. */
  reset(turns) {
    this.halt("");
    this.#people.clear();
    this.#list.replaceChildren();
    for (const turn of turns) this.#count(turn);
    this.#draw();
  }

  /** Keeps the talk times, and shows `status` in place of who is talking. */
  halt(status) {
    for (const person of this.#people.values()) {
      clearTimeout(person.timer);
      person.timer = null;
    }
    this.#draw();
    this.#status.textContent = status;
  }

  add(turn) {
    const person = this.#count(turn);
    clearTimeout(person.timer);
    person.timer = setTimeout(() => {
      person.timer = null;
      this.#draw();
    }, STILL_TALKING_MS);
    this.#draw();
  }

  #count({ start, end, speaker }) {
    if (!this.#people.has(speaker)) {
      const row = document.createElement("li");
      row.append(...["b", "i", "span"].map((tag) => document.createElement(tag)));
      row.firstChild.textContent = shownName(speaker);
      row.style.setProperty("--n", this.#people.size);
      this.#list.append(row);
      this.#people.set(speaker, { name: shownName(speaker), row, seconds: 0, timer: null });
    }
    const person = this.#people.get(speaker);
    person.seconds += end - start;
    return person;
  }

  #draw() {
    const people = [...this.#people.values()];
    const total = people.reduce((sum, person) => sum + person.seconds, 0);
    for (const { row, seconds, timer } of people) {
      const [, bar, time] = row.children;
      bar.style.width = `${(100 * seconds) / total}%`;
      time.textContent = clock(seconds);
      row.classList.toggle("talking", timer !== null);
    }
    const talking = people.filter((person) => person.timer !== null).map((person) => person.name);
    this.#status.textContent = talking.length ? `Talking: ${talking.join(", ")}` : "Listening…";
  }
}
