// One song's or advert's spins by day, by station and by hour of the week.

import { address, latestOnly } from "../api.js";
import { byId, element, say, update } from "../dom.js";
import { byDay, byHour, byStation, figure, inWords, isKnown } from "../pictures.js";
import { addressOf, scope } from "../place.js";
import { count, dateOf, shareOf, titleOf } from "../text.js";

export const REFRESH_MS = 15_000;
const MOST_STATIONS = 30;
const WANTED = { title: "title", artist: "artist", label: "label", isrc: "ISRC" };
const getSpins = latestOnly();

export async function load({ reference }) {
  const { timezone, ...chosen } = scope();
  const reply = await getSpins("spins", { ...scope(), reference });
  if (!reply) return;
  const { reference: song, stations } = reply;
  byId("song-title").textContent = titleOf(song);
  say(byId("song-credits"), [song.artist, song.advertiser, song.label, song.isrc, song.removed && "no longer in the catalogue"].filter(Boolean).join(" · "));
  byId("song-download").href = address("spins.csv", { ...scope(), reference });
  byId("song-plays").href = addressOf("plays", { reference: song.id, ...chosen, from: chosen.from || (chosen.to ? dateOf(reply.start) : "7d") });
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

// A station without a spin counts against the song only if we would have heard one.
function stationsFigure(stations) {
  const spinning = stations.filter(({ spins }) => spins).length;
  const unknown = stations.filter((each) => !each.spins && !isKnown(each)).length;
  if (!unknown) return [String(spinning), `of ${count(stations.length, "station")}`];
  return [spinning ? `${spinning}+` : "?", `of ${count(stations.length, "station")}; unknown for ${unknown}`];
}
