// Two buttons and a range, for a list whose first row is the filter `first`.

import { onAction } from "./dom.js";
import { place, reload, setFilters } from "./place.js";

const first = () => Math.max(0, Number.parseInt(place().filters.first) || 0);

export class Pager {
  constructor(holder, size) {
    Object.assign(this, { holder, size });
    const turn = (step) => {
      setFilters({ first: Math.max(0, first() + step) });
      reload();
    };
    onAction(holder, { back: () => turn(-size), on: () => turn(size) });
  }

  get asked() {
    return { cursor: first(), limit: this.size };
  }

  // True if the list has shrunk to before this page, and its last page is on its way.
  stepBackFrom(total) {
    if (!first() || first() < total) return false;
    setFilters({ first: Math.max(0, Math.ceil(total / this.size) - 1) * this.size });
    reload();
    return true;
  }

  show(rows, next, total) {
    const [back, on] = this.holder.querySelectorAll("button");
    const range = rows ? `${first() + 1}–${first() + rows}` : "";
    this.holder.querySelector("span").textContent = total && rows ? `${range} of ${total.toLocaleString("en")}` : range;
    [back.disabled, on.disabled, this.holder.hidden] = [!first(), !next, !first() && !next];
  }
}
