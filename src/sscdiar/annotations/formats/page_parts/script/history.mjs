// The edits so far. They give undo and redo, and the browser keeps them, so that work survives a reload.

import { afterEdit } from "./state.mjs";

export class EditHistory {
  #states;
  #edits = [];
  #done = 0;
  #storage;
  #key;
  /** False once the browser has refused to keep the edits, as it may in a private window. */
  isKept = true;

  /** `storage` is a function that gives `localStorage`, since merely asking for that can throw. */
  constructor(first, storage, key) {
    this.#states = [first];
    this.#storage = storage;
    this.#key = `sscdiar-edits-1:${key}`;
    this.restore();
  }

  get state() {
    return this.#states[this.#done];
  }

  get count() {
    return this.#done;
  }

  get canRedo() {
    return this.#done < this.#edits.length;
  }

  /** Take up the edits that the browser has, from an earlier visit or from another tab. */
  restore() {
    const states = [this.#states[0]];
    try {
      const { edits, done } = JSON.parse(this.#storage().getItem(this.#key)) ?? { edits: [], done: 0 };
      for (const edit of edits) states.push(afterEdit(states.at(-1), edit));
      this.#states = states;
      this.#edits = edits;
      this.#done = done;
    } catch {
      this.isKept = false;
    }
  }

  apply(edit) {
    this.#states = [...this.#states.slice(0, this.#done + 1), afterEdit(this.state, edit)];
    this.#edits = [...this.#edits.slice(0, this.#done), edit];
    this.#moveTo(this.#done + 1);
  }

  /** Returns the edit that was undone, if there was one. */
  undo() {
    const edit = this.#edits[this.#done - 1];
    if (edit) this.#moveTo(this.#done - 1);
    return edit;
  }

  /** Returns the edit that was made again, if there was one. */
  redo() {
    const edit = this.#edits[this.#done];
    if (edit) this.#moveTo(this.#done + 1);
    return edit;
  }

  /** Go back to the original, and leave nothing in the browser. */
  forget() {
    this.#edits = [];
    this.#moveTo(0);
  }

  #moveTo(done) {
    this.#done = done;
    try {
      if (this.#edits.length)
        this.#storage().setItem(this.#key, JSON.stringify({ edits: this.#edits, done }));
      else this.#storage().removeItem(this.#key);
      this.isKept = true;
    } catch {
      this.isKept = false;
    }
  }
}
