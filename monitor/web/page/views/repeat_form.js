// Trimming, splitting and joining a repeat, with its audio to find the place.

import { ApiError, at, get, send } from "../api.js";
import { announce, byId, element, having, onAction, onSubmit, openForm, say } from "../dom.js";
import { Player } from "../player.js";
import { ignoreSecondClicks } from "../rows.js";
import { count } from "../text.js";
import { inTurn, offerUndo } from "../undoing.js";

// So much is heard on one side of a place.
const LISTEN_SECONDS = 3;
const KEYS = { " ": "play", b: "before", f: "after", s: "start", e: "end", x: "cut" };
const DOING = { trim: ["Trimmed", "trimming"], split: ["Split", "splitting"], join: ["Joined", "joining"] };
const [form, ruler] = [byId("repeat-form"), byId("repeat-ruler")];
const fields = form.elements;
const player = new Player(byId("repeat-audio"), byId("repeat-note"));
// Places are seconds into `heard`. While one side of the place is played, `returnTo` holds it.
let [repeat, heard, seconds, afterwards, returnTo] = [null, null, 0, null, null];

export const repeatName = (each) => `${Math.round(each.seconds)} s, aired ${count(each.airings, "time")}`;
export const repeatPlace = (each) => (each.stations > 3 ? count(each.stations, "station") : each.station_names.join(", "));
const shortName = (each) => `the repeat of ${Math.round(each.seconds)} s`;

export async function openRepeat(id, done) {
  const [reply, { repeats }] = await Promise.all([get(at("repeats", id)), get("repeats", { limit: 1000 })]);
  [{ repeat, heard }, afterwards, returnTo] = [reply, done, null];
  seconds = heard ? heard.end - heard.start : repeat.seconds;
  const option = (other, more = "") => having({ value: other.id }, element("option", "", `${more}${repeatName(other)} on ${repeatPlace(other)} (${other.id})${other.words ? `: “${other.words.slice(0, 40)}…”` : ""}`));
  const group = (label, options) => options.length && having({ label }, element("optgroup", "", ...options));
  const rest = repeats.filter((other) => other.id !== id && !reply.neighbours.some((each) => each.repeat.id === other.id));
  rest.sort((one, other) => Math.abs(one.seconds - seconds) - Math.abs(other.seconds - seconds));
  fields.other.replaceChildren(...[
    having({ value: "" }, element("option", "", "Nothing")),
    group("Mostly airs next to it", reply.neighbours.map((each) => option(each.repeat, `${each.side === "before" ? "Before" : "After"}: `))),
    group("Only if it is the same audio", rest.map((other) => option(other))),
  ].filter(Boolean));
  byId("repeat-edited").textContent = `${repeatName(repeat)} on ${repeatPlace(repeat)}.`;
  say(byId("repeat-words"), repeat.words && `“${repeat.words}”`);
  fields.end.placeholder = seconds.toFixed(1);
  openForm(form, {}, JSON.stringify([id, heard]));
  for (const part of byId("repeat-place").querySelectorAll(".controls, .keys")) part.hidden = !heard;
  draw();
  await player.load(at("repeats", id, "/audio"));
  moveTo(0);
}

// For an edit that the page no longer remembers, or that someone else made.
export async function revert(edited, done) {
  await inTurn(() => send("POST", at("repeats", edited.id, "/undo"), {}));
  announce(`The last edit of ${shortName(edited)} is undone.`);
  done();
}

const within = (place) => Math.max(0, Math.min(place, seconds));
const place = () => returnTo ?? (heard && player.path ? within(player.start + player.audio.currentTime - heard.start) : 0);
const cuts = () => (fields.at.value.match(/\d+(\.\d+)?/g) ?? []).map(Number);

function moveTo(second) {
  returnTo = null;
  if (heard && player.path) player.audio.currentTime = Math.max(0, heard.start + within(second) - player.start);
  draw();
}

function listen(from, to) {
  if (!heard || !player.path) return;
  const here = place();
  player.playFrom(heard.start + here + from, heard.start + here + to);
  returnTo = here;
}

function draw() {
  const mark = (node, first, last = first) => {
    Object.assign(node.style, { left: `${(100 * within(first)) / seconds}%`, right: `${100 - (100 * within(last)) / seconds}%` });
    return node;
  };
  mark(byId("repeat-kept"), Number(fields.start.value), Number(fields.end.value || seconds));
  mark(byId("repeat-head"), place());
  byId("repeat-cuts").replaceChildren(...cuts().map((cut) => mark(element("i"), cut)));
  say(byId("repeat-play"), player.audio.paused ? "▶ Play" : "Pause");
  byId("repeat-at").textContent = `${place().toFixed(1)} s of ${seconds.toFixed(1)}`;
}

function fill(field, value) {
  field.value = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
}

const ACTS = {
  play: () => {
    if (!heard || !player.path) return;
    if (!player.audio.paused) return player.audio.pause();
    moveTo(place() < seconds - 0.1 ? place() : 0);
    player.playFrom(heard.start + place(), heard.end);
  },
  before: () => listen(-LISTEN_SECONDS, 0),
  after: () => listen(0, LISTEN_SECONDS),
  start: () => fill(fields.start, place().toFixed(1)),
  end: () => fill(fields.end, place().toFixed(1)),
  // A second time at the same place takes the cut away.
  cut: () => {
    const here = Number(place().toFixed(1));
    const all = cuts().includes(here) ? cuts().filter((cut) => cut !== here) : [...cuts(), here];
    fill(fields.at, all.sort((one, other) => one - other).join(" "));
  },
};

ignoreSecondClicks(byId("repeat-save"));
onAction(form, ACTS);
form.addEventListener("input", draw);
form.closest("dialog").addEventListener("close", () => player.drop());
player.audio.addEventListener("timeupdate", draw);
player.audio.addEventListener("pause", () => player.audio.paused && returnTo !== null && moveTo(returnTo));
ruler.addEventListener("click", ({ clientX }) => moveTo(((clientX - ruler.getBoundingClientRect().left) / ruler.offsetWidth) * seconds));
form.addEventListener("keydown", (event) => {
  const { key, target } = event;
  if (target.closest("input, select") || event.ctrlKey || event.metaKey || event.altKey) return;
  if (target.closest("button") && [" ", "Enter"].includes(key)) return;
  const step = { ArrowLeft: -1, ArrowRight: 1 }[key];
  if (step) moveTo(place() + step * (event.shiftKey ? 0.1 : 1));
  else if (key === "Enter") event.repeat || byId("repeat-save").click();
  else if (heard && key in KEYS) event.repeat || ACTS[KEYS[key]]();
  else return;
  event.preventDefault();
});
onSubmit(form, async ({ start, end, other }) => {
  const asked = Object.entries({
    trim: (start || end) && { ...(start && { start: Number(start) }), ...(end && { end: Number(end) }), ...(heard && { heard }) },
    split: cuts().length && { at: cuts(), ...(heard && { heard }) },
    join: other && { other },
  }).filter(([, body]) => body);
  if (asked.length !== 1) throw new ApiError(asked.length ? "do one thing at a time: trim, split or join" : "give a start, an end, a place to split at, or a repeat to join", 400);
  const [[verb, body], edited] = [asked[0], repeat];
  const { edit } = await inTurn(() => send("POST", at("repeats", edited.id, `/${verb}`), body));
  form.closest("dialog").close();
  const takeBack = () => send("POST", at("repeats", edited.id, "/undo"), { edit });
  offerUndo(`${DOING[verb][0]}: ${shortName(edited)}`, `${DOING[verb][1]} ${shortName(edited)}`, takeBack, afterwards);
});
