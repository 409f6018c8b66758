// The searchable play log and its download.

import { address, latestOnly } from "../api.js";
import { openCorrection } from "../details.js";
import { byId, cell, element, fillTable, having, onAction, trying, twoLines } from "../dom.js";
import { scope } from "../place.js";
import { clockOf, dateOf, lengthOf, percent, titleOf } from "../text.js";

export const REFRESH_MS = 3000;
const PAGE = 25;
const getPlays = latestOnly();
let [plays, next, asked] = [[], null, {}];

export async function load({ q, kind }) {
  const filters = { ...scope(), q, kind };
  byId("plays-download").href = address("plays.csv", filters);
  // Someone who has gone further back is reading, and the rows should stay where they are.
  if (JSON.stringify(filters) === JSON.stringify(asked) && plays.length > PAGE) return;
  const reply = await getPlays("plays", { ...filters, limit: PAGE });
  if (!reply) return;
  [plays, next, asked] = [reply.plays, reply.next, filters];
  draw();
}

async function showOlder() {
  const reply = next && await getPlays("plays", { ...asked, limit: PAGE * 4, cursor: next });
  if (!reply) return;
  [plays, next] = [[...plays, ...reply.plays], reply.next];
  draw();
}

function draw() {
  const { timezone, ...chosen } = asked;
  const nothing = Object.values(chosen).some(Boolean) ? "No play fits." : "No plays yet. A play is logged when it ends.";
  fillTable(byId("plays"), plays.map(row), nothing);
  byId("more").hidden = !next;
}

function row(play) {
  return having({ "data-play": play.id }, element("tr", "",
    cell("", "lead", ...twoLines(element("button", "plain", titleOf(play)), play.artist)),
    cell("", "when", element("span", "muted", `${dateOf(play.start)} `), clockOf(play.start)),
    cell("", "", play.station),
    cell("Length", "number", lengthOf(play.end - play.start)),
    cell("Aired", "number", percent(play.coverage)),
    cell("Confidence", "number", play.confidence.toFixed(2))));
}

onAction(byId("view-plays"), { more: () => trying(showOlder), "add-play": () => openCorrection(null) });
addEventListener("reload-view", () => (asked = {}));
