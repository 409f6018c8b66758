// The page's address: which view is shown, and its filters.

import { zone } from "./text.js";

// What /api/monitor last said.
export const monitor = {};

export function place() {
  const [, view = "", query = ""] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  return { view, filters: Object.fromEntries(new URLSearchParams(query)) };
}

export function addressOf(view, filters = {}) {
  const query = String(new URLSearchParams(Object.entries(filters).filter(([, value]) => value)));
  return query ? `#/${view}?${query}` : `#/${view}`;
}

// Makes no entry in the browser's history, where each letter typed would leave one.
export function setFilters(changes) {
  const { view, filters } = place();
  history.replaceState(null, "", addressOf(view, { ...filters, ...changes }));
}

export const reload = () => dispatchEvent(new Event("reload-view"));

export function scope() {
  const { station, from, to } = place().filters;
  return { station, from, to, timezone: zone() };
}
