// The searchable play log and its download.

import { address, at, get } from "../api.js";
import { confidenceOf, isDoubtful, markOf, openCorrection, withReviews } from "../corrections.js";
import "../details.js";
import { byId, cell, element, having, listNotes, onAction, say, showImpressions, twoLines } from "../dom.js";
import { monitor, place, reload, scope, setFilters } from "../place.js";
import { ignoreSecondClicks, updateRows } from "../rows.js";
import { clockOf, creditOf, dateOf, impressionsOf, lengthOf, percent, titleOf } from "../text.js";

const [FIRST, OLDER, LARGEST_PAGE] = [25, 100, 1000];
// A list that is left open grows by at most this many new plays, and then loses its oldest.
const MOST_NEW = 500;
const SHOWN = {
  get doubtful() {
    return { below_confidence: monitor.doubtful_below, checked: "false" };
  },
  checked: { checked: "true" },
  rejected: { rejected: "true" },
};
const [view, body] = [byId("view-plays"), byId("plays")];
// A long list is read again less often.
export let REFRESH_MS = 3000;
// Once someone works in the list, it goes on reaching back to `oldest`, and then `older` plays on.
let list = {};
let latest = 0;

export async function load({ q, kind, reference, show }) {
  const filters = { ...scope(), q, kind, reference, ...(Object.hasOwn(SHOWN, show) && SHOWN[show]) };
  const key = address("plays.csv", filters);
  byId("plays-download").href = key;
  if (key !== list.key) list = { key, plays: [], oldest: Infinity, older: FIRST, most: FIRST, name: nameOf(reference) };
  const mine = ++latest;
  const [{ plays, hasMore, notes }, name] = await Promise.all([read(filters, { ...list }), list.name]);
  if (mine !== latest) return;
  list.plays = plays;
  listNotes(byId("plays-notes"), notes);
  if (list.oldest < Infinity) hold(0);
  REFRESH_MS = 3000 + 5 * plays.length;

  const { timezone, ...chosen } = filters;
  const nothing = Object.values(chosen).some(Boolean) ? "No play fits." : "No plays yet. A play is logged when it ends.";
  const isSurveyed = plays.some((play) => play.impressions !== null);
  showImpressions(view, isSurveyed);
  updateRows(body, plays.map((play) => row(play, isSurveyed)));
  body.closest("table").hidden = !plays.length;
  say(view.querySelector(".empty"), !plays.length && nothing);
  [byId("more").hidden, byId("only").hidden, byId("only-name").textContent] = [!hasMore, !reference, name];
}

const nameOf = (id) => (id ? get(at("references", id)).then((each) => (each.title ? `${creditOf(each)} (${id})` : id), () => id) : "");

async function read(filters, { plays: before, oldest, older, most }) {
  const [found, limit] = [[], Math.min(LARGEST_PAGE, (oldest < Infinity ? before.length + FIRST : 0) + older)];
  let [cursor, wanted, notes] = [null, 0, []];
  do {
    const reply = await get("plays", { ...filters, limit, cursor, reviews: "true" });
    found.push(...withReviews(reply));
    [cursor, notes] = [reply.next, reply.notes ?? notes];
    wanted = Math.min(most, Math.max(FIRST, found.filter(({ start }) => start >= oldest).length + older));
  } while (cursor && found.length < wanted + (older ? 0 : 1));
  return { plays: found.slice(0, wanted), hasMore: Boolean(cursor) || found.length > wanted, notes };
}

function hold(older) {
  if (!list.plays.length) return;
  if (older || list.oldest === Infinity) list.most = list.plays.length + older + MOST_NEW;
  Object.assign(list, { oldest: list.plays.at(-1).start, older });
}

function row(play, isSurveyed) {
  return having({ "data-play": play.id, "data-row": play.id }, element("tr", isDoubtful(play) ? "doubtful" : "",
    cell("", "lead", ...twoLines(element("button", "plain", titleOf(play)), play.artist)),
    cell("", "when", element("span", "muted", `${dateOf(play.start)} `), clockOf(play.start)),
    cell("", "", play.station),
    cell("Length", "number", lengthOf(play.end - play.start)),
    cell("Aired", "number", percent(play.coverage)),
    cell("Confidence", "number", confidenceOf(play)),
    isSurveyed && cell("Impressions", "number", impressionsOf(play.impressions)),
    cell("", "", markOf(play))));
}

ignoreSecondClicks(byId("more"));
body.addEventListener("click", () => list.oldest === Infinity && hold(0));
onAction(view, {
  more: () => {
    hold(OLDER);
    latest++; // A reply that is on its way has none of them.
    reload();
  },
  "every-song": () => {
    setFilters({ reference: "" });
    view.querySelector("input").focus();
    reload();
  },
  "add-play": () => openCorrection(null, reload, { station: place().filters.station }),
});
