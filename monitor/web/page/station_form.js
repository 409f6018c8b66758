// Adding a station, with a look at its stream first, and changing or forgetting one.

import { ApiError, at, get, send } from "./api.js";
import { action, announce, byId, element, fieldsOf, onAction, onSubmit, openForm, say, submitting, update } from "./dom.js";
import { monitor, reload } from "./place.js";
import { ignoreSecondClicks } from "./rows.js";
import { count, durationOf, sentence } from "./text.js";

const LISTENS = {
  given: "This monitor was started with stations of its own, and listens to just those. A station that you add here waits for a monitor that takes the store’s stations.",
  none: "This server shows the log, and does not listen. A station that you add here waits for a monitor that takes the store’s stations.",
};
const HIDDEN = "***";
const NOT_OF_THE_STREAM = ["name", "timezone", "aliases", "market", "format", "audience", "audience_from"];
const form = byId("station-form");
let editing = null;
// Counts the changes to the form, so that a slow test never speaks for another address.
let edition = 0;

export const listeningNote = () => LISTENS[monitor.listens];
// A listener's reason is one text for every reader, and names the key of a stations file.
export const reasonInWords = (reason) => reason.replace("verify_tls = false", "“Certificate” to “Accept any”");

export function openStation(station) {
  const stream = station?.stream;
  const values = station ? { name: station.station, timezone: station.timezone, aliases: station.aliases.join(", "), market: station.market, format: station.format, audience: audienceOf(station), ...(stream && streamAsFields(stream)) } : {};
  editing = station;
  byId("station-title").textContent = station ? `Edit ${station.station}` : "Add a station";
  say(byId("station-audience"), audienceNote(station));
  update(byId("market-names"), monitor.markets.map((name) => new Option(name)));
  byId("forget").hidden = !station;
  byId("station-elsewhere").hidden = !station || Boolean(stream);
  form.elements.source.required = !station || Boolean(stream);
  openForm(form, values);
  const { headers, route, verify_tls: verify, encoding, program } = fieldsOf(form);
  byId("station-access").open = Boolean(headers || encoding || program || route !== "usual" || verify === "false");
  forgetFinding();
  showWhatApplies();
}

const audienceOf = (station) => String(station?.audience ?? "");

function audienceNote(station) {
  if (!audienceOf(station)) return "";
  const mean = station.audience_by_hour ? "This audience is the mean of its figures by hour, which a new figure replaces. " : "";
  return `${mean}A new figure holds from today unless you give its first day, and earlier plays keep their impressions.`;
}

function streamAsFields({ source, encoding, program, headers, proxy, verify_tls: verify }) {
  const lines = Object.entries(headers).map(([name, value]) => `${name}: ${value}`);
  const route = proxy ? "given" : proxy === null ? "usual" : "none";
  return { source, encoding, program, headers: lines.join("\n"), route, proxy, verify_tls: String(verify) };
}

function typedStream() {
  const { source, encoding, program, headers, route, proxy, verify_tls: verify } = fieldsOf(form);
  if (route === "given" && !proxy.trim()) throw new ApiError("give the proxy's address, or choose another kind of proxy", 400);
  return { source, encoding, program, headers: readHeaders(headers), proxy: { usual: null, none: "", given: proxy }[route], verify_tls: verify === "true" };
}

function readHeaders(text) {
  const pairs = text.split("\n").filter((line) => line.trim()).map((line, index) => {
    const [, name, value] = /^([^:]+):(.*)$/s.exec(line) ?? [];
    if (!name) throw new ApiError(`header ${index + 1} needs a name, a colon and a value, as in “Referer: https://…”`, 400);
    return [name.trim(), value.trim()];
  });
  if (new Set(pairs.map(([name]) => name.toLowerCase())).size < pairs.length) throw new ApiError("two headers have the same name", 400);
  return Object.fromEntries(pairs);
}

function showWhatApplies() {
  const { source, headers, route, proxy } = fieldsOf(form);
  byId("station-proxy").hidden = route !== "given";
  byId("station-secrets").hidden = !editing || ![source, headers, proxy].some((text) => text.includes(HIDDEN));
}

function forgetFinding() {
  edition += 1;
  update(byId("finding"), []);
}

async function probe() {
  const body = { ...typedStream(), ...(editing?.stream && { station: editing.station }) };
  const mine = ++edition;
  update(byId("finding"), [element("p", "muted", "Listening for a few seconds…")]);
  const found = await send("POST", "probe", body).finally(() => mine === edition && update(byId("finding"), []));
  if (mine !== edition) return;
  const audio = [found.codec, found.bit_rate && `${Math.round(found.bit_rate / 1000)} kb/s`, found.level_db !== null && loudness(found.level_db)];
  const lines = [audio.filter(Boolean).join(", "), found.title && `Now on: ${found.title}`, found.preroll, ...found.hops, found.advice];
  update(byId("finding"), [
    element("p", found.ok ? "good" : "bad", found.ok ? "This can be monitored." : `This cannot be monitored: ${reasonInWords(found.problem)}.`),
    ...lines.filter(Boolean).map((line) => element("p", "muted", sentence(line))),
    ...found.links.map((address) => action("use", address, `Try ${address}`, "plain")),
    ...(found.services.length > 1 || !found.ok ? found.services : [])
      .filter(({ program }) => program !== found.program)
      .map(({ program, name }) => action("tune", String(program), `Try ${name || "service"} (${program})`, "plain")),
  ]);
}

function tryWith(field, value) {
  field.value = value;
  field.dispatchEvent(new Event("input", { bubbles: true }));
  submitting(form, probe);
}

const loudness = (level) => (level < -60 ? "silent" : level < -40 ? "very quiet" : "loud enough");

async function forget() {
  const { station: name } = editing;
  const { plays, monitored_seconds: seconds } = await get(at("stations", name));
  if (!confirm(`Delete ${name} for good, with its ${count(plays, "play")} and ${durationOf(seconds)} of monitored time?`)) return;
  await send("DELETE", at("stations", name));
  finish(`${name} is forgotten.`);
}

function finish(message) {
  form.closest("dialog").close();
  announce(message);
  reload();
}

// A part that is pasted into an address that is being edited is not yet what the user means.
form.elements.source.addEventListener("paste", () => editing || setTimeout(() => submitting(form, probe)));
form.addEventListener("input", (event) => {
  if (!NOT_OF_THE_STREAM.includes(event.target.name)) forgetFinding();
  say(form.querySelector(".problem"), "");
  showWhatApplies();
});
ignoreSecondClicks(form);
onAction(form, {
  probe: () => submitting(form, probe),
  forget: () => submitting(form, forget),
  use: (address) => tryWith(form.elements.source, address),
  tune: (program) => {
    byId("station-access").open = true;
    tryWith(form.elements.program, program);
  },
});
onSubmit(form, async ({ name, timezone, source, aliases, market, format, audience, audience_from: since }) => {
  const body = { name, timezone: timezone.trim(), ...(source && typedStream()) };
  if (market !== (editing?.market ?? "")) body.market = market;
  if (format !== (editing?.format ?? "")) body.format = format;
  if (audience !== audienceOf(editing) || since) Object.assign(body, { audience, audience_from: since });
  // An alias that came by the API may have a comma in it.
  if (aliases !== editing?.aliases.join(", ")) body.aliases = aliases.split(",").map((each) => each.trim()).filter(Boolean);
  await (editing ? send("PATCH", at("stations", editing.station), body) : send("POST", "stations", body));
  finish(`${name} is ${editing ? "saved" : "added"}.`);
});
