// Keeps the answer to one changing question up to date.

import { now } from "./api.js";

export class Feed {
  /** The last answer. It outlives a failed refresh, but not the failure of another question. */
  data = null;
  error = null;
  loadedAt = null;
  #asked = null;
  #answered = null;
  #latest = 0;
  #busy = false;

  constructor(load, onChange) {
    this.load = load;
    this.onChange = onChange;
  }

  /** True while `data` does not answer the question last asked. */
  get waiting() {
    return this.#busy && this.#asked !== this.#answered;
  }

  /** Loads unless this question is under way, or has an answer younger than `maxAge` milliseconds. */
  async ask(question, { maxAge }) {
    const asked = JSON.stringify(question);
    const settled = this.#busy || maxAge === Infinity || (!this.error && now() - this.loadedAt < maxAge);
    if (asked === this.#asked && maxAge > 0 && settled) return;
    const turn = ++this.#latest;
    this.#asked = asked;
    this.#busy = true;
    const [outcome] = await Promise.allSettled([this.load(question)]);
    if (turn !== this.#latest) return;
    this.#busy = false;
    this.error = outcome.reason ?? null;
    if (!this.error) {
      this.data = outcome.value;
      this.loadedAt = now();
      this.#answered = asked;
    } else if (asked !== this.#answered || this.error.status === 401) {
      this.data = this.loadedAt = this.#answered = null;
    }
    this.onChange();
  }
}
