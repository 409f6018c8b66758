// A campaign as a calendar. Each outcome has a sign and a number, so that colour only adds to them.

import { element, having, link } from "../dom.js";

const DAY_MS = 86_400_000;
// Failures first.
export const OUTCOMES = {
  failed: { sign: "✕", tone: "bad", words: "failed" },
  "to check": { sign: "!", tone: "unknown", words: "to check" },
  unverified: { sign: "?", tone: "unknown", words: "not monitored" },
  aired: { sign: "✓", tone: "good", words: "aired as booked" },
  "to come": { sign: "○", tone: "muted", words: "to come" },
};
const inUtc = (options) => new Intl.DateTimeFormat("en-GB", { timeZone: "UTC", ...options }).format;
const [short, weekday] = [inUtc({ day: "numeric", month: "short" }), inUtc({ weekday: "short" })];
export const dayInWords = inUtc({ weekday: "long", day: "numeric", month: "long", year: "numeric" });

const present = (spots) => Object.entries(OUTCOMES).filter(([name]) => spots[name]).map(([name, look]) => ({ ...look, number: spots[name].toLocaleString("en") }));
export const marksOf = (spots, inFull = true) =>
  present(spots).map(({ sign, tone, words, number }) => element("span", `mark ${tone}`, `${sign} ${number}`, inFull && ` ${words}`));

// `addressOfDay` takes "" for all days. Weeks without a booking are left out.
export function calendarOf(days, chosen, addressOfDay) {
  const booked = new Map(days.map((each) => [Date.parse(each.day), each]));
  const mondays = [...new Set([...booked.keys()].map((time) => time - ((new Date(time).getUTCDay() + 6) % 7) * DAY_MS))];
  const times = mondays.flatMap((monday) => Array.from({ length: 7 }, (_, step) => monday + step * DAY_MS));
  const unspoken = (node) => having({ "aria-hidden": "true" }, node);
  return [
    ...times.slice(0, 7).map((time) => unspoken(element("span", "weekday", weekday(time)))),
    ...times.map((time) => {
      if (!booked.has(time)) return unspoken(element("span", "date", short(time)));
      const { day, spots } = booked.get(time);
      const said = present(spots).map(({ number, words }) => `${number} ${words}`).join(", ");
      const node = link(addressOfDay(day === chosen ? "" : day), short(time), `date is-${present(spots)[0].tone}`);
      node.append(...marksOf(spots, false));
      return having({ "aria-label": `${dayInWords(time)}: ${said}`, ...(day === chosen && { "aria-current": "true" }) }, node);
    }),
  ];
}
