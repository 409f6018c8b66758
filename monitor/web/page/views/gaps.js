// The times of outages and the like in words, since a strip cannot show them on a phone.

import { byId, element, having, update } from "../dom.js";
import { count, durationOf, momentOf } from "../text.js";
import { listen } from "./air_player.js";

const MOST = 100;
const LEAD_SECONDS = 5;

// Times on the day of `today` are given without their date.
export function showGaps(holder, gaps, today) {
  const rows = gaps.toSorted((a, b) => b.start - a.start).slice(0, MOST).map(({ station, what, start, end }) => {
    const hear = { type: "button", "data-station": station, "data-time": start - LEAD_SECONDS, "aria-label": `Listen to ${station} at ${momentOf(start)}` };
    const times = `${momentOf(start, today)} to ${momentOf(end, start)} (${durationOf(end - start)})`;
    return element("li", "", element("span", "name", station), element("span", "", `${what}, ${times}`), having(hear, element("button", "plain", "Listen")));
  });
  const last = gaps.length > MOST ? `And ${count(gaps.length - MOST, "earlier one")}. “Download outages” has the last seven days.` : !gaps.length && "None.";
  update(holder.querySelector("ul"), last ? [...rows, element("li", "muted", last)] : rows);
}

byId("station-history").addEventListener("click", (event) => {
  const { station, time } = event.target.closest(".gaps button")?.dataset ?? {};
  if (station) listen(station, Number(time));
});
