// The period of a view: a choice such as "Last month", and the two dates that it stands for.

import { element, having } from "./dom.js";
import { dateOf } from "./text.js";

const DAY_MS = 86_400_000;
const iso = (ms) => new Date(ms).toISOString().slice(0, 10);

// Each name, with its first and last day.
function periods() {
  const today = new Date(dateOf(Date.now() / 1000));
  const day = (offset) => iso(+today + offset * DAY_MS);
  const month = (offset, date) => iso(Date.UTC(today.getUTCFullYear(), today.getUTCMonth() + offset, date));
  const monday = -((today.getUTCDay() + 6) % 7);
  return {
    Today: [day(0), day(0)],
    Yesterday: [day(-1), day(-1)],
    "Last 7 days": ["7d", ""],
    "Last 30 days": ["30d", ""],
    "This week": [day(monday), day(monday + 6)],
    "Last week": [day(monday - 7), day(monday - 1)],
    "This month": [month(0, 1), month(1, 0)],
    "Last month": [month(-1, 1), month(0, 0)],
  };
}

// The same in the monitor's words, for a report that each station's own clock may decide.
export const periodsByName = () => Object.fromEntries(Object.entries(periods()).map(([name, days]) =>
  [name, days[1] ? [name.toLowerCase(), name.toLowerCase()] : days]));

// A choice that sets two inputs, and follows them. `otherwise` says what no dates stand for.
export function periodChoice(from, to, otherwise, choices = periods) {
  const choice = element("select", "", new Option(otherwise, ""),
    ...[...Object.keys(choices()), "Chosen days"].filter((name) => name !== otherwise).map((name) => new Option(name)));
  const follow = () => {
    const [name] = Object.entries(choices()).find(([, days]) => days[0] === from.value && days[1] === to.value) ?? [];
    choice.value = name === otherwise ? "" : name ?? (from.value || to.value ? "Chosen days" : "");
  };
  choice.addEventListener("input", () => {
    if (choice.value !== "Chosen days") [from.value, to.value] = choices()[choice.value] ?? ["", ""];
  });
  for (const input of [from, to]) for (const type of ["input", "filled"]) input.addEventListener(type, follow);
  return choice;
}

// Fills an element with `data-period`, whose value says what is shown when no dates are given.
export function setUpPeriod(holder) {
  // A date picker cannot hold an age such as 7d, so the filters are hidden and the pickers show their dates.
  const filters = ["from", "to"].map((name) => having({ name, type: "hidden" }, element("input")));
  const pickers = filters.map(() => having({ type: "date", min: "1970-01-02", max: "2199-12-31" }, element("input")));
  const choice = having({ "aria-label": "Period" }, periodChoice(...filters, holder.dataset.period));
  const showDates = () => {
    const given = filters.some(({ value }) => value) ? filters.map(({ value }) => value) : periods()[holder.dataset.period];
    pickers.forEach((picker, index) => (picker.value = dayOf(given?.[index] ?? "")));
  };
  holder.append(choice, ...filters, element("label", "", "From ", pickers[0]), element("label", "", "To ", pickers[1]));
  choice.addEventListener("input", showDates);
  filters[1].addEventListener("filled", showDates);
  for (const picker of pickers) {
    picker.addEventListener("input", () => {
      filters.forEach((filter, index) => (filter.value = pickers[index].value));
      filters[0].dispatchEvent(new Event("input"));
    });
  }
}

const dayOf = (given) => (/^\d+d$/.test(given) ? dateOf((Date.now() - Number.parseInt(given) * DAY_MS) / 1000) : given.slice(0, 10));
