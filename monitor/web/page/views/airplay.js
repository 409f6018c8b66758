// The chart with its movement, and the reports that a station sends to a collecting society.

import { address, download, latestOnly, request } from "../api.js";
import { byId, cell, element, fillTable, having, link, listNotes, onAction, onSubmit, openForm, say, twoLines } from "../dom.js";
import { addressOf, scope } from "../place.js";
import { titleOf, wallClock } from "../text.js";

export const REFRESH_MS = 15_000;
const DAYPARTS = ["overnight", "morning", "midday", "afternoon", "evening"];
const getChart = latestOnly();
const form = byId("usage");

// Without a start, the chart is of seven days, and the files should be of the same.
const period = () => ({ ...scope(), from: scope().from || shownFrom });
let shownFrom = "7d";

export async function load({ top = "40", kind }) {
  const reply = await getChart("reports/chart", { ...scope(), kind, top });
  if (!reply) return;
  const [first] = reply.rows;
  shownFrom = first?.period_start ?? "7d";
  byId("chart-download").href = address("reports/chart.xlsx", { ...scope(), kind });
  byId("airplay-download").href = address("reports/airplay.xlsx", { ...period(), kind });
  byId("unidentified-download").href = address("reports/unidentified.xlsx", period());
  say(byId("chart-period"), first && `${wallClock(first.period_start).slice(0, 16)} to ${wallClock(first.period_end).slice(0, 16)}, against the period before.`);
  listNotes(byId("chart-notes"), reply.notes);
  fillTable(byId("chart"), reply.rows.map(row), "No spins were logged in this period.");
}

function row(song) {
  const { timezone, ...chosen } = scope();
  const change = song.change === null ? "unknown" : song.change.toLocaleString("en", { signDisplay: "exceptZero" });
  return element("tr", "",
    cell("", "rank", element("b", "", String(song.rank)), movement(song)),
    cell("", "lead", ...twoLines(link(addressOf("song", { reference: song.reference, ...chosen }), titleOf(song)), song.artist)),
    cell("Spins", "number", element("b", "", song.spins.toLocaleString("en"))),
    cell("Change", "number", change),
    cell("Stations", "number", String(song.stations)),
    cell("Adds", "number", String(song.adds ?? "unknown")),
    cell("", "wide-only", dayparts(song)));
}

function movement({ rank, previous_rank: before, new: isNew }) {
  const mark = (className, text, words) => having({ role: "img", title: words, "aria-label": words }, element("span", className, text));
  if (isNew) return element("span", "good", "new");
  if (before === null) return mark("muted", "?", "The period before was not monitored for it");
  if (before === rank) return mark("muted", "=", "No change");
  return before > rank ? mark("good", `▲${before - rank}`, `Up from ${before}`) : mark("bad", `▼${rank - before}`, `Down from ${before}`);
}

function dayparts(song) {
  const most = Math.max(...DAYPARTS.map((part) => song[part]));
  const bars = DAYPARTS.map((part) => {
    const bar = element("i", "play");
    bar.style.height = `${(song[part] / most) * 100}%`;
    return bar;
  });
  const words = DAYPARTS.map((part) => `${song[part]} ${part}`).join(", ");
  return having({ role: "img", title: words, "aria-label": words }, element("div", "dayparts", ...bars));
}

function showSociety() {
  byId("soundexchange").hidden = byId("soundexchange").disabled = form.elements.for.value !== "soundexchange";
  listNotes(byId("usage-notes"), []);
}

onAction(byId("view-airplay"), {
  usage: () => {
    const { station, from, to } = scope();
    byId("usage-scope").textContent = `${station || "All stations"}, ${from ? `from ${from}` : "seven days"} to ${to || "now"}. The chart's filters change that.`;
    openForm(form);
    showSociety();
  },
});
form.elements.for.addEventListener("change", showSociety);
onSubmit(form, async ({ for: society, format, audience, ...given }) => {
  const set = Object.entries(given).filter(([, value]) => value).map((pair) => pair.join("="));
  const options = audience?.size ? { method: "POST", body: audience } : {};
  const asked = { ...period(), for: society, set, filename: audience?.name };
  const { notes } = await (await request(address("reports/usage", { ...asked, limit: 1 }), options)).json();
  await download(address(`reports/usage.${format}`, asked), options);
  listNotes(byId("usage-notes"), notes);
});
