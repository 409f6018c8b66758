// Sends dropped files to the catalogue one by one, and shows how far that and back-fill are.

import { get, send } from "./api.js";
import { action, byId, element, onAction, say, update } from "./dom.js";
import { onFiles } from "./dropping.js";
import { monitor, reload } from "./place.js";
import { count, percent, sentence } from "./text.js";

const SHEET = /\.(csv|tsv|xlsx|xls|ods)$/i;
// What lies beside the music in an album's folder.
const NOT_AUDIO = /\.(jpe?g|png|gif|webp|pdf|txt|nfo|log|cue|m3u8?|lrc|db|ini)$/i;
const panel = byId("indexing");
const queue = [];
let working = false;

// There is one panel, so that an upload goes on whichever view holds it.
export const showIndexingIn = (holder) => holder.contains(panel) || holder.append(panel);

export function jobInWords(progress, doing) {
  if (!progress) return "";
  return `${doing}… ${progress.total_seconds ? percent(progress.done_seconds / progress.total_seconds) : ""}`;
}

export async function loadBackfill() {
  say(byId("backfill"), jobInWords((await get("jobs")).backfill, "Searching past air time for the new references"));
}

function add(files) {
  if (!working) queue.length = 0;
  const wanted = files.filter(({ path }) => !(path.includes("/") && NOT_AUDIO.test(path)));
  // A sheet describes the audio, so it goes last.
  wanted.sort((a, b) => SHEET.test(a.path) - SHEET.test(b.path));
  queue.push(...wanted.map((each) => ({ ...each, kind: byId("new-kind").value, state: "waiting" })));
  work();
}

async function work() {
  if (working) return draw();
  working = true;
  for (let item; (item = queue.find(({ state }) => state === "waiting"));) {
    item.state = "sending";
    draw();
    try {
      Object.assign(item, { warnings: (await upload(item)).warnings ?? [], state: "done" });
    } catch (error) {
      const taken = error.status === 409;
      Object.assign(item, { state: taken ? "taken" : "failed", warnings: [taken ? "the catalogue has a reference of this name" : error.message] });
    }
  }
  working = false;
  draw();
  // A monitor back-fills by itself. An archive with no air in it is refused, which is as good.
  if (monitor.listens === "none") await send("POST", "jobs/backfill").catch(() => {});
  reload();
}

function upload({ file, path, kind, replace }) {
  if (SHEET.test(path)) return send("POST", "details", file, { filename: file.name });
  return send("POST", "references", file, { id: path.replace(/\.[^./]+$/, ""), filename: file.name, kind, replace });
}

function draw() {
  const finished = queue.filter(({ state }) => !["waiting", "sending"].includes(state));
  const done = queue.filter(({ state }) => state === "done").length;
  const sending = queue.find(({ state }) => state === "sending");
  Object.assign(byId("indexing-bar"), { max: queue.length, value: finished.length, hidden: !sending });
  say(byId("indexing-state"), sending ? `Reading ${sending.path} (${finished.length + 1} of ${queue.length})…` : `Added ${done} of ${count(queue.length, "file")}.`);
  update(byId("indexing-problems"), finished.filter(({ warnings }) => warnings.length).map((item) =>
    element("li", "", element("strong", "", item.path), ` ${sentence(item.warnings.join("; "))} `,
      item.state === "taken" && action("replace", queue.indexOf(item), "Replace it"))));
}

onFiles(panel.querySelector(".drop"), add);
onAction(panel, {
  replace: (index) => {
    Object.assign(queue[index], { state: "waiting", replace: "true" });
    work();
  },
});
addEventListener("beforeunload", (event) => working && event.preventDefault());
