// The sound and its time. A page without sound still has a time, which clicks and keys move.

export class Player {
  #audio = document.querySelector("audio");
  #time = 0;
  #stopAt = Infinity;
  #onTime;

  /** `onTime` is called whenever the time moves, and `onPlay` when the sound starts. */
  constructor(onTime, onPlay) {
    this.#onTime = onTime;
    this.#audio?.addEventListener("timeupdate", () => this.#tick());
    this.#audio?.addEventListener("pause", () => {
      if (this.#audio.paused) this.#stopAt = Infinity;
      onTime();
    });
    this.#audio?.addEventListener("play", () => {
      onPlay();
      this.#animate();
    });
  }

  get time() {
    return this.#audio?.currentTime ?? this.#time;
  }

  get isPlaying() {
    return this.#audio ? !this.#audio.paused : false;
  }

  seek(time) {
    this.#time = time;
    this.#stopAt = Infinity;
    if (this.#audio) this.#audio.currentTime = time;
    this.#onTime();
  }

  toggle() {
    if (this.isPlaying) this.#audio.pause();
    else this.#play();
  }

  playBetween(start, end) {
    this.seek(start);
    this.#stopAt = end;
    this.#play();
  }

  #play() {
    // A pause that comes before the sound has started rejects this promise, and is no fault.
    this.#audio?.play().catch(() => {});
  }

  #tick() {
    if (this.time >= this.#stopAt) this.#audio.pause();
    this.#onTime();
  }

  /** The browser's own event comes only four times a second, which would skip short words. */
  #animate() {
    this.#tick();
    if (this.isPlaying) requestAnimationFrame(() => this.#animate());
  }
}
