// The first five minutes: stations, a catalogue, and the first play.

import { get } from "../api.js";
import { action, byId, element, having, onAction, say, update } from "../dom.js";
import { loadBackfill, showIndexingIn } from "../indexing.js";
import { showLearningIn } from "../learning.js";
import { monitor } from "../place.js";
import { listeningNote, openStation, reasonInWords } from "../station_form.js";
import { openImport } from "../station_import.js";
import { creditOf, momentOf, zoneName } from "../text.js";

export const REFRESH_MS = 1000;
const STATES = { up: "on air", silent: "heard, but silent", down: "cannot be heard", not_monitored: "not being listened to" };
let stations = [];

export async function load() {
  showIndexingIn(byId("start-files"));
  showLearningIn(byId("start-learning"));
  const [reply] = await Promise.all([get("stations", { limit: 12 }), loadBackfill()]);
  const { references } = monitor;
  stations = reply.stations;
  const isListening = Boolean(reply.states.up || reply.states.silent);
  const play = stations.map(latestPlay).find(Boolean);
  [isListening, references, play].forEach((done, index) => tick(byId("steps").children[index], Boolean(done)));
  say(byId("start-references"), references && `The catalogue holds ${references.toLocaleString("en")} ${references === 1 ? "song or advert" : "songs and adverts"}.`);
  say(byId("start-listens"), listeningNote());
  update(byId("start-stations"), stations.map(stationLine));
  byId("start-stations").hidden = !stations.length;
  say(byId("first-play"), play ?? waitingFor(references, isListening));
  byId("start-next").hidden = !play;
}

function tick(step, done) {
  step.classList.toggle("done", done);
  step.ariaDescription = done ? "Done" : null;
}

function waitingFor(references, isListening) {
  if (stations.length && !isListening) return "No station is being heard, so no play can be found yet.";
  if (!isListening) return "It shows here once there is a station, and something in the catalogue.";
  return references ? "Listening. A play shows here within seconds of its start." : "Listening. A play shows here once you add a file, or a song has been learned, which takes some hours.";
}

function stationLine({ station: name, state, reason, paused, stream }) {
  const isDue = state === "not_monitored" && stream && monitor.listens === "store";
  const words = paused ? "paused" : isDue ? "connecting…" : [STATES[state], reasonInWords(reason)].filter(Boolean).join(": ");
  return element("li", "", element("span", "name", name), " ", element("span", state === "down" ? "bad" : "muted", words),
    having({ "aria-label": `Edit ${name}` }, action("edit", name, "Edit", "plain write")));
}

function latestPlay({ station, playing: [now], last_play: last }) {
  if (now) return `${creditOf(now)} is playing on ${station}.`;
  return last && `${creditOf(last)} aired on ${station} at ${momentOf(last.start, monitor.now)}, ${zoneName()} time.`;
}

onAction(byId("view-start"), {
  "add-station": () => openStation(null),
  "import-stations": openImport,
  edit: (name) => openStation(stations.find((each) => each.station === name)),
});
