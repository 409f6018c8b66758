// How a schedule was understood: a row for each of the sheet's that books anything.

import { cell, element, having, twoLines } from "../dom.js";
import { count, sentence, zoneName } from "../text.js";

const FIGURES = ["Spots", "Length", "Rate"];

export function moneyOf(amount, currency) {
  const figures = amount.toLocaleString("en", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
  return /^\p{L}+$/u.test(currency) ? `${figures} ${currency}` : currency + figures;
}

// A file's name keeps its case.
export const sentenceAbout = (file) => (text) => (file && text.startsWith(file) ? text : sentence(text));

export function readingOf({ reading, orders, total }, notes = []) {
  const list = (className, lines) => lines.length && element("ul", className, ...lines.map((line) => element("li", "", line)));
  const headings = ["Advert", "Station", "Days", "Hours", ...FIGURES].map((name) => element("th", FIGURES.includes(name) ? "number" : "", name));
  const table = element("table", "", element("thead", "", element("tr", "", ...headings)), element("tbody", "", ...orders.map(row)));
  return [
    list("notes", notes),
    having({ tabindex: "0", role: "region", "aria-label": "What each row books" }, element("div", "panel flush orders", table)),
    total > orders.length && element("p", "muted", `And ${count(total - orders.length, "more row")}.`),
    list("lines muted", reading),
  ].filter(Boolean);
}

function row(order) {
  const place = [order.sheet && `Tab “${order.sheet}”`, `row ${order.line}`, order.advertiser].filter(Boolean).join(", ");
  return element("tr", "",
    cell("", "lead", ...twoLines(order.reference, sentence(place))),
    cell("On", "", order.station),
    cell("", "days", sentence(order.days)),
    cell("", "", element("div", "", order.hours === "00:00-24:00" ? "Any time" : order.hours), element("div", "muted", zoneName(order.timezone))),
    cell("Spots", "number", order.spots.toLocaleString("en")),
    cell("Length", "number", order.seconds && `${order.seconds} s`),
    cell("Rate", "number", order.rate !== null && (order.rate ? moneyOf(order.rate, order.currency) : "Free")));
}
