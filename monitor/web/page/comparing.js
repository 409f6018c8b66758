// An airing and the song or advert itself, one above the other, with the seconds where they differ.

import { at } from "./api.js";
import { action, element, having, onAction, say } from "./dom.js";
import { Player } from "./player.js";

// Heard before and after a difference, so that the ear has something to go by.
const LEAD_SECONDS = 1;

export const spanInWords = ([start, end]) => `${start.toFixed(1)}–${end.toFixed(1)} s`;

export class Comparison {
  #name = having({ role: "status" }, element("p", "name"));
  #originalName = element("span", "muted");
  #offer = action("original", "", "▶ Listen to the original");
  #differences = element("ul", "differences");
  #holder;
  #originalLine;
  #subject = null;
  #lastDifference = -1;

  // The airing's audio element gets `id`.
  constructor(holder, id) {
    const player = (name, label) => new Player(
      having({ id: name, controls: "", hidden: "", "aria-label": label }, element("audio")),
      having({ id: `${name}-note`, role: "status" }, element("p", "muted")));
    [this.#holder, this.air, this.original] = [holder, player(id, "On air"), player(`${id}-original`, "The original")];
    const line = (name, { audio, note }, more) => element("div", "track", name, element("div", "", more, audio, note));
    this.#originalLine = line(this.#originalName, this.original, this.#offer);
    holder.append(this.#name, line(element("span", "muted", "On air"), this.air), this.#originalLine, this.#differences);
    this.air.audio.addEventListener("play", () => this.original.audio.pause());
    this.original.audio.addEventListener("play", () => this.air.audio.pause());
    onAction(holder, {
      original: () => this.switchOver(this.original),
      "air-difference": (index) => this.#hearDifference(this.air, Number(index)),
      "original-difference": (index) => this.#hearDifference(this.original, Number(index)),
    });
    this.drop();
  }

  get path() {
    return this.#subject?.path;
  }

  // `path` is the airing's audio. A repeat has no `play`, and so no original.
  show({ path, name = "", play = null }) {
    this.drop();
    this.#subject = { path, play };
    say(this.#name, name);
    this.#originalName.textContent = `The ${play?.kind || "file"} itself`;
    [this.#holder.hidden, this.#originalLine.hidden, this.#offer.hidden] = [false, !play || play.is_read, false];
    this.#differences.replaceChildren(...(play?.differences ?? []).map((span, index) => {
      const hear = (side, text) => having({ "aria-label": `${text}, ${spanInWords(span)}` }, action(`${side}-difference`, index, `▶ ${text}`));
      return element("li", "controls", element("span", "", `Differs at ${spanInWords(span)}`), hear("air", "On air"), hear("original", "Original"));
    }));
    this.#load(this.air);
    if (play?.differences.length) this.#load(this.original);
  }

  async toggle() {
    if (!this.original.audio.paused) this.original.audio.pause();
    else if (await this.#load(this.air)) this.air.toggle(this.path);
  }

  // Goes on in one of the two from the moment that the other has reached.
  async switchOver(to = this.original.audio.paused ? this.original : this.air) {
    const from = to === this.air ? this.original : this.air;
    const { play } = this.#subject;
    if (!play || play.is_read || !await this.#load(to)) return;
    const reached = from.start + from.audio.currentTime;
    const inOriginal = from === this.air ? play.reference_start + (reached - play.start) * play.speed : reached;
    const isUnderWay = from.path && from.audio.currentTime && !from.audio.ended;
    to.playFrom(this.#timeIn(to, isUnderWay ? inOriginal : play.reference_start));
  }

  nextDifference() {
    const { length } = this.#subject.play?.differences ?? [];
    if (length) this.#hearDifference(this.air, (this.#lastDifference + 1) % length);
  }

  drop() {
    [this.#subject, this.#lastDifference, this.#holder.hidden] = [null, -1, true];
    this.air.drop();
    this.original.drop();
  }

  async #hearDifference(player, index) {
    const [start, end] = this.#subject.play.differences[index];
    this.#lastDifference = index;
    if (await this.#load(player)) player.playFrom(this.#timeIn(player, start - LEAD_SECONDS), this.#timeIn(player, end + LEAD_SECONDS));
  }

  // A second of the original, on that player's clock.
  #timeIn(player, second) {
    const { play } = this.#subject;
    return player === this.air ? play.start + (second - play.reference_start) / play.speed : second;
  }

  // False if there is no audio, or if something else is shown by the time that it has come.
  async #load(player) {
    const subject = this.#subject;
    if (player === this.air) await (subject.air ??= player.load(subject.path));
    else {
      this.#offer.hidden = true;
      await (subject.original ??= player.load(at("plays", subject.play.id, "/original"), "Not at hand"));
      for (const button of this.#differences.querySelectorAll("[data-action=original-difference]")) {
        if (subject === this.#subject) button.hidden = !player.path;
      }
    }
    return subject === this.#subject && Boolean(player.path);
  }
}
