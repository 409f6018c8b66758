// Lists that change while someone reads them or works in them.

const CONTROLS = "a, button, input";

// Like `update`, for rows that have `data-row`: the row being read stays where it is on the
// screen, and the focus stays in its row, whatever comes and goes around them.
export function updateRows(parent, rows) {
  const before = [...parent.children];
  const old = new Map(before.map((row) => [row.dataset.row, row]));
  const now = new Map(rows.map((row) => [row.dataset.row, old.get(row.dataset.row)?.isEqualNode(row) ? old.get(row.dataset.row) : row]));
  const stays = (row) => now.has(row.dataset.row);
  const anchor = parent.getBoundingClientRect().top < 0 && before.find((row) => stays(row) && row.getBoundingClientRect().bottom > 0);
  const top = anchor && anchor.getBoundingClientRect().top;
  const focused = before.find((row) => row.contains(document.activeElement));
  const control = focused && [...focused.querySelectorAll(CONTROLS)].indexOf(document.activeElement);

  for (const row of before) if (now.get(row.dataset.row) !== row) row.remove();
  let next = parent.firstElementChild;
  for (const row of now.values()) {
    if (row === next) next = row.nextElementSibling;
    else parent.insertBefore(row, next);
  }

  if (anchor) scrollBy(0, now.get(anchor.dataset.row).getBoundingClientRect().top - top);
  if (!focused || parent.contains(document.activeElement)) return;
  const heir = now.get((before.slice(before.indexOf(focused)).find(stays) ?? before.findLast(stays))?.dataset.row);
  // In another row the same control would do the same thing again, at one more press of Enter.
  const target = stays(focused) ? heir.querySelectorAll(CONTROLS)[control] : null;
  (target ?? (heir?.hasAttribute("tabindex") ? heir : heir?.querySelector(CONTROLS)))?.focus({ preventScroll: true });
}

// Where a click removes a row, or opens or closes a dialog, the second of a double click would
// land on whatever has come to lie there.
export function ignoreSecondClicks(holder) {
  holder.addEventListener("click", (event) => {
    if (event.detail < 2 || !event.target.closest("button, [data-play]")) return;
    event.stopPropagation();
    event.preventDefault();
  }, { capture: true });
}
