// Spins as pictures. Time that was not monitored is hatched, so that it never reads as no spins.

import { element, having } from "./dom.js";
import { count, shareOf } from "./text.js";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const MOST_LABELS = 10;
// A reconnect now and then is no reason to doubt a figure.
const WHOLE_SHARE = 0.98;

const unknownShare = ({ known_share: known }) => (known === null || known >= WHOLE_SHARE ? 0 : 1 - known);
export const isKnown = ({ known_share: known }) => known >= WHOLE_SHARE;
const mostOf = (tallies) => Math.max(1, ...tallies.map(({ spins }) => spins));

export function figure(tally) {
  if (tally.known_share === null && !tally.spins) return "";
  if (!unknownShare(tally)) return String(tally.spins);
  return tally.spins ? `${tally.spins}+` : "?";
}

export function inWords(name, { spins, known_share: known }) {
  if (!spins && !known) return `${name}: ${known === null ? "outside the period" : "unknown, not monitored"}`;
  return `${name}: ${count(spins, "spin")}${known < 1 ? `, with ${shareOf(known)} of the time monitored` : ""}`;
}

function described(name, tally, node) {
  const words = inWords(name, tally);
  return having({ role: "img", title: words, "aria-label": words }, node);
}

function sized(className, property, share) {
  const node = element("i", className);
  node.style[property] = `${share * 100}%`;
  return node;
}

export function byDay(days) {
  const [most, step] = [mostOf(days), Math.ceil(days.length / MOST_LABELS)];
  return days.map((day, index) => {
    const bar = sized("play", "height", day.spins / most);
    if (days.length <= 31) bar.append(element("b", "", figure(day)));
    const plot = element("div", "plot", sized("unmonitored", "width", unknownShare(day)), bar);
    return described(day.date, day, element("div", "day", plot, element("span", "", index % step ? "" : day.date.slice(5))));
  });
}

export function byStation(stations) {
  const most = mostOf(stations);
  return stations.map((each) => {
    const plot = element("div", "plot", sized("unmonitored", "height", unknownShare(each)), sized("play", "width", each.spins / most));
    return described(each.station, each, element("div", "bar", element("span", "", each.station), plot, element("b", "", figure(each))));
  });
}

export function byHour(hours) {
  const most = mostOf(hours);
  const heading = Array.from({ length: 24 }, (_, hour) => element("span", "hour", String(hour).padStart(2, "0")));
  const squares = hours.flatMap((each) => {
    const square = element("div", each.known_share === null ? "square outside" : "square", sized("unmonitored", "height", unknownShare(each)), element("b", "", figure(each).replace(/^0$/, "")));
    if (each.spins) square.style.setProperty("--depth", `${15 + (40 * each.spins) / most}%`);
    const name = `${WEEKDAYS[each.weekday]} ${String(each.hour).padStart(2, "0")}:00`;
    return [each.hour === 0 && element("span", "", WEEKDAYS[each.weekday]), described(name, each, square)];
  });
  return [element("span"), ...heading, ...squares.filter(Boolean)];
}
