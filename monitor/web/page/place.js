// The page's address: which view is shown, and its filters.

import { queryOf } from "./api.js";
import { zone } from "./text.js";

// What /api/monitor last said.
export const monitor = {};

export function place() {
  const [, view = "", query = ""] = /^#\/([^?]*)\??(.*)$/.exec(location.hash) ?? [];
  const given = new URLSearchParams(query);
  // `lists` is for filters that may be given several times.
  return { view, filters: Object.fromEntries(given), lists: Object.fromEntries([...given.keys()].map((name) => [name, given.getAll(name)])) };
}

export function addressOf(view, filters = {}) {
  const query = queryOf(filters);
  return query ? `#/${view}?${query}` : `#/${view}`;
}

// Makes no entry in the browser's history, where each letter typed would leave one.
export function setFilters(changes) {
  const { view, lists } = place();
  history.replaceState(null, "", addressOf(view, { ...lists, ...changes }));
}

export const reload = () => dispatchEvent(new Event("reload-view"));

export const FIELD_FILTERS = ["label", "artist", "advertiser", "market", "where"];

// Those that are given, each with its values.
export const fieldFilters = () => Object.fromEntries(Object.entries(place().lists).filter(([name]) => FIELD_FILTERS.includes(name)));

export function scope() {
  const { station, from, to } = place().filters;
  return { station, from, to, ...fieldFilters(), timezone: zone() };
}
