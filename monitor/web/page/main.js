// Shows the view that the address names, keeps it up to date, and says so when it cannot.

import { download, get, script, seeAs, seenAs, setToken, token } from "./api.js";
import { announce, byId, element, fieldsOf, fillForm, say, trying, update } from "./dom.js";
import { setUpFieldFilters, showFieldFilters } from "./filters.js";
import { setUpPeriod } from "./period.js";
import { addressOf, monitor, place, setFilters } from "./place.js";
import { sentence, zoneName } from "./text.js";

const VIEWS = ["start", "stations", "plays", "airplay", "song", "campaigns", "campaign", "reports", "subscriptions", "review", "catalogue", "mentions", "clients"];
// A view that is not listed here is the owner's alone.
const CLIENT_VIEWS = ["stations", "plays", "airplay", "song", "reports", "catalogue"];
const ADVERTISER_VIEWS = ["campaigns", "campaign"];
const STATES = { up: "up", silent: "in dead air", down: "down", paused: "paused", not_monitored: "not monitored" };
// By whether the monitor has a token of its own.
const WRONG_TOKEN = { true: "Your token is wrong, or has been changed. ", false: "Your link is wrong or has expired: the monitor prints a new one each time it starts. " };
// By whether the token is a client's.
const REFUSED = {
  true: "Your link has been replaced or withdrawn, or was not copied whole.",
  false: "That token was refused. It is wrong, or it has expired: a printed link lasts only until the monitor restarts.",
};
const CLIENT_TOKEN = /^airtally-client-/;
const POLL_MS = 1000;
const STATUS_MS = 3000;
const PAINT_MS = 100;
const TYPING_PAUSE_MS = 200;
const ZONE_KEY = "airtally-zone";
const due = { status: 0, view: 0 };
// The views' scripts that have come. Each has `load(filters)`, and `REFRESH_MS` for how often to call it.
const scripts = new Map();
let [shown, loads] = [null, 0];

async function fetchScript(view) {
  if (VIEWS.includes(view) && !scripts.has(view)) scripts.set(view, await script(`./views/${view}.js`));
}

async function attempt(work) {
  try {
    await work();
    byId("trouble").hidden = true;
    document.body.classList.remove("stale");
  } catch (error) {
    if (error.status === undefined) return reportError(error);
    if (error.status === 401) return askForToken();
    // The client has been removed.
    if (error.status === 404 && seenAs()) return seeAs(null);
    say(byId("trouble"), `Not up to date: ${error.message}. Trying again.`);
    document.body.classList.add("stale");
    due.status = due.view = 0;
  }
}

function askForToken() {
  document.querySelector("main").hidden = true;
  byId("sign-in").hidden = false;
  const isClients = String(CLIENT_TOKEN.test(token()));
  for (const words of document.querySelectorAll("[data-for-link]")) words.hidden = words.dataset.forLink !== isClients;
  say(byId("refused"), token() && REFUSED[isClients]);
  byId("token").select();
}

async function loadStatus() {
  const [about, heard] = await Promise.all([get("monitor"), get("stations", { limit: 1 })]);
  Object.assign(monitor, about);
  document.body.classList.toggle("may-write", about.may_write);
  showClient(about.client);
  byId("read-only").hidden = about.may_write || Boolean(about.client);
  byId("read-only").className = about.token === "wrong" ? "problem" : "muted";
  byId("read-only").firstChild.textContent = `${about.token === "wrong" ? WRONG_TOKEN[about.token_given] : ""}You can look but not change.`;
  say(byId("health"), about.problem && `The monitor is not well: ${about.problem}.`);
  const counts = { ...heard.states, paused: heard.paused, not_monitored: heard.states.not_monitored - heard.paused };
  update(byId("summary"), Object.keys(STATES).filter((state) => counts[state]).map((state) =>
    element("span", `state ${state}`, `${counts[state]} ${STATES[state]}`)));
  monitor.names = heard.names;
  monitor.markets = heard.markets.map((each) => each.market).filter(Boolean);
  listStations();
  due.status = performance.now() + STATUS_MS;
}

function isOffered(view) {
  const { client } = monitor;
  return VIEWS.includes(view) && (!client || CLIENT_VIEWS.includes(view) || (client.has_advertisers && ADVERTISER_VIEWS.includes(view)));
}

function showClient(client) {
  document.body.classList.toggle("client", Boolean(client));
  say(byId("client-name"), client?.name);
  byId("seen-as").hidden = !seenAs();
  byId("seen-as").firstChild.textContent = `You are seeing the page as “${seenAs()}” does.`;
  for (const tab of document.querySelectorAll("nav a")) tab.hidden = !isOffered(tab.hash.slice(2));
  if (!isOffered(place().view)) shown = null;
}

function firstView() {
  if (monitor.client) return monitor.client.has_advertisers ? "campaigns" : "airplay";
  return monitor.references && monitor.stations ? "stations" : "start";
}

function listStations() {
  const chosen = place().filters.station ?? "";
  const names = chosen && !monitor.names.includes(chosen) ? [chosen, ...monitor.names] : monitor.names;
  for (const select of shown?.querySelectorAll("select[name=station]") ?? []) {
    update(select, [new Option("All stations", ""), ...names.map((name) => new Option(name, name))]);
    select.value = chosen;
  }
}

function showView() {
  if (!isOffered(place().view)) history.replaceState(null, "", addressOf(firstView()));
  const [{ view, filters }, before] = [place(), shown];
  if (!scripts.has(view)) return;
  shown = byId(`view-${view}`);
  for (const section of document.querySelectorAll("main > section")) section.hidden = section !== shown;
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.hash === addressOf(shown.dataset.under ?? view) ? "page" : null;
  }
  document.title = `${shown.ariaLabel} – airtally`;
  document.querySelector("main").hidden = false;
  shown.ariaBusy = "true";
  listStations();
  shown.querySelectorAll("form[data-filters]").forEach((form) => fillForm(form, filters));
  showFieldFilters();
  if (before && before !== shown) {
    document.querySelectorAll("dialog[open]").forEach((dialog) => dialog.close());
    document.querySelector("main").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

async function loadView() {
  const [{ view, filters }, section, mine] = [place(), shown, ++loads];
  let refusal = "";
  due.view = Infinity;
  try {
    await scripts.get(view).load(filters);
  } catch (error) {
    // The filters are at fault, not the monitor.
    if (![400, 404, 413].includes(error.status)) throw error;
    refusal = sentence(error.message);
  } finally {
    // Unless another load was asked for meanwhile.
    if (mine === loads && due.view === Infinity) due.view = performance.now() + scripts.get(view).REFRESH_MS;
  }
  // A load that a later one has overtaken must not wipe out that one's refusal.
  if (mine !== loads) return;
  say(section.querySelector(":scope > .problem"), refusal);
  section.classList.toggle("refused", Boolean(refusal));
  section.ariaBusy = null;
}

async function refresh() {
  await Promise.all([performance.now() >= due.status && loadStatus(), fetchScript(place().view)]);
  if (shown?.id !== `view-${place().view}`) showView();
  // The address has changed meanwhile, or has just been given its first view.
  if (!scripts.has(place().view)) return refresh();
  if (performance.now() >= due.view) await loadView();
  // The others come once this is painted, so that they hold up neither it nor a later click.
  setTimeout(() => VIEWS.forEach((view) => fetchScript(view).catch(() => {})), PAINT_MS);
}

function refreshNow() {
  due.view = 0;
  return attempt(refresh);
}

async function poll() {
  if (!document.hidden && byId("sign-in").hidden) await attempt(refresh);
  setTimeout(poll, POLL_MS);
}

// The link that the monitor prints carries the token, which must not stay in the address bar.
function takeTokenFromLink(link) {
  const given = /^#token=([!-~]+)$/.exec(new URL(link).hash)?.[1];
  if (!given) return;
  setToken(given);
  history.replaceState(null, "", location.pathname);
  [shown, due.status, byId("sign-in").hidden] = [null, 0, true];
}

function setUpZone() {
  const here = Intl.DateTimeFormat().resolvedOptions().timeZone;
  const names = [...new Set([here, "UTC", ...Intl.supportedValuesOf("timeZone")])]
    .filter((name) => name && name !== "Etc/Unknown");
  const saved = localStorage.getItem(ZONE_KEY);
  byId("zone").append(...names.map((name) => new Option(name.replaceAll("_", " "), name)));
  byId("zones").append(...names.map((name) => new Option(name)));
  if (names.includes(saved)) byId("zone").value = saved;
  const nameIt = () => document.querySelectorAll("[data-zone]").forEach((node) => (node.textContent = zoneName()));
  nameIt();
  byId("zone").addEventListener("change", (event) => {
    localStorage.setItem(ZONE_KEY, event.target.value);
    nameIt();
    refreshNow();
  });
}

function setUpFilters() {
  let typing;
  document.querySelectorAll("[data-period]").forEach(setUpPeriod);
  document.querySelectorAll("[data-field-filters]").forEach(setUpFieldFilters);
  for (const form of document.querySelectorAll("form[data-filters]")) {
    form.addEventListener("submit", (event) => event.preventDefault());
    form.addEventListener("input", () => {
      if (!form.checkValidity()) return;
      setFilters({ ...fieldsOf(form), first: "" });
      clearTimeout(typing);
      typing = setTimeout(refreshNow, TYPING_PAUSE_MS);
    });
  }
}

document.addEventListener("click", (event) => {
  event.target.closest("[data-close]")?.closest("dialog").close();
  const saving = event.target.closest("a[download][href^='api/']");
  if (saving) {
    // A browser saves a long log as it comes, where a script has to hold all of it.
    if ("streamed" in saving.dataset && !token()) return;
    event.preventDefault();
    trying(() => download(saving.getAttribute("href")).then((changed) => changed && announce(changed)));
  }
});
byId("sign-in").addEventListener("submit", (event) => {
  event.preventDefault();
  setToken(byId("token").value.trim().replace(/^.*#token=/, ""));
  [shown, due.status, byId("sign-in").hidden] = [null, 0, true];
  refreshNow();
});
byId("see-all").addEventListener("click", () => seeAs(null));
byId("enter-token").addEventListener("click", () => {
  askForToken();
  byId("refused").hidden = true;
});
addEventListener("hashchange", (event) => {
  // By now a refresh may have put its first view in the address.
  takeTokenFromLink(event.newURL);
  if (shown) showView();
  // A load that is under way is of the last address. The next waits for the views' own listeners.
  [loads, due.view] = [loads + 1, 0];
  setTimeout(refreshNow);
});
addEventListener("reload-view", () => {
  due.status = 0;
  refreshNow();
});
takeTokenFromLink(location.href);
// First, so that its requests are under way while the rest is set up.
poll();
setUpZone();
setUpFilters();
