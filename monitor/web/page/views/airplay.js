// The chart with its movement.

import { address, latestOnly, script } from "../api.js";
import { byId, cell, element, fillTable, having, link, listNotes, onAction, showImpressions, trying, twoLines } from "../dom.js";
import { addressOf, monitor, place, scope } from "../place.js";
import { impressionsOf, titleOf } from "../text.js";

export const REFRESH_MS = 15_000;
const DAYPARTS = ["overnight", "morning", "midday", "afternoon", "evening"];
const getChart = latestOnly();

export async function load({ top = "40", kind, rank }) {
  // It must be there to go back by, if the ranking is refused.
  if (rank) byId("chart-rank").hidden = false;
  // With no kind chosen, the monitor gives an advertiser its adverts.
  const [isAdvertiser, [usual, adverts]] = [Boolean(monitor.client?.has_only_adverts), byId("chart-kind").options];
  [usual.text, adverts.hidden] = [isAdvertiser ? "Adverts" : "Songs", isAdvertiser];
  const reply = await getChart("reports/chart", { ...scope(), kind, rank, top, by: "song" });
  if (!reply) return;
  showLearning();
  // The files are of the chart's period and kind, also where those are its defaults.
  const { timezone, ...chosen } = scope();
  const from = chosen.from || reply.period_start;
  byId("chart-download").href = address("reports/chart.xlsx", { ...scope(), kind, rank, by: "song" });
  byId("airplay-download").href = address("reports/airplay.xlsx", { ...scope(), from, kind: kind || [isAdvertiser ? "advert" : "song", "none"] });
  byId("unidentified-download").href = address("reports/unidentified.xlsx", { ...scope(), from });
  byId("share-link").href = addressOf("reports", { report: "share", by: kind === "advert" && "advertiser", ...chosen });
  byId("usage-link").href = addressOf("reports", { report: "usage", ...chosen, from: chosen.from || (chosen.to ? from.slice(0, 10) : "7d") });
  byId("chart-period").textContent = reply.summary;
  listNotes(byId("chart-notes"), reply.notes);
  const isSurveyed = reply.main_columns.includes("impressions");
  showImpressions(byId("view-airplay"), isSurveyed);
  byId("chart-rank").hidden = !isSurveyed;
  fillTable(byId("chart"), reply.rows.map((song) => row(song, chosen, isSurveyed)), "No spins were logged in this period.");
}

// After the chart, which would otherwise wait for its scripts and share the monitor with its figures.
const showLearning = () => trying(async () => {
  const { showLearningIn } = await script("./learning.js");
  if (place().view === "airplay") showLearningIn(byId("chart-learning"));
});

function row(song, chosen, isSurveyed) {
  const ifComparable = (figure) => (song.comparable ? figure() : element("span", "muted", "unknown"));
  return element("tr", "",
    cell("", "rank", element("b", "", String(song.rank ?? "–")), song.comparable && song.rank && movement(song)),
    cell("", "lead", ...twoLines(link(addressOf("song", { reference: song.reference, ...chosen }), titleOf(song)), [song.artist, song.recordings.length > 1 && `${song.recordings.length} recordings`].filter(Boolean).join(" · "))),
    cell("Spins", "number", element("b", "", song.spins.toLocaleString("en"))),
    isSurveyed && cell("Impressions", "number", impressionsOf(song.impressions, song.spins_without_audience)),
    cell("Change", "number", ifComparable(() => song.change.toLocaleString("en", { signDisplay: "exceptZero" }))),
    cell("Stations", "number", String(song.stations)),
    cell("Adds", "number", ifComparable(() => String(song.adds))),
    cell("", "wide-only", dayparts(song)));
}

function movement({ rank, previous_rank: before, new: isNew }) {
  const mark = (className, text, words) => having({ role: "img", "aria-label": words }, element("span", className, text));
  if (isNew) return element("span", "good", "new");
  if (before === null) return null;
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
  const [words, peaks] = [DAYPARTS.map((part) => `${song[part]} ${part}`).join(", "), DAYPARTS.filter((part) => song[part] === most)];
  return element("div", "peak", having({ role: "img", "aria-label": words }, element("div", "dayparts", ...bars)),
    element("span", "muted", peaks.length > 2 ? "all day" : peaks.join(", ")));
}

onAction(byId("view-airplay"), { audiences: () => trying(async () => (await script("./audience_sheet.js")).openAudiences()) });
