// Hearing any moment of a station, with its plays marked, and correcting them by ear.

import { address, latestOnly, request } from "../api.js";
import { openCorrection } from "../corrections.js";
import { action, announce, byId, element, having, onAction, say, trying, update } from "../dom.js";
import { reload } from "../place.js";
import { clockOf, creditOf, dateOf, sentence, titleOf, zoneName } from "../text.js";
import { SOUNDS, TIMES, kindOf, marks, placed, timesOf, whatAired } from "./strip.js";

// Audio is fetched a part at a time, from a little before the moment that was chosen.
const PART_SECONDS = 120;
const LEAD_SECONDS = 30;
// Plays this near are listed too, since an edge that is wrong may lie outside the part.
const NEAR_SECONDS = 60;
// The latest audio is not on the disk yet.
const WRITING_SECONDS = 2;
const KEY_SECONDS = { ArrowLeft: -1, ArrowDown: -1, ArrowRight: 1, ArrowUp: 1, PageDown: -15, PageUp: 15 };
const [panel, audio, slider] = ["air-player", "air-audio", "air-position"].map(byId);
const getLine = latestOnly();
// The station, the `start` and `end` of the audio, its `line` of the timeline and its `gaps`.
let part = null;
// In Unix time, as the marks are.
let position = 0;
let marked = {};
let wantsSound = false;
let loading = new AbortController();

const tell = () => dispatchEvent(new CustomEvent("air-position", { detail: part && { station: part.station, time: position } }));
const tenthsOf = (time) => `${clockOf(Math.floor(Math.round(time * 10) / 10))}.${Math.round(time * 10) % 10}`;
const clipAddress = ({ station, start, end, decoded }) => address("clip", { station, from: start.toFixed(3), to: end.toFixed(3), decoded });

export async function listen(station, time) {
  if (station !== part?.station || Math.abs(time - position) > 3600) marked = {};
  wantsSound = true;
  const moving = trying(() => moveTo(time, station));
  panel.hidden = false;
  panel.scrollIntoView({ block: "nearest" });
  byId("air-toggle").focus({ preventScroll: true });
  await moving;
}

// The log may have changed. The audio is left alone.
export async function refreshPlayer(stations) {
  const mine = part;
  if (mine && !stations.includes(mine.station)) return close();
  const line = mine?.line && (await lineAround(mine));
  if (line && part === mine) {
    part.line = line;
    draw();
  }
}

async function lineAround({ station, start }) {
  const around = { from: (start - PART_SECONDS - NEAR_SECONDS).toFixed(3), to: (start + PART_SECONDS + NEAR_SECONDS).toFixed(3) };
  const reply = await getLine("timeline", { station, ...around });
  return reply?.timelines[0] && { ...reply.timelines[0], now: reply.now };
}

async function moveTo(time, station = part.station, lead = LEAD_SECONDS) {
  position = time;
  if (station === part?.station && part.line && part.start <= time && time < part.end) return seek();
  dropAudio();
  const mine = (part = { station, start: time - lead, end: time - lead + PART_SECONDS, gaps: [], note: "Looking for the recording…" });
  draw();
  const line = await lineAround(mine);
  if (!line || part !== mine) return;
  if (mine.start > line.now) return moveTo(line.now - LEAD_SECONDS);
  const latest = Math.min(line.until, line.now - WRITING_SECONDS);
  if (mine.end > latest) Object.assign(mine, { start: Math.min(mine.start, latest - LEAD_SECONDS), end: latest, isLatest: true });
  if (position >= mine.end) position = mine.end - 5;
  mine.line = line;
  draw();
  await loadAudio(mine);
}

// Fetched rather than linked, because an audio element cannot send the token.
async function loadAudio(mine) {
  const { signal } = loading;
  try {
    const response = await request(clipAddress(mine), { signal });
    const sound = await response.blob();
    if (signal.aborted) return;
    const gaps = response.headers.get("Airtally-Missing").split(",").filter(Boolean);
    mine.gaps = gaps.map((gap) => gap.split("-").map((seconds) => mine.start + Number(seconds)));
    mine.note = gaps.length ? `Not recorded, so silent here: ${mine.gaps.map((gap) => timesOf(...gap)).join(", ")}.` : "";
    audio.src = URL.createObjectURL(sound);
  } catch (error) {
    if (signal.aborted) return;
    [mine.note, wantsSound] = [`No audio: ${error.message}.`, false];
    if (error.status === 404) mine.gaps = [[mine.start, mine.end]];
  }
  draw();
  seek();
}

function dropAudio() {
  loading.abort();
  loading = new AbortController();
  URL.revokeObjectURL(audio.src);
  audio.removeAttribute("src");
  audio.load();
}

function seek() {
  if (audio.src) {
    audio.currentTime = position - part.start;
    if (wantsSound) audio.play().catch((error) => error.name === "NotAllowedError" && setSound(false));
  }
  drawPosition();
}

// The element reports its time only a few times a second, which is too coarse for an edge.
function heardNow() {
  if (part && audio.src && audio.readyState && !audio.seeking) position = part.start + audio.currentTime;
  return position;
}

function setSound(on) {
  wantsSound = on;
  if (!on) audio.pause();
  if (!part) return;
  heardNow();
  if (on && (audio.ended || !audio.src)) {
    part.line = null;  // More may have been recorded since.
    trying(() => moveTo(position));
  } else if (on) seek();
  drawPosition();
}

function close() {
  const station = part?.station;
  dropAudio();
  [part, panel.hidden, wantsSound] = [null, true, false];
  tell();
  return station;
}

function draw() {
  const { station, start, end, line, gaps, note } = part;
  byId("air-title").textContent = `${station} on ${dateOf(position)}, ${zoneName()} time`;
  update(byId("air-marks"), line ? marks(line, part, slider.clientWidth) : []);
  update(byId("air-ends"), [start, end].map((time) => element("span", "", clockOf(time))));
  update(byId("air-items"), line ? items(line) : []);
  say(byId("air-note"), note);
  const own = Object.values(marked).filter((time) => start <= time && time <= end).map((time) => placed(element("b", "marked"), part, time));
  const missing = gaps.map((gap) => placed(element("i", "unrecorded", gap[1] - gap[0] > (end - start) / 4 && "Not recorded"), part, ...gap));
  update(byId("air-overlay"), [...missing, ...own]);
  for (const edge of ["start", "end"]) {
    byId(`air-mark-${edge}`).textContent = marked[edge] ? `${sentence(edge)}: ${tenthsOf(marked[edge])}` : `Mark the ${edge}`;
  }
  byId("air-add").disabled = !(marked.start < marked.end);
  Object.assign(byId("air-download"), { hidden: !audio.src, href: clipAddress(part) });
  slider.max = end - start;
  drawPosition();
}

function drawPosition() {
  const isMissing = part.gaps.some(([start, end]) => start <= position && position < end);
  const what = [part.line && whatAired(part.line, position), isMissing && "not recorded"].filter(Boolean).join(", ");
  byId("air-clock").textContent = tenthsOf(position);
  byId("air-what").textContent = what;
  byId("air-toggle").textContent = wantsSound ? "Pause" : "Play";
  slider.value = position - part.start;
  // A screen reader would talk over the audio at each change.
  if (audio.paused) slider.ariaValueText = `${clockOf(position)}, ${what}`;
  tell();
}

function items(line) {
  const near = (start, end, reach) => end > part.start - reach && start < part.end + reach;
  const faults = Object.keys(TIMES).filter((kind) => !SOUNDS.includes(kind) && kind !== "before_start")
    .flatMap((kind) => line[kind].filter((span) => near(...span, 0)).map((span) => [span[0], faultItem(kind, span, line)]));
  const plays = line.plays.filter((play) => near(play.start, play.end, NEAR_SECONDS)).map((play) => [play.start, playItem(play)]);
  return [...faults, ...plays].sort(([a], [b]) => a - b).map(([, item]) => item);
}

// The line was asked for around the part, so it cuts off what began or ended beyond that.
function faultItem(kind, [start, end], line) {
  const began = start > part.start - PART_SECONDS ? `from ${clockOf(start)}` : "from earlier";
  const ended = end < line.until ? `to ${clockOf(end)}` : "onwards";
  return element("li", "", element("div", "", element("span", "name", TIMES[kind]), element("div", "muted", `${sentence(began)} ${ended}`)));
}

function playItem(play) {
  const title = titleOf(play);
  const jump = (edge) => having({ "aria-label": `Hear the ${edge} of ${title}, at ${clockOf(play[edge])}` }, action("hear", play[edge], clockOf(play[edge]), "plain"));
  const move = (edge) => having({ "aria-label": `${sentence(edge)}s here: ${title}` }, action(edge, play.id, `${sentence(edge)}s here`, "write"));
  const details = having({ type: "button", "data-play": play.id, "aria-label": `Details of ${title}` }, element("button", "", "Details"));
  return element("li", "",
    element("div", "", element("span", "name", creditOf(play)), element("div", "muted", `${kindOf(play)} · `, jump("start"), " to ", jump("end"))),
    !play.open && element("div", "controls", move("start"), move("end"), details));
}

const moveEdge = (edge) => (id) => {
  const play = part.line.plays.find((each) => each.id === id);
  setSound(false);
  openCorrection({ ...play, station: part.station }, reload, { [edge]: position });
};

function jumpTo(clock) {
  const seconds = (text) => text.split(":").reduce((sum, each, index) => sum + (each * 3600) / 60 ** index, 0);
  const nearer = (time) => time + seconds(clock) - seconds(clockOf(time));
  // The second step makes up for a change of the clocks in between.
  return listen(part.station, nearer(nearer(Math.floor(position))));
}

onAction(panel, {
  close: () => {
    const station = close();
    [...byId("tracks").querySelectorAll(".strip")].find((strip) => strip.dataset.station === station)?.focus();
  },
  toggle: () => setSound(!wantsSound),
  skip: (seconds) => trying(() => moveTo(heardNow() + Number(seconds))),
  hear: (time) => listen(part.station, Number(time)),
  start: moveEdge("start"),
  end: moveEdge("end"),
  mark: (edge) => {
    marked[edge] = heardNow();
    if (marked.start >= marked.end) {
      delete marked[edge === "start" ? "end" : "start"];
      announce("A play ends after it starts, so the other mark is cleared.");
    }
    draw();
  },
  add: () => {
    setSound(false);
    const afterwards = () => {
      marked = {};
      reload();
    };
    openCorrection(null, afterwards, { station: part.station, ...marked });
  },
});
slider.addEventListener("input", () => {
  position = part.start + Number(slider.value);
  seek();
});
slider.addEventListener("keydown", (event) => {
  if (event.key === " ") setSound(!wantsSound);
  else if (event.key in KEY_SECONDS) trying(() => moveTo(heardNow() + KEY_SECONDS[event.key] * (event.shiftKey ? 0.1 : 1)));
  else return;
  event.preventDefault();
});
byId("air-jump").addEventListener("submit", (event) => {
  event.preventDefault();
  jumpTo(event.target.elements.clock.value);
});
audio.addEventListener("timeupdate", () => part && !audio.paused && heardNow() && drawPosition());
audio.addEventListener("ended", () => {
  if (!part) return;
  if (wantsSound && !part.isLatest) return trying(() => moveTo(part.end, part.station, 5));
  if (part.isLatest) announce("That was the latest audio. Press Play to go on with what has aired since.");
  setSound(false);
});
audio.addEventListener("error", () => {
  if (!part || !audio.src) return;
  dropAudio();
  if (part.decoded) [part.note, wantsSound] = ["This browser cannot play the recording.", false];
  else loadAudio(Object.assign(part, { decoded: "true" }));
  draw();
});
// One sound at a time, and none from a view that was left.
document.addEventListener("play", (event) => event.target !== audio && setSound(false), true);
addEventListener("hashchange", () => part && close());
addEventListener("resize", () => part && draw());
