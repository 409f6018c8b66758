// The cards that say what each station is doing now.

import { latestOnly } from "./api.js";
import { byId, creditOf, element, lengthOf, momentOf, titleOf, update } from "./view.js";

const PAGE = 12;
const STATES = { up: "Up", silent: "Dead air", down: "Down", not_monitored: "Not monitored" };
const get = latestOnly();
// The cursors that led to this page of stations, the current one last.
let cursors = [""];
let next = null;

// The timeline shows the same stations as the cards.
export const stationsInView = () => ({ q: byId("station-filter").value, cursor: cursors.at(-1), limit: PAGE });

export function setUpStations(changed) {
  const turn = (newCursors) => {
    [cursors, next] = [newCursors, null];
    changed();
  };
  byId("station-filter").addEventListener("input", () => turn([""]));
  byId("stations-back").addEventListener("click", () => cursors.length > 1 && turn(cursors.slice(0, -1)));
  byId("stations-on").addEventListener("click", () => next && turn([...cursors, next]));
}

export async function refreshStations() {
  const reply = await get("stations", stationsInView());
  if (!reply) return null;
  next = reply.next;
  const known = reply.names.length;
  const first = (cursors.length - 1) * PAGE;

  update(byId("summary"), Object.keys(STATES).filter((state) => reply.states[state]).map((state) =>
    element("span", `state ${state}`, `${reply.states[state]} ${STATES[state].toLowerCase()}`)));
  update(byId("stations"), reply.stations.map((station) => card(station, reply.now)));
  byId("station-controls").hidden = known <= PAGE;
  byId("station-range").textContent = reply.total ? `${first + 1}–${first + reply.stations.length} of ${reply.total}` : "";
  byId("stations-back").disabled = cursors.length === 1;
  byId("stations-on").disabled = !next;
  byId("no-stations").hidden = reply.total > 0;
  byId("no-stations").textContent = known ? "No station has such a name." : "No station has been heard yet.";
  return reply;
}

function card(station, now) {
  const name = element("h3", "", station.station);
  name.title = station.station;
  const state = element("span", `state ${station.state}`, STATES[station.state]);
  const [headline, ...notes] = describe(station, now);
  return element("li", "panel", element("div", "top", name, state), headline, ...notes.filter(Boolean).map((text) => {
    const note = element("p", "muted", text);
    note.title = text;
    return note;
  }));
}

function describe(station, now) {
  const plain = (text) => element("p", "headline", text);
  const says = station.stream_title && `Stream says: ${station.stream_title}`;
  const last = station.last_play && `Last play: ${creditOf(station.last_play)}`;
  // In a crossfade two plays are open, and the later one is what a listener would name.
  const play = station.playing.toSorted((a, b) => a.start - b.start).at(-1);

  if (station.state === "down" || station.state === "not_monitored") {
    const since = station.heard_until ? `Last heard ${momentOf(station.heard_until, now)}` : "Never heard";
    return [plain(since), station.reason || last];
  }
  if (station.state === "silent") return [plain("Silence"), says || last];
  if (!play) return [plain("Unidentified audio"), says || last];
  const elapsed = element("span", "elapsed", lengthOf(play.end - play.start));
  return [element("p", "headline playing", element("strong", "", titleOf(play)), elapsed), play.artist, says];
}
