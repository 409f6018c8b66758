// What each station is doing now, its day, and its uptime.

import { address, at, latestOnly, send } from "../api.js";
import { action, byId, cell, element, fillTable, having, onAction, say, trying, update } from "../dom.js";
import { Pager } from "../paging.js";
import { reload } from "../place.js";
import { listeningNote, openStation } from "../station_form.js";
import { creditOf, durationOf, lengthOf, momentOf, shareOf, titleOf, zone } from "../text.js";
import { loadTimeline } from "./timeline.js";

export const REFRESH_MS = 1000;
// The timeline and the uptime cost more, so they wait this long unless something has happened.
const HISTORY_MS = 5000;
const STATES = { up: "Up", silent: "Dead air", down: "Down", not_monitored: "Not monitored", paused: "Paused" };
const [getStations, getUptime] = [latestOnly(), latestOnly()];
const pager = new Pager(byId("station-pager"), 12);
let stations = [];
let [lastNews, historyDue] = ["", 0];

export async function load({ q, date }) {
  const inView = { q, ...pager.asked };
  const reply = await getStations("stations", inView);
  if (!reply) return;
  stations = reply.stations;
  update(byId("stations"), stations.map((station) => card(station, reply.now)));
  pager.show(stations.length, reply.next, reply.total);
  byId("station-filter").hidden = reply.names.length <= pager.size && !q;
  say(byId("listens"), listeningNote());
  say(byId("no-stations"), !reply.total && (reply.names.length ? "No station has such a name." : "No station has been heard yet."));
  byId("station-history").hidden = !reply.total;

  const doing = stations.map((each) => [each.station, each.state, each.playing.length, each.last_play?.id]);
  const news = JSON.stringify([inView, date, zone(), doing]);
  if (reply.total && (news !== lastNews || performance.now() >= historyDue)) {
    await Promise.all([loadTimeline(inView), loadUptime()]);
    [lastNews, historyDue] = [news, performance.now() + HISTORY_MS];
  }
}

async function loadUptime() {
  const week = { from: "7d", timezone: zone() };
  byId("uptime-download").href = address("reports/uptime.xlsx", { ...week, each: "true" });
  const reply = await getUptime("reports/uptime", { ...week, station: stations.map((each) => each.station) });
  if (!reply) return;
  const total = (number, seconds) => (number ? `${number} (${durationOf(seconds)})` : "none");
  fillTable(byId("uptime"), reply.rows.map((row) => element("tr", "",
    cell("", "lead name", row.station),
    cell("Monitored", "number", shareOf(row.monitored_share ?? 0)),
    cell("Outages", "number", total(row.outages, row.outage_seconds)),
    cell("Dead air", "number", total(row.dead_airs, row.dead_air_seconds)))), "Nothing was monitored in the last seven days.");
}

function card(station, now) {
  const { station: name, stream } = station;
  const state = stream?.paused && station.state === "not_monitored" ? "paused" : station.state;
  const [headline, ...notes] = describe(station, now);
  const named = (verb) => having({ "aria-label": `${verb} ${name}` }, action(verb.toLowerCase(), name, verb, "plain"));
  return element("li", "panel",
    element("div", "top", having({ title: name }, element("h3", "", name)), element("span", `state ${state}`, STATES[state])),
    headline,
    ...notes.filter(Boolean).map((text) => having({ title: text }, element("p", "muted", text))),
    element("div", "controls write", named("Edit"), stream && named(stream.paused ? "Resume" : "Pause")));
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

const setPaused = (paused) => (name) => trying(() => send("PATCH", at("stations", name), { paused }).then(reload));

onAction(byId("view-stations"), {
  "add-station": () => openStation(null),
  edit: (name) => openStation(stations.find((each) => each.station === name)),
  pause: setPaused(true),
  resume: setPaused(false),
});
