// One song's or advert's spins by day, by station and by hour of the week.

import { address, latestOnly } from "../api.js";
import { byId, cell, element, having, link, say, twoLines, update } from "../dom.js";
import { byDay, byHour, byStation, figure, inWords, isKnown } from "../pictures.js";
import { addressOf, scope } from "../place.js";
import { count, dateOf, learnedInWords, lengthOf, shareOf, titleOf } from "../text.js";

export const REFRESH_MS = 15_000;
const MOST_STATIONS = 30;
const WANTED = { title: "title", artist: "artist", label: "label", isrc: "ISRC" };
const getSpins = latestOnly();

export async function load({ reference }) {
  const { timezone, ...chosen } = scope();
  const reply = await getSpins("spins", { ...scope(), reference, by: "song" });
  if (!reply) return;
  const { reference: song, recordings, stations } = reply;
  byId("song-title").textContent = titleOf(song);
  say(byId("song-credits"), [song.artist, song.advertiser, song.label, song.isrc, song.learned && learnedInWords(song), song.removed && "no longer in the catalogue"].filter(Boolean).join(" · "));
  byId("song-download").href = address("spins.csv", { ...scope(), reference, by: "song" });
  const playsOf = ({ id }) => addressOf("plays", { reference: id, ...chosen, from: chosen.from || (chosen.to ? dateOf(reply.start) : "7d") });
  const isAlone = recordings.every((each) => each.reference.id === song.id);
  Object.assign(byId("song-plays"), { href: playsOf(song), hidden: !isAlone });
  byId("song-recordings").hidden = isAlone;
  update(byId("song-recordings").querySelector("tbody"), recordings.map((each) => recordingRow(each, playsOf(each.reference))));
  const lacking = Object.keys(WANTED).filter((name) => song.kind === "song" && !song.removed && !song[name]).map((name) => WANTED[name]);
  say(byId("song-lacks"), lacking.length && `Add its ${new Intl.ListFormat("en-GB").format(lacking)}`);
  byId("song-lacks").href = addressOf("catalogue", { edit: song.id });
  const figures = [
    [figure(reply) || "?", `spins, ${dateOf(reply.start)} to ${dateOf(reply.end - 1)}`],
    stationsFigure(stations),
    [shareOf(reply.known_share ?? 0), "of the time monitored for it"],
  ];
  update(byId("song-figures"), figures.map(([number, words]) => element("li", "panel", element("b", "", number), words)));
  update(byId("by-day"), byDay(reply.days));
  update(byId("days-in-words"), reply.days.map((day) => element("li", "", inWords(day.date, day))));
  update(byId("by-station"), byStation(stations.slice(0, MOST_STATIONS)));
  say(byId("more-stations"), stations.length > MOST_STATIONS && `The download has all ${stations.length} stations.`);
  update(byId("by-hour"), byHour(reply.hours));
}

function recordingRow({ reference, spins }, plays) {
  return element("tr", "",
    cell("", "lead", ...twoLines(titleOf(reference), reference.title && reference.id), reference.learned && element("div", "learned", learnedInWords(reference))),
    cell("ISRC", "when", reference.isrc),
    cell("Length", "number", reference.has_audio && lengthOf(reference.seconds)),
    cell("Spins", "number", spins.toLocaleString("en")),
    cell("", "number", having({ "aria-label": `Each play of ${reference.id}` }, link(plays, "Each play"))));
}

// A station without a spin counts against the song only if we would have heard one.
function stationsFigure(stations) {
  const spinning = stations.filter(({ spins }) => spins).length;
  const unknown = stations.filter((each) => !each.spins && !isKnown(each)).length;
  if (!unknown) return [String(spinning), `of ${count(stations.length, "station")}`];
  return [spinning ? `${spinning}+` : "?", `of ${count(stations.length, "station")}; unknown for ${unknown}`];
}
