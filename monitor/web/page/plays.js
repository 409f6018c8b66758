// The searchable play log and its download.

import { ApiError, address, latestOnly, request, token } from "./api.js";
import { byId, clockOf, dateOf, element, lengthOf, percent, titleOf, update, zone } from "./view.js";

const PAGE = 25;
const TYPING_PAUSE_MS = 200;
const getPlays = latestOnly();
let plays = [];
let next = null;
let shownFilters = "";

const filters = () => ({
  q: byId("search").value.trim(),
  station: byId("log-station").value,
  from: byId("from").validity.valid && byId("from").value,
  to: byId("to").validity.valid && byId("to").value,
  timezone: zone(),
});

export function setUpPlays(attempt) {
  let typing;
  byId("filters").addEventListener("submit", (event) => event.preventDefault());
  byId("filters").addEventListener("input", () => {
    byId("download").href = address("plays.csv", filters());
    clearTimeout(typing);
    typing = setTimeout(() => attempt(refreshPlays), TYPING_PAUSE_MS);
  });
  byId("more").addEventListener("click", () => attempt(showOlder));
  byId("download").addEventListener("click", (event) => {
    // A link cannot carry the token.
    if (!token()) return;
    event.preventDefault();
    attempt(downloadWithToken);
  });
}

export async function refreshPlays() {
  const asked = JSON.stringify(filters());
  byId("download").href = address("plays.csv", filters());
  // Someone who has gone further back is reading, and the rows should stay where they are.
  if (asked === shownFilters && plays.length > PAGE) return;
  let reply;
  try {
    reply = await getPlays("plays", { ...filters(), limit: PAGE });
  } catch (error) {
    if (!(error instanceof ApiError && error.status === 400)) throw error;
    reply = { plays: [], next: null, problem: error.message };
  }
  if (!reply) return;
  [plays, next, shownFilters] = [reply.plays, reply.next, asked];
  draw(reply.problem);
}

export function listStations(names) {
  const chosen = byId("log-station").value;
  const listed = chosen && !names.includes(chosen) ? [chosen, ...names] : names;
  update(byId("log-station"), [new Option("All stations", ""), ...listed.map((name) => new Option(name, name))]);
  byId("log-station").value = chosen;
}

async function showOlder() {
  if (!next || JSON.stringify(filters()) !== shownFilters) return;
  const reply = await getPlays("plays", { ...filters(), limit: PAGE * 4, cursor: next });
  if (!reply) return;
  [plays, next] = [[...plays, ...reply.plays], reply.next];
  draw();
}

async function downloadWithToken() {
  const link = element("a");
  link.href = URL.createObjectURL(await (await request(byId("download").href)).blob());
  link.download = "plays.csv";
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}

function draw(problem) {
  const { q, station, from, to } = filters();
  const nothing = q || station || from || to ? "No play fits." : "No plays yet. A play is logged when it ends.";
  update(byId("plays"), plays.map(row));
  byId("no-plays").textContent = problem ?? nothing;
  byId("no-plays").hidden = plays.length > 0;
  byId("more").hidden = !next;
}

function row(play) {
  const node = element("tr", "",
    element("td", "when", element("span", "muted", `${dateOf(play.start)} `), clockOf(play.start)),
    element("td", "where", play.station),
    element("td", "what", element("button", "", titleOf(play))),
    element("td", "who", play.artist),
    element("td", "number length", lengthOf(play.end - play.start)),
    element("td", "number", percent(play.coverage)),
    element("td", "number", play.confidence.toFixed(2)));
  node.dataset.play = play.id;
  return node;
}
