// A day of each station, as a strip that can be zoomed and scrolled.

import { latestOnly } from "../api.js";
import { byId, element, update } from "../dom.js";
import { place as pagePlace, reload, setFilters } from "../place.js";
import { clockOf, creditOf, lengthOf, percent, titleOf, zone } from "../text.js";

const DAY = 86_400;
const KINDS = { unidentified: "Unidentified audio", dead_air: "Dead air", unmonitored: "Not monitored" };
const TICK_SECONDS = [30, 60, 300, 900, 1800, 3600, 7200, 10_800, 21_600];
const TICK_PIXELS = 64;
const LABEL_PIXELS = 36;
const get = latestOnly();
const viewport = byId("timeline");
let zoomIsSet = false;
let day = null;

function choose(date) {
  setFilters({ date });
  reload();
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
  if (day) draw(day, nowInView() ? null : centre());
});
viewport.addEventListener("scroll", () => day && drawAxis());
addEventListener("resize", () => day && viewport.clientWidth && draw(day, centre()));

export async function loadTimeline(inView) {
  const reply = await get("timeline", { ...inView, date: pagePlace().filters.date, timezone: zone() });
  if (!reply || !viewport.clientWidth) return;
  const today = isToday(reply);
  // With no date the page follows today, also across midnight.
  if (today) setFilters({ date: "" });
  if (document.activeElement !== byId("day")) byId("day").value = reply.date;
  byId("day-on").disabled = reply.now < reply.end;
  if (!zoomIsSet) fitZoom(reply);
  const follow = today && (!day || !isToday(day) || nowInView());
  draw(reply, follow ? null : centre());
}

const isToday = ({ start, end, now }) => start <= now && now < end;
const shareOfDay = (time, { start, end }) => (Math.min(Math.max(time, start), end) - start) / (end - start);
const centre = () => (viewport.scrollLeft + viewport.clientWidth / 2) / viewport.scrollWidth;

function nowInView() {
  const offset = shareOfDay(day.now, day) * viewport.scrollWidth - viewport.scrollLeft;
  return isToday(day) && offset >= 0 && offset <= viewport.clientWidth;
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
  day = reply;
  const scale = DAY / byId("zoom").value;
  const pixelsPerSecond = (viewport.clientWidth * scale) / (day.end - day.start);
  const tracks = byId("tracks");
  tracks.style.width = byId("axis").style.width = `${scale * 100}%`;
  tracks.style.setProperty("--view", `${viewport.clientWidth}px`);
  update(tracks, day.timelines.map((line) => track(line, pixelsPerSecond)));
  viewport.scrollLeft = middle === null
    ? shareOfDay(day.now, day) * viewport.scrollWidth - viewport.clientWidth * 0.92
    : middle * viewport.scrollWidth - viewport.clientWidth / 2;
  drawAxis();
}

function place(node, start, end) {
  const left = shareOfDay(start, day);
  node.style.left = `${left * 100}%`;
  if (end) node.style.width = `${(shareOfDay(end, day) - left) * 100}%`;
  return node;
}

// Only the ticks in view: zoomed right in, a day has thousands.
function drawAxis() {
  const pixelsPerSecond = viewport.scrollWidth / (day.end - day.start);
  const step = TICK_SECONDS.find((seconds) => seconds * pixelsPerSecond >= TICK_PIXELS) ?? TICK_SECONDS.at(-1);
  const first = day.start + Math.ceil(viewport.scrollLeft / pixelsPerSecond / step) * step;
  const last = day.start + (viewport.scrollLeft + viewport.clientWidth - LABEL_PIXELS) / pixelsPerSecond;
  const ticks = [];
  for (let time = first; time < last; time += step) {
    ticks.push(place(element("span", "", clockOf(time).slice(0, step < 60 ? 8 : 5)), time));
  }
  update(byId("axis"), ticks);
}

function track(line, pixelsPerSecond) {
  const strip = element("div", "strip");
  const add = (node, what, start, end) => {
    node.title = `${what}\n${clockOf(start)} to ${clockOf(end)} (${lengthOf(end - start)})`;
    strip.append(place(node, start, end));
  };
  const addSpans = (kind) => line[kind].forEach(([start, end]) => add(element("i", kind), KINDS[kind], start, end));

  addSpans("unidentified");
  for (const play of line.plays) {
    const wide = (play.end - play.start) * pixelsPerSecond >= LABEL_PIXELS;
    const node = element("i", "play", wide && titleOf(play));
    node.classList.toggle("apart", (play.end - play.start) * pixelsPerSecond >= 5);
    if (!play.open) node.dataset.play = play.id;
    add(node, creditOf(play), play.start, play.end);
  }
  // Drawn last, so that a short fault is never covered.
  addSpans("dead_air");
  addSpans("unmonitored");
  if (isToday(day)) strip.append(place(element("b", "now"), day.now));
  return element("div", "track", element("p", "caption", element("strong", "", line.station), totals(line)), strip);
}

function totals({ plays, seconds }) {
  const heard = seconds.identified + seconds.unidentified + seconds.dead_air;
  if (!heard) return element("span", "muted", "not monitored");
  const count = `${plays.length} ${plays.length === 1 ? "play" : "plays"}`;
  // Rounded down, so that 100% means that nothing was missed.
  const monitored = Math.floor((heard / (heard + seconds.unmonitored)) * 100) || "under 1";
  return element("span", "muted", `${count} · ${percent(seconds.identified / heard)} identified`,
    element("span", "wide-only", ` · ${monitored}% monitored`));
}
