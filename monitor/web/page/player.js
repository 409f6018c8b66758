// A recording in an audio element, with a line that says what is lacking.

import { address, request } from "./api.js";

export class Player {
  #loading = new AbortController();
  #stopAt = Infinity;

  constructor(audio, note) {
    Object.assign(this, { audio, note, path: "", start: 0 });
    audio.addEventListener("error", () => {
      note.textContent = "This browser cannot play the recording.";
    });
    audio.addEventListener("timeupdate", () => audio.currentTime >= this.#stopAt && audio.pause());
    audio.addEventListener("pause", () => audio.paused && (this.#stopAt = Infinity));
  }

  // Fetched rather than linked, because an audio element cannot send the token.
  async load(path, lacking = "No audio") {
    this.drop();
    const { signal } = this.#loading;
    this.note.textContent = "Looking for the recording…";
    try {
      const response = await request(address(path), { signal });
      this.audio.src = URL.createObjectURL(await response.blob());
      [this.audio.hidden, this.path] = [false, path];
      this.start = Number(response.headers.get("Airtally-Start"));
      const missing = Number(response.headers.get("Airtally-Missing-Seconds"));
      this.note.textContent = missing ? `${missing} s of this play were not recorded.` : "";
    } catch (error) {
      if (!signal.aborted) this.note.textContent = `${lacking}: ${error.message}`;
    }
  }

  async toggle(path) {
    if (path !== this.path) await this.load(path);
    if (path !== this.path) return;
    // A refusal to play leaves the controls, and the listener above says why.
    if (this.audio.paused) this.audio.play().catch(() => {});
    else this.audio.pause();
  }

  // The times are on the clock of `start`: Unix time for an airing.
  playFrom(first, last = Infinity) {
    // Until it knows the length, a browser cannot seek, and would begin at the top.
    if (!this.audio.readyState) {
      return this.audio.addEventListener("loadedmetadata", () => this.playFrom(first, last), { once: true, signal: this.#loading.signal });
    }
    this.audio.currentTime = Math.max(0, first - this.start);
    this.#stopAt = last - this.start;
    this.audio.play().catch(() => {});
  }

  drop() {
    this.#stopAt = Infinity;
    this.#loading.abort();
    this.#loading = new AbortController();
    URL.revokeObjectURL(this.audio.src);
    this.audio.removeAttribute("src");
    this.audio.load();
    [this.audio.hidden, this.path, this.note.textContent] = [true, "", ""];
  }
}
