// Adding a station, with a look at its stream first, and changing or forgetting one.

import { at, get, send } from "./api.js";
import { action, announce, byId, element, fieldsOf, onAction, onSubmit, openForm, say, submitting, update } from "./dom.js";
import { monitor, reload } from "./place.js";
import { count, sentence } from "./text.js";

const LISTENS = {
  given: "This monitor was started with stations of its own, and listens to just those. Stations added here wait for an “airtally run” that is given none.",
  none: "This server does not listen. Stations added here are heard by an “airtally run” that is given no stations of its own.",
};
const form = byId("station-form");
let editing = null;

export const listeningNote = () => LISTENS[monitor.listens];

export function openStation(station) {
  editing = station;
  byId("station-title").textContent = station ? `Edit ${station.station}` : "Add a station";
  byId("forget").hidden = !station;
  form.elements.source.required = !station;
  update(byId("finding"), []);
  openForm(form, station ? { ...station.stream, name: station.station, timezone: station.timezone, aliases: station.aliases.join(", ") } : {});
}

async function probe() {
  const { source, encoding } = fieldsOf(form);
  update(byId("finding"), [element("p", "muted", "Listening for a few seconds…")]);
  const found = await send("POST", "probe", { source, encoding }).finally(() => update(byId("finding"), []));
  const audio = [found.codec, found.bit_rate && `${Math.round(found.bit_rate / 1000)} kb/s`, found.level_db !== null && `level ${Math.round(found.level_db)} dBFS`];
  const lines = [audio.filter(Boolean).join(", "), found.title && `Now on: ${found.title}`, found.preroll, found.advice, ...found.hops];
  update(byId("finding"), [
    element("p", found.ok ? "good" : "bad", found.ok ? "This can be monitored." : `This cannot be monitored: ${found.problem}.`),
    ...lines.filter(Boolean).map((line) => element("p", "muted", sentence(line))),
    ...found.links.map((address) => action("use", address, `Try ${address}`, "plain")),
  ]);
}

async function forget() {
  const path = at("stations", editing.station);
  const { plays, monitored_seconds: seconds } = await get(path);
  const hours = count(Math.round(seconds / 3600), "hour");
  if (!confirm(`Delete ${editing.station} for good, with its ${count(plays, "play")} and ${hours} of monitored time?`)) return;
  await send("DELETE", path);
  finish(`${editing.station} is forgotten.`);
}

function finish(message) {
  form.closest("dialog").close();
  announce(message);
  reload();
}

form.elements.source.addEventListener("paste", () => setTimeout(() => submitting(form, probe)));
form.elements.source.addEventListener("input", () => say(form.querySelector(".problem"), ""));
onAction(form, {
  probe: () => submitting(form, probe),
  forget: () => submitting(form, forget),
  use: (address) => {
    form.elements.source.value = address;
    submitting(form, probe);
  },
});
onSubmit(form, async ({ source, encoding, aliases, ...fields }) => {
  const body = { ...fields, ...(source && { source, encoding }), aliases: aliases.split(",").map((name) => name.trim()).filter(Boolean) };
  await (editing ? send("PATCH", at("stations", editing.station), body) : send("POST", "stations", body));
  finish(`${fields.name} is ${editing ? "saved" : "added"}.`);
});
