// One schedule's verdicts as they come, and its affidavit.

import { address, at, get, latestOnly, send } from "../api.js";
import { byId, cell, element, fillTable, having, link, listNotes, onAction, trying, twoLines, update } from "../dom.js";
import { Pager } from "../paging.js";
import { addressOf, place } from "../place.js";
import { lengthOf, sentence, wallClock, zone } from "../text.js";

export const REFRESH_MS = 5000;
const MOST_ORDERS = 50;
// Every other verdict is the station's fault.
const TONES = { "as booked": "good", pending: "muted", "not monitored": "unknown", extra: "muted" };
const getSpots = latestOnly();
const pager = new Pager(byId("spot-pager"), 100);
let shownSchedule = null;

const toneOf = (verdict) => TONES[verdict] ?? "bad";

export function understood({ summary, reading, notes, orders, total }) {
  const list = (className, lines) => lines.length && element("ul", className, ...lines.map((line) => element("li", "", line)));
  const rows = orders.slice(0, MOST_ORDERS).map(({ line, words }) => `Row ${line}: ${words}`);
  return [
    element("p", "name", summary),
    list("notes", notes.map(sentence)),
    list("lines", reading.map(sentence)),
    list("lines", total > rows.length ? [...rows, `And ${total - rows.length} more rows.`] : rows),
  ].filter(Boolean);
}

export async function load({ schedule, verdict, station }) {
  const asked = { schedule, station, timezone: zone() };
  byId("campaign-title").textContent = schedule ?? "";
  if (schedule !== shownSchedule) [shownSchedule, byId("campaign-how").open] = [schedule, false];
  const reply = await getSpots("reports/spots", { ...asked, verdict, ...pager.asked });
  if (!reply) return;
  byId("affidavit-pdf").href = address("reports/affidavit.pdf", asked);
  byId("affidavit-xlsx").href = address("reports/affidavit.xlsx", asked);
  const total = Object.values(reply.counts).reduce((sum, number) => sum + number, 0);
  update(byId("verdicts"), [["", total], ...Object.entries(reply.counts).sort()].map(([name, number]) => {
    const tab = link(addressOf("campaign", { schedule, station, verdict: name }), element("b", name && toneOf(name), String(number)), "panel");
    tab.append(name || "in all");
    return element("li", "", name === (verdict ?? "") ? having({ "aria-current": "true" }, tab) : tab);
  }));
  listNotes(byId("spot-notes"), reply.notes);
  fillTable(byId("spots"), reply.rows.map(row), "No spot fits.");
  pager.show(reply.rows.length, reply.next, verdict ? reply.counts[verdict] : total);
}

function row(spot) {
  const verdict = spot.pending ? "pending" : spot.verdict;
  const [from, to] = [spot.window_start, spot.window_end].map((time) => wallClock(time).slice(0, 16));
  const aired = spot.play_id && having({ "data-play": spot.play_id, title: "Hear this airing" }, element("button", "plain", `▶ ${wallClock(spot.aired_at)}`));
  return element("tr", "",
    cell("", "lead", ...twoLines(element("span", toneOf(verdict), sentence(verdict)), spot.note)),
    cell("", "", spot.station),
    cell("", "", spot.reference),
    cell("Booked", "when", from && `${from} to ${to.startsWith(from.slice(0, 10)) ? to.slice(11) : to}`),
    cell("", "when", aired),
    cell("Length", "number", spot.seconds && lengthOf(spot.seconds)));
}

byId("campaign-how").addEventListener("toggle", ({ target }) => trying(async () => {
  update(byId("campaign-reading"), target.open ? understood(await get(at("schedules", shownSchedule))) : []);
}));
onAction(byId("view-campaign"), {
  remove: () => trying(async () => {
    const { schedule } = place().filters;
    if (!confirm(`Stop following ${schedule}? Its plays stay in the log.`)) return;
    await send("DELETE", at("schedules", schedule));
    location.hash = addressOf("campaigns");
  }),
});
