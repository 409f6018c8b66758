// What each station is doing now, its day, and its uptime.

import { address, at, latestOnly, send } from "../api.js";
import { openAudiences } from "../audience_sheet.js";
import { action, announce, byId, cell, element, fillTable, having, link, onAction, say, trying, twoLines, update } from "../dom.js";
import { Pager } from "../paging.js";
import { addressOf, monitor, reload } from "../place.js";
import { ignoreSecondClicks } from "../rows.js";
import { listeningNote, openStation, reasonInWords } from "../station_form.js";
import { openImport } from "../station_import.js";
import { creditOf, durationOf, lengthOf, momentOf, sentence, shareOf, titleOf, zone } from "../text.js";
import { refreshPlayer } from "./air_player.js";
import "./air_words.js";
import { showGaps } from "./gaps.js";
import { TIMES } from "./strip.js";
import { loadTimeline } from "./timeline.js";

export let REFRESH_MS = 1000;
// The timeline and the uptime cost more, so they wait this long unless something has happened.
const HISTORY_MS = 5000;
const STATES = { up: "Up", silent: "Dead air", down: "Down", not_monitored: "Not monitored", paused: "Paused" };
const [getStations, getUptime, getGaps] = [latestOnly(), latestOnly(), latestOnly()];
const pager = new Pager(byId("station-pager"), 12);
let stations = [];
let [lastNews, historyDue] = ["", 0];

export async function load({ q, date, market, only }) {
  // While all fit on one page, each keeps its place whatever happens to it.
  const order = monitor.names.length > pager.size ? "trouble" : "name";
  const reply = await getStations("stations", { q, market, only, order, ...pager.asked });
  if (!reply || pager.stepBackFrom(reply.total)) return;
  stations = reply.stations;
  // Each reply counts all stations, in the process that may also be matching them.
  REFRESH_MS = reply.names.length > 200 ? 3000 : 1000;
  const inView = { station: stations.map((each) => each.station), order, limit: pager.size };
  update(byId("stations"), groupedCards(reply, order));
  showMarkets(reply, { q, date }, market, only);
  pager.show(stations.length, reply.next, reply.total);
  byId("station-filter").hidden = reply.names.length <= pager.size && !q;
  say(byId("listens"), listeningNote());
  say(byId("no-stations"), !reply.total && whyNone(reply, q, only));
  byId("station-history").hidden = !reply.total;
  if (!reply.total) await refreshPlayer([]);

  const doing = stations.map((each) => [each.station, each.state, each.paused, each.playing.length, each.last_play?.id]);
  const news = JSON.stringify([inView, date, zone(), doing]);
  if (reply.total && (news !== lastNews || performance.now() >= historyDue)) {
    await Promise.all([loadTimeline(inView), loadUptime(), loadWeekGaps(), refreshPlayer(reply.names)]);
    [lastNews, historyDue] = [news, performance.now() + HISTORY_MS];
  }
}

function whyNone({ names }, q, only) {
  if (!names.length) return "No station has been heard yet.";
  return q ? "No station has such a name, market or format." : only === "trouble" ? "No station needs attention." : "There is no station here.";
}

function showMarkets({ names, markets, trouble }, staying, market, only) {
  const choice = (name, total, faults, filters = {}) => {
    const node = link(addressOf("stations", { ...staying, ...filters }), name);
    node.append(...[total && element("span", "muted", `${total}`), faults && element("span", "bad", total ? `${faults} in trouble` : `${faults}`)].filter(Boolean));
    if ((filters.market ?? "") === (market ?? "") && (filters.only ?? "") === (only ?? "")) node.ariaCurrent = "true";
    return element("li", "", node);
  };
  const named = markets.some((each) => each.market) ? markets : [];
  byId("markets").hidden = names.length <= pager.size && !market && !only;
  update(byId("markets"), [
    choice("All", names.length, 0),
    choice("Needs attention", 0, trouble, { only: "trouble" }),
    ...named.map((each) => choice(each.market || "No market", each.stations, each.trouble, each.market ? { market: each.market } : { only: "no_market" })),
  ]);
}

function groupedCards({ now, markets, trouble }, order) {
  const hasMarkets = markets.some((each) => each.market);
  const hasGroups = order === "trouble" && Boolean(hasMarkets || trouble);
  const groupOf = (station) => hasGroups && (station.trouble ? "Needs attention" : hasMarkets ? station.market || "No market" : "Other stations");
  return stations.flatMap((station, index) => {
    const opens = hasGroups && (!index || groupOf(station) !== groupOf(stations[index - 1]));
    return [opens && element("li", "group", element("h3", "", groupOf(station))), card(station, now, groupOf(station))].filter(Boolean);
  });
}

const week = () => ({ from: "7d", timezone: zone() });
const weekInView = () => ({ ...week(), station: stations.map((each) => each.station) });

async function loadUptime() {
  byId("uptime-download").href = address("reports/uptime.xlsx", { ...week(), each: "true" });
  const reply = await getUptime("reports/uptime", weekInView());
  if (reply) fillTable(byId("uptime"), reply.rows.map(uptimeRow), "Nothing was monitored in the last seven days.");
}

function uptimeRow(row) {
  const total = (number, seconds) => (number ? `${number} (${durationOf(seconds)})` : "none");
  const kept = row.expired_seconds > 0 ? Date.parse(row.period_start) / 1000 + row.expired_seconds : 0;
  const from = Math.max(kept, row.live_since ? Date.parse(row.live_since) / 1000 : 0);
  const isCounted = row.monitored_seconds || row.outages;
  const since = isCounted && from > 0 && `Since ${momentOf(from).slice(0, 16)}`;
  return element("tr", "",
    cell("", "lead", ...twoLines(row.station, since)),
    cell("Monitored", "number", isCounted ? shareOf(row.monitored_share) : row.paused_seconds ? "paused" : "not heard yet"),
    cell("Outages", "number", isCounted ? total(row.outages, row.outage_seconds) : "–"),
    cell("Dead air", "number", isCounted ? total(row.dead_airs, row.dead_air_seconds) : "–"),
    cell("Paused", "number", row.paused_seconds ? durationOf(row.paused_seconds) : "no"));
}

async function loadWeekGaps() {
  const reply = byId("week-gaps").open && (await getGaps("reports/uptime", { ...weekInView(), each: "true" }));
  if (!reply) return;
  const seconds = (iso) => Date.parse(iso) / 1000;
  showGaps(byId("week-gaps"), reply.rows.map((row) => ({ station: row.station, what: sentence(row.type), start: seconds(row.start), end: seconds(row.end) })));
}

function card(station, now, group) {
  const { station: name, stream } = station;
  const state = station.paused ? "paused" : station.state;
  const [headline, ...notes] = describe(station, now);
  const about = [station.market !== group && station.market, station.format].filter(Boolean).join(" · ");
  const named = (verb) => having({ "aria-label": `${verb} ${name}` }, action(verb.toLowerCase(), name, verb, "plain"));
  return element("li", "panel",
    element("div", "top", element("h3", "", name), element("span", `state ${state}`, STATES[state])),
    about && element("p", "muted", about),
    headline,
    ...notes.filter(Boolean).map((text) => element("p", "muted", text)),
    element("div", "controls write", named("Edit"), stream && named(stream.paused ? "Resume" : "Pause")));
}

function describe(station, now) {
  const plain = (text) => element("p", "headline", text);
  const says = station.stream_title && `Stream says: ${station.stream_title}`;
  const last = station.last_play && `Last play: ${creditOf(station.last_play)}`;
  // In a crossfade two plays are open, and the later one is what a listener would name.
  const play = station.playing.toSorted((a, b) => a.start - b.start).at(-1);

  if (station.state === "down" || station.state === "not_monitored") {
    const since = station.heard_until ? `Last heard ${momentOf(station.heard_until, now)}` : "Not heard yet";
    return [plain(since), reasonInWords(station.reason) || last];
  }
  if (station.state === "silent") return [plain("Silence"), says || last];
  if (!play) return [plain(TIMES.unidentified), says || last];
  const elapsed = element("span", "elapsed", lengthOf(play.end - play.start));
  return [element("p", "headline playing", element("strong", "", titleOf(play)), elapsed), play.artist, says];
}

async function setPaused(name, paused) {
  await send("PATCH", at("stations", name), { paused });
  // What airs during a pause is lost to the log, so a slip must be easy to take back.
  announce(paused ? `Paused: ${name}` : `Resumed: ${name}`, paused ? { undo: () => setPaused(name, false) } : {});
  reload();
}

onAction(byId("view-stations"), {
  "add-station": () => openStation(null),
  "import-stations": openImport,
  audiences: openAudiences,
  edit: (name) => openStation(stations.find((each) => each.station === name)),
  pause: (name) => trying(() => setPaused(name, true)),
  resume: (name) => trying(() => setPaused(name, false)),
});
ignoreSecondClicks(byId("stations"));
byId("week-gaps").addEventListener("toggle", () => trying(loadWeekGaps));
// A play may have been corrected.
addEventListener("reload-view", () => (historyDue = 0));
