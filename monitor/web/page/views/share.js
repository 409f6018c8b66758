// The share report as a picture: a bar for each of the largest rows, and what is known of the air time.

import { element, having } from "../dom.js";
import { fieldName } from "../text.js";

const MOST_BARS = 20;

export const percentOf = (share, options = {}) => (share > 0 && share < 0.0005 && !options.signDisplay ? "under 0.1%"
  : share.toLocaleString("en", { style: "percent", minimumFractionDigits: 1, ...options }));
export const pointsOf = (change) => percentOf(change, { signDisplay: "exceptZero" }).replace("%", " pts");
const valueOf = (field, value) => value || `No ${fieldName(field).toLowerCase()}`;

function placed(className, property, share) {
  const node = element("i", className);
  node.style[property] = `${share * 100}%`;
  return node;
}

const legend = (entries) => element("ul", "legend", ...entries.filter(Boolean).map(([className, words]) => element("li", "", element("i", className), words)));

export function sharePicture({ columns, rows }) {
  const field = columns[columns.indexOf("plays") - 1];
  const known = rows.filter(({ share }) => share !== null);
  // A quota is what the reader came for, however small its row.
  const wanted = known.some(({ station, quota }) => station && quota !== null) ? known.filter(({ quota }) => quota !== null) : known;
  const shown = wanted.filter((row, index) => index < MOST_BARS || row.quota !== null);
  if (!shown.length) return [];
  const most = Math.max(0.01, ...shown.flatMap((row) => [row.share, row.comparable ? row.previous_share : 0, row.quota ?? 0]));
  const has = (name) => shown.some((row) => row[name] !== null && row[name] !== false);
  return [
    element("div", "", ...shown.map((row) => bar(row, field, most))),
    legend([["play", "This period"], has("comparable") && ["before", "The period before"], has("quota") && ["quota", "Quota"]]),
    shown.length < rows.length && element("p", "muted", "The table has the other rows."),
    ...(shown[0].station ? [] : airTime(shown[0])),
  ].filter(Boolean);
}

function bar(row, field, most) {
  const name = [row.station, valueOf(field, row[field])].filter(Boolean).join(": ");
  const change = row.comparable && pointsOf(row.change);
  const quota = row.quota !== null && `${row.meets_quota ? "meets" : "misses"} ${percentOf(row.quota)}`;
  const words = [`${name}: ${percentOf(row.share)}`, change, quota].filter(Boolean).join(", ");
  const plot = element("div", "plot", placed(row[field] ? "play" : "play unidentified", "width", row.share / most),
    row.comparable && placed("before", "left", row.previous_share / most), quota && placed("quota", "left", row.quota / most));
  return having({ role: "img", title: words, "aria-label": words }, element("div", "bar",
    element("span", "", name), plot, element("b", "", percentOf(row.share)), element("span", quota ? (row.meets_quota ? "good" : "bad") : "muted", quota || change)));
}

function airTime({ monitored_share: monitored, unidentified_share: unidentified }) {
  const parts = [
    unidentified === null ? ["play", monitored, "monitored"] : ["play", Math.max(0, monitored - unidentified), "in plays, or silent"],
    unidentified !== null && ["unidentified", unidentified, "unidentified"],
    ["unmonitored", 1 - monitored, "not monitored"],
  ].filter(Boolean);
  return [
    element("h3", "", "The air time behind these shares"),
    having({ "aria-hidden": "true" }, element("div", "air-time", ...parts.map(([className, share]) => placed(className, "width", share)))),
    legend(parts.map(([className, share, words]) => [className, `${percentOf(share)} ${words}`])),
  ];
}
