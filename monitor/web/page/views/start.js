// The first five minutes: files, a station, and the first play.

import { get } from "../api.js";
import { byId, onAction, say } from "../dom.js";
import { loadBackfill, showIndexingIn } from "../indexing.js";
import { monitor } from "../place.js";
import { listeningNote, openStation } from "../station_form.js";
import { count, creditOf, momentOf } from "../text.js";

export const REFRESH_MS = 1000;

export async function load() {
  showIndexingIn(byId("start-files"));
  const [{ stations }] = await Promise.all([get("stations", { limit: 12 }), loadBackfill()]);
  const heard = stations.map(hearing).find(Boolean);
  [monitor.references, monitor.stations, heard].forEach((done, index) => byId("steps").children[index].classList.toggle("done", Boolean(done)));
  say(byId("start-references"), monitor.references && `The catalogue holds ${count(monitor.references, "reference")}.`);
  say(byId("start-listens"), listeningNote());
  say(byId("start-stations"), stations.map((each) => `${each.station}: ${each.reason || STATES[each.state]}`).join("\n"));
  say(byId("first-play"), heard ?? (monitor.references && monitor.stations ? "Listening. A play shows here within seconds of its start." : "It shows here once there are files and a station."));
  byId("start-next").hidden = !heard;
}

const STATES = { up: "on air", silent: "silent", down: "down", not_monitored: "not heard yet" };

function hearing({ station, playing: [now], last_play: last }) {
  if (now) return `${creditOf(now)} is playing on ${station}.`;
  return last && `${creditOf(last)} aired on ${station} at ${momentOf(last.start, monitor.now)}.`;
}

onAction(byId("view-start"), { "add-station": () => openStation(null) });
