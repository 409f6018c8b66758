// What has been learned from the air, and how much of the air is named songs.

import { get, send } from "./api.js";
import { byId, element, link, onAction, say, trying, update } from "./dom.js";
import { jobInWords } from "./indexing.js";
import { addressOf, monitor, reload } from "./place.js";
import { count, creditOf, durationOf, momentOf, shareOf } from "./text.js";

// Adding up a day of every station is too much work for each of a view's refreshes.
const FRESH_MS = 15_000;
const JOB_MS = 2000;
// Each part of the monitored time: its look, and its name.
const PARTS = {
  named_songs: ["play", "Named songs"],
  unnamed_songs: ["unnamed", "Unnamed songs"],
  other_plays: ["other", "Adverts and jingles"],
  dead_air: ["dead_air", "Dead air"],
  unidentified: ["unidentified", "Unidentified"],
};
const panel = byId("learning");
let [due, timer] = [0, null];

// There is one panel, which moves to the view that shows it. No view waits for it.
export function showLearningIn(holder) {
  if (monitor.client) return;
  if (!holder.contains(panel)) {
    holder.append(panel);
    due = 0;
  }
  byId("learn-now").hidden = !monitor.stations;
  if (performance.now() < due) return;
  due = performance.now() + FRESH_MS;
  Promise.all([get("learning").then(draw), followJob()]).catch(tryAgainSoon);
}

// The page already says so if the monitor is away.
function tryAgainSoon(error) {
  if (error.status === undefined) throw error;
  due = 0;
}

async function followJob() {
  const { learn: job } = await get("jobs");
  const hasEnded = !job && !byId("learning-job").hidden;
  say(byId("learning-job"), jobInWords(job, "Learning from new air"));
  byId("learn-now").disabled = Boolean(job);
  clearTimeout(timer);
  if (job) timer = setTimeout(() => followJob().catch(tryAgainSoon), JOB_MS);
  if (!hasEnded) return;
  due = 0;
  reload();
}

function draw({ on, songs, unnamed, newest, air }) {
  const names = !unnamed ? "All have a name." : `${unnamed.toLocaleString("en")} ${unnamed === 1 ? "has" : "have"} no name yet.`;
  say(byId("learned-songs"), songs
    ? `${count(songs, "song")} learned. ${songs === 1 && !unnamed ? "It has a name." : names} The newest:`
    : "No song has been learned yet. A song is learned once it has aired twice, and named when the stations’ titles agree.");
  update(byId("newly-learned"), newest.map((each) => element("li", "", link(addressOf("song", { reference: each.id }), creditOf(each)))));
  byId("newly-learned").hidden = byId("learned-link").hidden = !songs;
  byId("unnamed-link").hidden = !unnamed;
  byId("learning-on").hidden = !on;
  byId("learning-off").hidden = on;
  byId("named-air").hidden = !air.monitored;
  if (air.monitored) drawAir(air);
}

function drawAir(air) {
  const share = (part) => shareOf(air[part] / air.monitored);
  update(byId("named-share"), [element("span", "", element("b", "", `Named songs are ${share("named_songs")} of the air`),
    ` that was monitored in the 24 hours up to ${momentOf(air.end).slice(0, 16)}: ${durationOf(air.monitored)} over all stations.`)]);
  const parts = Object.entries(PARTS).filter(([part]) => air[part] > 0);
  update(byId("air-parts"), parts.map(([part, [look]]) => {
    const piece = element("i", look);
    piece.style.width = `${(air[part] / air.monitored) * 100}%`;
    return piece;
  }));
  update(panel.querySelector(".legend"), parts.map(([part, [look, name]]) => element("li", "", element("i", look), `${name} ${share(part)}`)));
}

onAction(panel, {
  learn: () => trying(async () => {
    await send("POST", "jobs/learn");
    say(byId("learning-job"), "Learning from new air…");
    await followJob();
  }),
});
