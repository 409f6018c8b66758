// One reference's spins by day, by station and by hour of the week.

import { address, latestOnly } from "../api.js";
import { byId, element, say, update } from "../dom.js";
import { byDay, byHour, byStation } from "../pictures.js";
import { addressOf, scope } from "../place.js";
import { count, dateOf, shareOf, titleOf } from "../text.js";

export const REFRESH_MS = 15_000;
const MOST_STATIONS = 30;
const getSpins = latestOnly();

export async function load({ reference }) {
  const { timezone, ...chosen } = scope();
  const reply = await getSpins("spins", { ...scope(), reference });
  if (!reply) return;
  const { reference: song, stations } = reply;
  byId("song-title").textContent = titleOf(song);
  say(byId("song-credits"), [song.artist, song.advertiser, song.label, song.isrc, song.removed && "no longer in the catalogue"].filter(Boolean).join(" · "));
  byId("song-download").href = address("spins.csv", { ...scope(), reference });
  byId("song-plays").href = addressOf("plays", { q: song.id, ...chosen });
  const figures = [
    [reply.known_share || reply.spins ? reply.spins.toLocaleString("en") : "?", `spins, ${dateOf(reply.start)} to ${dateOf(reply.end - 1)}`],
    [String(stations.filter(({ spins }) => spins).length), `of ${count(stations.length, "station")}`],
    [shareOf(reply.known_share ?? 0), "of the time monitored for it"],
  ];
  update(byId("song-figures"), figures.map(([figure, words]) => element("li", "panel", element("b", "", figure), words)));
  update(byId("by-day"), byDay(reply.days));
  update(byId("by-station"), byStation(stations.slice(0, MOST_STATIONS)));
  say(byId("more-stations"), stations.length > MOST_STATIONS && `The download has all ${stations.length} stations.`);
  update(byId("by-hour"), byHour(reply.hours));
}
