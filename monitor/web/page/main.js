// Keeps the three parts of the page up to date, and says so when it cannot.

import { setToken, token } from "./api.js";
import { setUpDetails } from "./details.js";
import { listStations, refreshPlays, setUpPlays } from "./plays.js";
import { refreshStations, setUpStations } from "./stations.js";
import { refreshTimeline, setUpTimeline } from "./timeline.js";
import { byId } from "./view.js";

const POLL_MS = 1000;
// The timeline and the log cost more, so they wait this long unless a play starts or ends.
const HISTORY_MS = 5000;
const ZONE_KEY = "airtally-zone";
let historyDue = 0;
let lastNews = "";

async function attempt(work) {
  try {
    await work();
  } catch (error) {
    if (error.status === 401) return askForToken();
    byId("trouble").textContent = `Not up to date: ${error.message}. Trying again.`;
    byId("trouble").hidden = false;
    document.body.classList.add("stale");
    historyDue = 0;
  }
}

function askForToken() {
  document.querySelector("main").hidden = true;
  byId("sign-in").hidden = false;
  byId("refused").hidden = !token();
  byId("token").select();
}

async function refresh() {
  const reply = await refreshStations();
  if (!reply) return;
  document.querySelector("main").hidden = false;
  listStations(reply.names);
  const news = JSON.stringify(reply.stations.map((station) =>
    [station.station, station.state, station.playing.length, station.last_play?.id]));
  if (news !== lastNews || performance.now() >= historyDue) {
    [lastNews, historyDue] = [news, performance.now() + HISTORY_MS];
    await Promise.all([refreshTimeline(), refreshPlays()]);
  }
  byId("trouble").hidden = true;
  document.body.classList.remove("stale");
}

function refreshAll() {
  historyDue = 0;
  return attempt(refresh);
}

async function poll() {
  if (!document.hidden && byId("sign-in").hidden) await attempt(refresh);
  setTimeout(poll, POLL_MS);
}

function setUpZone() {
  const here = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const names = [...new Set([here, "UTC", ...Intl.supportedValuesOf("timeZone")])]
    .filter((name) => name && name !== "Etc/Unknown");
  const saved = localStorage.getItem(ZONE_KEY);
  byId("zone").append(...names.map((name) => new Option(name.replaceAll("_", " "), name)));
  if (names.includes(saved)) byId("zone").value = saved;
  byId("zone").addEventListener("change", (event) => {
    localStorage.setItem(ZONE_KEY, event.target.value);
    refreshAll();
  });
}

byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim());
  byId("sign-in").hidden = true;
  refreshAll();
});
setUpZone();
setUpStations(refreshAll);
setUpTimeline(() => attempt(refreshTimeline));
setUpPlays(attempt);
setUpDetails(attempt);
poll();
