// A recording in an audio element, with a line that says what is lacking.

import { address, request } from "./api.js";

export class Player {
  #loading = new AbortController();

  constructor(audio, note) {
    Object.assign(this, { audio, note, path: "" });
    audio.addEventListener("error", () => {
      note.textContent = "This browser cannot play the recording. `airtally clip` saves it.";
    });
  }

  // Fetched rather than linked, because an audio element cannot send the token.
  async load(path) {
    this.drop();
    const { signal } = this.#loading;
    this.note.textContent = "Looking for the recording…";
    try {
      const response = await request(address(path), { signal });
      this.audio.src = URL.createObjectURL(await response.blob());
      [this.audio.hidden, this.path] = [false, path];
      const missing = Number(response.headers.get("Airtally-Missing-Seconds"));
      this.note.textContent = missing ? `${missing} s of this play were not recorded.` : "";
    } catch (error) {
      if (!signal.aborted) this.note.textContent = `No audio: ${error.message}`;
    }
  }

  async toggle(path) {
    if (path !== this.path) await this.load(path);
    if (path !== this.path) return;
    // A refusal to play leaves the controls, and the listener above says why.
    if (this.audio.paused) this.audio.play().catch(() => {});
    else this.audio.pause();
  }

  drop() {
    this.#loading.abort();
    this.#loading = new AbortController();
    URL.revokeObjectURL(this.audio.src);
    this.audio.removeAttribute("src");
    this.audio.load();
    [this.audio.hidden, this.path, this.note.textContent] = [true, "", ""];
  }
}
