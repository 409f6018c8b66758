// Sends dropped files to the catalogue one by one, and shows how far that and back-fill are.

import { get, send } from "./api.js";
import { entries, restoreDetails } from "./catalogue_form.js";
import { action, byId, element, having, onAction, say, update } from "./dom.js";
import { onFiles } from "./dropping.js";
import { monitor, reload } from "./place.js";
import { ignoreSecondClicks } from "./rows.js";
import { count, creditOf, lengthOf, percent, sentence } from "./text.js";
import { offerUndo } from "./undoing.js";

const SHEET = /\.(csv|tsv|xlsx|xls|ods)$/i;
// What lies beside the music in an album's folder.
const NOT_AUDIO = /\.(jpe?g|png|gif|webp|pdf|txt|nfo|log|cue|m3u8?|lrc|db|ini)$/i;
const COMPARED = { title: "Title", artist: "Artist", album: "Album", label: "Label", isrc: "ISRC", advertiser: "Advertiser", kind: "Kind" };
const [panel, question] = [byId("indexing"), byId("replacement")];
let [queue, working, askedAbout] = [[], false, null];

// There is one panel, so that an upload goes on whichever view holds it.
export const showIndexingIn = (holder) => holder.contains(panel) || holder.append(panel);

export function jobInWords(progress, doing) {
  if (!progress) return "";
  return `${doing}… ${progress.total_seconds ? percent(progress.done_seconds / progress.total_seconds) : ""}`;
}

export async function loadBackfill() {
  say(byId("backfill"), jobInWords((await get("jobs")).backfill, "Searching past air time for what was added"));
}

function add(files) {
  // A question that has not been answered stays.
  if (!working) queue = queue.filter(({ state, clash, file }) => state === "taken" && clash.free_id && !files.some((each) => isSameFile(each.file, file)));
  const wanted = files.filter(({ path }) => !(path.includes("/") && NOT_AUDIO.test(path)));
  // A sheet describes the audio, so it goes last.
  wanted.sort((a, b) => SHEET.test(a.path) - SHEET.test(b.path));
  queue.push(...wanted.map((each) => ({ ...each, kind: byId("new-kind").value, state: "waiting" })));
  work();
}

const isSameFile = (one, other) => ["name", "size", "lastModified"].every((field) => one[field] === other[field]);

async function work() {
  if (working) return draw();
  working = true;
  for (let item; (item = queue.find(({ state }) => state === "waiting"));) {
    item.state = "sending";
    draw();
    try {
      Object.assign(item, { warnings: await upload(item), state: "done" });
    } catch (error) {
      const clash = error.reply?.clash;
      Object.assign(item, { state: clash ? "taken" : "failed", clash, warnings: clash ? [] : [error.message] });
    }
  }
  working = false;
  draw();
  // A monitor back-fills by itself. An archive with no air in it is refused, which is as good.
  if (monitor.listens === "none") await send("POST", "jobs/backfill").catch(() => {});
  reload();
}

// Returns the warnings.
async function upload({ file, path, kind, answer }) {
  if (SHEET.test(path)) {
    const reply = await send("POST", "details", file, { filename: file.name });
    offerUndo(`Set the details of ${entries(reply.references.length)} from ${file.name}.`, `the details from ${file.name}`, () => restoreDetails(reply));
    return [];
  }
  const id = path.replace(/\.[^./]+$/, "");
  const added = await send("POST", "references", file, { id, filename: file.name, kind, ...answer });
  return answer?.beside ? [`added with the id ${added.id}`, ...added.warnings] : added.warnings;
}

const isNews = ({ existing, uploaded, free_id: isOtherAudio }) =>
  isOtherAudio || Object.keys(COMPARED).some((name) => uploaded[name] && uploaded[name] !== existing[name]);
const clashing = () => queue.filter(({ state, clash }) => state === "taken" && clash.free_id);

function draw() {
  const finished = queue.filter(({ state }) => !["waiting", "sending"].includes(state));
  const done = queue.filter(({ state }) => state === "done").length;
  const known = queue.filter(({ state, clash }) => state === "taken" && !clash.free_id).length;
  const sending = queue.find(({ state }) => state === "sending");
  Object.assign(byId("indexing-bar"), { max: queue.length, value: finished.length, hidden: !sending });
  const outcome = `Added ${done} of ${count(queue.length, "file")}.${known ? ` The catalogue already had ${known}.` : ""}`;
  say(byId("indexing-state"), sending ? `Reading ${sending.path} (${finished.length + 1} of ${queue.length})…` : outcome);
  const all = clashing().length > 1 && element("li", "", action("all-beside", "", `Keep both, for all ${clashing().length}`, "primary"));
  update(byId("indexing-problems"), [all, ...finished.map(problem)].filter(Boolean));
}

function problem(item) {
  const { state, clash, warnings, path } = item;
  const line = (text, ...more) => element("li", "", element("strong", "", path), ` ${text}`, ...more);
  if (state !== "taken") return warnings.length && line(sentence(warnings.join("; ")));
  if (!isNews(clash)) return null;
  const { existing, uploaded, free_id: isOtherAudio } = clash;
  const [ours, theirs] = [uploaded, existing].map((each) => `“${creditOf(each)}” (${lengthOf(each.seconds)})`);
  const key = queue.indexOf(item);
  return line(isOtherAudio ? `is ${ours}, but the catalogue has other audio under this name: ${theirs}.` : `is in the catalogue already, with other details, as ${theirs}.`,
    element("div", "controls", isOtherAudio && action("beside", key, "Keep both"), action("ask", key, "Replace…"), action("skip", key, "Skip")));
}

function ask(item) {
  const { existing, uploaded, free_id: isOtherAudio } = item.clash;
  const row = (name, ...values) => element("tr", "", having({ scope: "row" }, element("th", "", name)), ...values.map((value) => element("td", "", value || "–")));
  askedAbout = item;
  byId("replacement-title").textContent = `Replace ${existing.id}?`;
  question.querySelector("tbody").replaceChildren(
    ...Object.entries(COMPARED).filter(([field]) => existing[field] || uploaded[field]).map(([field, name]) => row(name, existing[field], uploaded[field])),
    row("Length", lengthOf(existing.seconds), lengthOf(uploaded.seconds)));
  byId("replacement-outcome").textContent = isOtherAudio
    ? "The audio is not the same. The old one is no longer listened for, and its past plays stay in the log. Only adding its file again undoes this."
    : "The audio is the same. The new file's tags take the place of the old ones, except for details that a person gave.";
  question.showModal();
}

function sendAgain(items, answer) {
  for (const item of items) Object.assign(item, { state: "waiting", answer });
  work();
}

onFiles(panel.querySelector(".drop"), add);
[panel, question].forEach(ignoreSecondClicks);
onAction(panel, {
  beside: (index) => sendAgain([queue[index]], { beside: "true" }),
  "all-beside": () => sendAgain(clashing(), { beside: "true" }),
  ask: (index) => ask(queue[index]),
  skip: (index) => {
    queue[index].state = "skipped";
    draw();
  },
});
onAction(question, {
  replace: () => {
    question.close();
    sendAgain([askedAbout], { id: askedAbout.clash.existing.id, replace: "true" });
  },
});
addEventListener("beforeunload", (event) => working && event.preventDefault());
