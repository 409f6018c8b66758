// A day of each station, as a strip that can be zoomed and scrolled, and heard at any moment.

import { latestOnly } from "../api.js";
import { show as showPlay } from "../details.js";
import { byId, element, having, trying, update } from "../dom.js";
import { monitor, place as pagePlace, reload, setFilters } from "../place.js";
import { clockOf, count, percent, zone } from "../text.js";
import { listen } from "./air_player.js";
import { showGaps } from "./gaps.js";
import { TIMES, legend, marks, placed, shareOfSpan, whatAired } from "./strip.js";

const DAY = 86_400;
const TICK_SECONDS = [30, 60, 300, 900, 1800, 3600, 7200, 10_800, 21_600];
const TICK_PIXELS = 64;
const LABEL_PIXELS = 36;
// How far across the view the present is kept, or the end of what was heard.
const EDGE_SHARE = 0.92;
const get = latestOnly();
const viewport = byId("timeline");
let zoomIsSet = false;
let day = null;
// When a phone is turned, the strip has its new width before anyone can ask what was in view.
let [lastCentre, drawnWidth] = [null, 0];
// The moment that the player is at, or that the keyboard has chosen.
let cursor = null;

function choose(date) {
  setFilters({ date });
  reload();
}

// A client hears only its own plays. In a whole day one is a hairline, so a click may be beside it.
function hear(station, time) {
  if (!monitor.client) return listen(station, Math.min(day.now, time));
  const away = (play) => Math.max(play.start - time, time - play.end, 0);
  const [nearest] = day.timelines.find((line) => line.station === station).plays.filter((play) => !play.open).sort((a, b) => away(a) - away(b));
  if (nearest && away(nearest) <= byId("zoom").value / 100) trying(() => showPlay(nearest.id));
}

function step(days) {
  const shown = Date.parse(byId("day").value);
  if (!shown) return;
  byId("day").value = new Date(shown + days * DAY * 1000).toISOString().slice(0, 10);
  choose(byId("day").value);
}

byId("day").addEventListener("change", (event) => event.target.validity.valid && choose(event.target.value));
byId("day-back").addEventListener("click", () => step(-1));
byId("day-on").addEventListener("click", () => step(1));
byId("zoom").addEventListener("change", () => {
  zoomIsSet = true;
  if (!day) return;
  draw(day, nowInView() ? null : centre());
  revealHeard();
});
viewport.addEventListener("scroll", () => day && drawAxis());
viewport.addEventListener("click", (event) => {
  const strip = event.target.closest(".strip");
  if (!strip) return;
  const { left, width } = strip.getBoundingClientRect();
  hear(strip.dataset.station, day.start + ((event.clientX - left) / width) * (day.end - day.start));
});
viewport.addEventListener("keydown", (event) => event.target.matches(".strip") && onKey(event));
addEventListener("air-position", ({ detail }) => {
  // While the keyboard is choosing a moment, the player must not take the cursor away.
  if (document.activeElement.matches(".strip:focus-visible")) return;
  const hasJumped = detail && !(Math.abs(detail.time - cursor?.time) < 2);
  cursor = detail;
  byId("timeline-chosen").textContent = "";
  if (day) drawCursor();
  if (day && hasJumped && day.start <= detail.time && detail.time < day.end) reveal(detail.time);
});
addEventListener("resize", () => day && viewport.clientWidth && draw(day, lastCentre));

export async function loadTimeline(inView) {
  const { date } = pagePlace().filters;
  const reply = await get("timeline", { ...inView, date, timezone: zone() });
  if (!reply || !viewport.clientWidth || date !== pagePlace().filters.date) return;
  const today = isToday(reply);
  // With no date the page follows today, also across midnight.
  if (today) setFilters({ date: "" });
  if (document.activeElement !== byId("day")) byId("day").value = reply.date;
  byId("day-on").disabled = reply.now < reply.end;
  if (!zoomIsSet) fitZoom(reply);
  const follow = today && (!day || !isToday(day) || nowInView());
  draw(reply, follow ? null : centre());
  const gapsOf = (line) => ["outages", "dead_air", "paused"].flatMap((kind) =>
    line[kind].map(([start, end]) => ({ station: line.station, what: TIMES[kind], start, end })));
  showGaps(byId("day-gaps"), reply.timelines.flatMap(gapsOf), reply.start);
}

const isToday = ({ start, end, now }) => start <= now && now < end;
const centre = () => (viewport.scrollLeft + viewport.clientWidth / 2) / viewport.scrollWidth;

function nowInView() {
  const offset = shareOfSpan(day.now, day) * viewport.scrollWidth - viewport.scrollLeft;
  return isToday(day) && offset >= 0 && offset <= viewport.clientWidth;
}

// Zooming keeps the middle or the present in view, where nothing may have been heard. Then the
// nearest air that was is shown instead.
function revealHeard() {
  const secondsPerPixel = (day.end - day.start) / viewport.scrollWidth;
  const [first, seconds] = [day.start + viewport.scrollLeft * secondsPerPixel, viewport.clientWidth * secondsPerPixel];
  const heard = day.timelines.flatMap((line) => [...line.plays.map((play) => [play.start, play.end]), ...line.unidentified, ...line.dead_air]);
  const away = ([start, end]) => Math.max(start - first - seconds, first - end);
  const [nearest] = heard.sort((a, b) => away(a) - away(b));
  if (!nearest || away(nearest) < 0) return;
  const left = nearest[1] <= first ? nearest[1] - seconds * EDGE_SHARE : nearest[0] - seconds * (1 - EDGE_SHARE);
  viewport.scrollLeft = (left - day.start) / secondsPerPixel;
}

// A monitor that began minutes ago would be a hairline in a whole day.
function fitZoom(reply) {
  const firsts = reply.timelines.flatMap((line) => [line.plays[0]?.start, line.unidentified[0]?.[0], line.dead_air[0]?.[0]]);
  const age = isToday(reply) && firsts.some(Boolean) ? reply.now - Math.min(...firsts.filter(Boolean)) : DAY;
  const fitting = [...byId("zoom").options].findLast((option) => option.value * 0.9 >= age);
  byId("zoom").value = fitting?.value ?? DAY;
}

// `middle` is the share of the day to keep in the middle; null keeps the present in view.
function draw(reply, middle) {
  [day, drawnWidth] = [reply, viewport.clientWidth];
  const scale = DAY / byId("zoom").value;
  const tracks = byId("tracks");
  tracks.style.width = byId("axis").style.width = `${scale * 100}%`;
  tracks.style.setProperty("--view", `${viewport.clientWidth}px`);
  const stations = JSON.stringify(day.timelines.map((line) => line.station));
  // The strips themselves stay, so that the keyboard keeps its place.
  if (tracks.dataset.stations !== stations) tracks.replaceChildren(...day.timelines.map(emptyTrack));
  tracks.dataset.stations = stations;
  day.timelines.forEach((line, index) => fillTrack(tracks.children[index], line, viewport.clientWidth * scale));
  drawCursor();
  update(byId("timeline-legend"), legend(day.timelines));
  viewport.scrollLeft = middle === null
    ? shareOfSpan(day.now, day) * viewport.scrollWidth - viewport.clientWidth * EDGE_SHARE
    : middle * viewport.scrollWidth - viewport.clientWidth / 2;
  drawAxis();
}

// Only the ticks in view: zoomed right in, a day has thousands.
function drawAxis() {
  if (viewport.clientWidth === drawnWidth) lastCentre = nowInView() ? null : centre();
  const pixelsPerSecond = viewport.scrollWidth / (day.end - day.start);
  const step = TICK_SECONDS.find((seconds) => seconds * pixelsPerSecond >= TICK_PIXELS) ?? TICK_SECONDS.at(-1);
  const first = day.start + Math.ceil(viewport.scrollLeft / pixelsPerSecond / step) * step;
  const last = day.start + (viewport.scrollLeft + viewport.clientWidth - LABEL_PIXELS) / pixelsPerSecond;
  const ticks = [];
  for (let time = first; time < last; time += step) {
    ticks.push(placed(element("span", "", clockOf(time).slice(0, step < 60 ? 8 : 5)), day, time));
  }
  update(byId("axis"), ticks);
}

function emptyTrack({ station }) {
  const strip = element("div", "strip", element("div", "air"), element("b", "now"), element("b", "cursor"));
  const described = { role: "slider", tabindex: 0, "aria-label": `Timeline of ${station}`, "aria-describedby": "timeline-help" };
  return element("div", "track", element("p", "caption"), having({ ...described, "data-station": station }, strip));
}

function fillTrack(track, line, pixels) {
  update(track.querySelector(".caption"), [element("strong", "", line.station), totals(line)]);
  update(track.querySelector(".air"), marks(line, day, pixels));
  placed(track.querySelector(".now"), day, day.now).hidden = !isToday(day);
}

function drawCursor() {
  byId("tracks").querySelectorAll(".strip").forEach((strip, index) => {
    const line = day.timelines[index];
    const time = chosenOn(line) ?? day.start;
    placed(strip.querySelector(".cursor"), day, time).hidden = chosenOn(line) === null;
    const range = { "aria-valuemin": 0, "aria-valuemax": day.end - day.start, "aria-valuenow": Math.round(time - day.start) };
    having({ ...range, "aria-valuetext": `${clockOf(time)}, ${whatAired(line, time)}` }, strip);
  });
}

const chosenOn = (line) => (cursor?.station === line.station && day.start <= cursor.time && cursor.time < day.end ? cursor.time : null);

function onKey(event) {
  const line = day.timelines.find((each) => each.station === event.target.dataset.station);
  const last = Math.max(day.start, Math.min(day.end, day.now) - 1);
  const time = chosenOn(line) ?? Math.min(last, day.start + centre() * (day.end - day.start));
  const step = byId("zoom").value / (event.shiftKey ? 960 : 96);
  const starts = line.plays.map((play) => play.start);
  const moves = {
    ArrowLeft: time - step,
    ArrowRight: time + step,
    PageUp: starts.findLast((start) => start < time) ?? time,
    PageDown: starts.find((start) => start > time) ?? time,
    Home: day.start,
    End: last,
  };
  if (event.key === "Enter" || event.key === " ") hear(line.station, time);
  else if (event.key in moves) moveCursor(event.target, Math.min(Math.max(moves[event.key], day.start), last));
  else return;
  event.preventDefault();
}

function moveCursor(strip, time) {
  cursor = { station: strip.dataset.station, time };
  drawCursor();
  byId("timeline-chosen").textContent = `Chosen: ${strip.ariaValueText}.`;
  reveal(time);
}

function reveal(time) {
  const offset = shareOfSpan(time, day) * viewport.scrollWidth - viewport.scrollLeft;
  if (offset < 0 || offset > viewport.clientWidth) viewport.scrollLeft += offset - viewport.clientWidth / 2;
}

function totals(line) {
  const { identified, unidentified, dead_air: deadAir } = line.seconds;
  const heard = identified + unidentified + deadAir;
  const reason = ["outages", "paused", "before_start", "expired"].find((kind) => line[kind].length);
  if (!heard) return element("span", "muted", (TIMES[reason] ?? "Not known yet").toLowerCase());
  const outages = line.outages.length ? count(line.outages.length, "outage") : "no outage";
  return element("span", "muted", count(line.plays.length, "play"),
    element("span", "wide-only", ` · ${percent(identified / heard)} ${monitor.client ? "yours" : "identified"}`), ` · ${outages}`);
}
