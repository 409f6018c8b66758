// The kept schedules, and how each stands.

import { get } from "../api.js";
import { byId, cell, element, fillTable, link, twoLines } from "../dom.js";
import { onFiles } from "../dropping.js";
import { addressOf, place } from "../place.js";
import { dateOf } from "../text.js";
import { creditOf, versionOf } from "./campaign.js";
import { marksOf } from "./campaign_days.js";
import { takeSchedule } from "./schedule_form.js";

export const REFRESH_MS = 10_000;
// Judging a campaign takes a while, so only the first few are judged, one by one and not often.
const [MOST_JUDGED, JUDGED_MS] = [20, 60_000];
const STAGES = ["Running", "Not begun", "Over"];
const standings = new Map();
let [schedules, isJudging] = [[], false];

function stageOf({ first_day: first, last_day: last }) {
  const today = dateOf(Date.now() / 1000);
  return last < today ? 2 : first > today ? 1 : 0;
}

export async function load() {
  ({ schedules } = await get("schedules"));
  schedules.sort((a, b) => stageOf(a) - stageOf(b) || b.last_day.localeCompare(a.last_day));
  draw();
  if (isJudging) return;
  isJudging = true;
  judge().finally(() => (isJudging = false));
}

async function judge() {
  for (const each of schedules.slice(0, MOST_JUDGED)) {
    if (place().view !== "campaigns") return;
    if (performance.now() < standings.get(versionOf(each))?.until) continue;
    // The campaign's own view says why it cannot be judged.
    const reply = await get("campaign", { schedule: each.name, limit: 1 }).catch(() => null);
    standings.set(versionOf(each), { tally: reply?.in_all, until: performance.now() + JUDGED_MS });
    draw();
  }
}

function draw() {
  fillTable(byId("schedules"), schedules.map((each) => {
    const tally = standings.get(versionOf(each))?.tally;
    return element("tr", "",
      cell("", "lead", ...twoLines(link(addressOf("campaign", { schedule: each.name }), each.name), each.advertisers.join(", "))),
      cell("", "so-far", ...(tally ? twoLines(element("span", "marks", ...marksOf(tally.spots)), creditOf(tally)) : [])),
      cell("", "when", element("div", "", `${each.first_day} to ${each.last_day}`), element("div", "muted", STAGES[stageOf(each)])),
      cell("Stations", "number", String(each.stations.length)),
      cell("Spots", "number", each.spots.toLocaleString("en")));
  }), "No campaign is being followed yet.");
}

onFiles(byId("schedule-drop"), ([{ file }]) => takeSchedule(file));
// Elsewhere a play may be corrected, which changes how its campaign stands.
addEventListener("hashchange", () => standings.forEach((each) => (each.until = 0)));
