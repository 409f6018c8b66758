// The kept schedules, and taking in a new one once its reading has been seen.

import { at, get, send } from "../api.js";
import { byId, cell, element, fieldsOf, fillTable, link, onSubmit, openForm, submitting, twoLines, update } from "../dom.js";
import { onFiles } from "../dropping.js";
import { addressOf } from "../place.js";
import { zone } from "../text.js";
import { understood } from "./campaign.js";

export const REFRESH_MS = 10_000;
const form = byId("schedule-form");
let [sheet, names, checks] = [null, [], 0];

export async function load() {
  const { schedules } = await get("schedules");
  names = schedules.map(({ name }) => name);
  fillTable(byId("schedules"), schedules.map((each) => element("tr", "",
    cell("", "lead", ...twoLines(link(addressOf("campaign", { schedule: each.name }), each.name), each.advertisers.join(", "))),
    cell("", "when", `${each.first_day} to ${each.last_day}`),
    cell("Stations", "number", String(each.stations.length)),
    cell("Spots", "number", each.spots.toLocaleString("en")))), "No campaign is being followed yet.");
}

function reading() {
  const { name, column, fill, ...settings } = fieldsOf(form);
  const lines = (text) => text.split("\n").map((line) => line.trim());
  return { ...settings, column: lines(column), fill: lines(fill), filename: sheet.name };
}

async function check() {
  const mine = ++checks;
  update(byId("schedule-reading"), [element("p", "muted", "Reading the sheet…")]);
  try {
    const reply = await send("POST", "schedules/check", sheet, reading());
    if (mine === checks) update(byId("schedule-reading"), understood(reply));
  } catch (error) {
    if (mine !== checks) return;
    update(byId("schedule-reading"), []);
    byId("schedule-settings").open = true;
    throw error;
  }
}

onFiles(byId("schedule-drop"), ([{ file }]) => {
  sheet = file;
  openForm(form, { name: file.name.replace(/\.[^.]+$/, ""), timezone: zone() });
  submitting(form, check);
});
byId("schedule-settings").addEventListener("change", () => submitting(form, check));
onSubmit(form, async ({ name: typed }) => {
  const name = typed.trim();
  const replace = names.includes(name);
  if (replace && !confirm(`Replace the schedule called ${name}?`)) return;
  await send("PUT", at("schedules", name), sheet, { ...reading(), replace });
  location.hash = addressOf("campaign", { schedule: name });
});
