// A station's air time as a strip. Kinds differ in shape or pattern as well as in colour.

import { element } from "../dom.js";
import { monitor } from "../place.js";
import { clockOf, creditOf, lengthOf, titleOf } from "../text.js";

// By the timeline's field, and by a play's kind.
export const TIMES = {
  get unidentified() {
    return monitor.client ? "Other audio" : "Unidentified audio";
  },
  music: "Unidentified music",
  talk: "Talk",
  dead_air: "Dead air",
  outages: "Outage",
  paused: "Paused",
  before_start: "Not added or not heard yet",
  expired: "No longer kept",
};
// The others are faults. The last two are parts of the first.
export const SOUNDS = ["unidentified", "music", "talk"];
const PLAYS = { song: "Song", advert: "Advert", jingle: "Jingle" };
const LABEL_PIXELS = 36;

export const kindOf = (play) => [PLAYS[play.kind] ?? "Play", play.doubtful && "doubtful", play.open && "on air"].filter(Boolean).join(", ");
export const timesOf = (start, end) => `${clockOf(start)} to ${clockOf(end)} (${lengthOf(end - start)})`;
export const shareOfSpan = (time, { start, end }) => (Math.min(Math.max(time, start), end) - start) / (end - start);

export function placed(node, span, start, end) {
  const left = shareOfSpan(start, span);
  node.style.left = `${left * 100}%`;
  if (end) node.style.width = `${(shareOfSpan(end, span) - left) * 100}%`;
  return node;
}

// `line` is one of the API's timelines, and `span` the time that a strip so many `pixels` wide shows.
export function marks(line, span, pixels) {
  const mark = (node, what, start, end) => {
    node.title = `${what}\n${timesOf(start, end)}`;
    return placed(node, span, start, end);
  };
  const inView = (start, end) => end > span.start && start < span.end;
  const [unidentified, music, talk, ...others] = Object.entries(TIMES).map(([kind, what]) =>
    line[kind].filter((each) => inView(...each)).map((each) => mark(element("i", kind), what, ...each)));
  const plays = line.plays.filter((play) => inView(play.start, play.end)).map((play) => {
    const width = (shareOfSpan(play.end, span) - shareOfSpan(play.start, span)) * pixels;
    const look = ["play", play.kind, play.doubtful && "doubtful", width >= 5 && "apart"].filter(Boolean).join(" ");
    const label = width >= LABEL_PIXELS && `${play.doubtful ? "? " : ""}${titleOf(play)}`;
    return mark(element("i", look, label), `${creditOf(play)} (${kindOf(play)})`, play.start, play.end);
  });
  // Faults are drawn last, so that a short one is never covered.
  return [...unidentified, ...music, ...talk, ...plays, ...others.flat()];
}

export function whatAired(line, time) {
  const holds = (start, end) => start <= time && time < end;
  const play = line.plays.findLast((each) => holds(each.start, each.end));
  if (play) return `${creditOf(play)} (${kindOf(play).toLowerCase()})`;
  const kind = Object.keys(TIMES).findLast((each) => line[each].some((span) => holds(...span)));
  return TIMES[kind] ?? "Not known yet";
}

export function legend(lines) {
  const item = (look, text) => element("li", "", element("span", "air", element("i", look)), text);
  const times = Object.entries(TIMES).filter(([kind]) => !["expired", "music", "talk"].includes(kind) || lines.some((line) => line[kind].length));
  const hasOthers = lines.some((line) => line.plays.some((play) => !play.kind));
  return [
    ...Object.entries(PLAYS).map(([kind, text]) => item(`play ${kind}`, kind === "song" && hasOthers ? "Song, or kind not known" : text)),
    item("play doubtful", "Doubtful, not checked"),
    ...times.map(([kind, text]) => item(kind, text)),
  ];
}
