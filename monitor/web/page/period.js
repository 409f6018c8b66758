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
    "This week": [day(monday), day(monday + 6)],
    "Last week": [day(monday - 7), day(monday - 1)],
    "This month": [month(0, 1), month(1, 0)],
    "Last month": [month(-1, 1), month(0, 0)],
  };
}

// Fills an element with `data-period`, whose value says what is shown when no dates are given.
export function setUpPeriod(holder) {
  const choice = having({ "aria-label": "Period" }, element("select", "", new Option(holder.dataset.period, ""),
    ...Object.keys(periods()).map((name) => new Option(name)), having({ disabled: "" }, new Option("Chosen days"))));
  const [from, to] = ["from", "to"].map((name) => having({ name, type: "date", min: "1970-01-02", max: "2199-12-31" }, element("input")));
  holder.append(choice, element("label", "", "From ", from), element("label", "", "To ", to));
  choice.addEventListener("input", () => ([from.value, to.value] = periods()[choice.value] ?? ["", ""]));
  const follow = () => {
    const [name] = Object.entries(periods()).find(([, days]) => days[0] === from.value && days[1] === to.value) ?? [];
    choice.value = name ?? (from.value || to.value ? "Chosen days" : "");
  };
  from.form.addEventListener("filled", follow);
  holder.addEventListener("input", follow);
}
