// The stations' surveys, and a sheet with a new one: how it was read and what it would change.

import { get, send } from "./api.js";
import { announce, byId, cell, element, fieldsOf, listNotes, say, submitting, trying, update } from "./dom.js";
import { onFiles } from "./dropping.js";
import { reload } from "./place.js";
import { count, sentence, zone } from "./text.js";
import { Questions } from "./views/schedule_questions.js";

const form = byId("audience-form");
const dialog = form.closest("dialog");
const questions = new Questions(byId("audience-questions"), (values) => preview(file, values));
let [file, answers] = [null, {}];
// Counts the readings, so that a slow one never speaks for another file or another first day.
let edition = 0;

export function openAudiences() {
  const mine = ++edition;
  [file, answers] = [null, {}];
  form.reset();
  questions.forget();
  questions.show([], {});
  show([]);
  dialog.showModal();
  return submitting(form, async () => {
    const { surveys } = await get("audiences");
    if (mine === edition) show(surveys.map(surveyRow), surveys.length && "The figures that stations have now");
  });
}

async function preview(chosen, values) {
  const mine = ++edition;
  [file, answers] = [chosen, values];
  show([], `Reading ${file.name}…`);
  await submitting(form, async () => {
    try {
      const { stations, notes } = await upload({ dry_run: "true" });
      if (mine !== edition) return;
      const changed = stations.filter((each) => each.changed).length;
      questions.show([], answers);
      show(stations.map(sheetRow), `${file.name}: ${changed ? `${count(changed, "station")} will change. Nothing is saved yet.` : "nothing would change."}`, notes, changed);
    } catch (error) {
      if (mine !== edition) return;
      questions.show(error.reply?.questions ?? [], answers);
      show([], file.name);
      throw error;
    }
  });
}

function upload(parameters) {
  const { holds, day } = fieldsOf(form);
  return send("POST", "audiences", file, { filename: file.name, timezone: zone(), audience_from: holds === "day" ? day : holds, ...answers, ...parameters });
}

function show(rows, state = "", notes = [], changed = 0) {
  const { holds, day } = form.elements;
  day.required = holds.value === "day";
  day.hidden = !day.required;
  say(byId("audience-state"), state);
  listNotes(byId("audience-notes"), notes);
  update(byId("audience-rows"), rows);
  byId("audience-table").hidden = !rows.length;
  byId("audience-go").hidden = !file;
  byId("audience-help").hidden = Boolean(file);
  byId("audience-save").hidden = !changed;
}

const figure = (number) => number?.toLocaleString("en") ?? "none";

function row(station, audience, hours, peak, when, holds) {
  return element("tr", "",
    cell("", "lead", station),
    cell("Audience", "number", figure(audience)),
    cell("Hours with a figure", "number", hours === 168 ? "all" : `${hours} of 168`),
    cell("Peak", "number", figure(peak), when && element("div", "muted", when)),
    cell("", "", sentence(holds)));
}

const sheetRow = (each) => row(each.station, each.audience, each.hours_with_figure, each.peak, each.peak_at, each.effect || "It has these figures already");

function surveyRow({ station, from, listeners, hours }) {
  const known = (hours ?? Array(168).fill(listeners)).filter((each) => each !== null);
  return row(station, listeners, known.length, known.length ? Math.max(...known) : null, "", from ? `From ${from}` : "From the start");
}

onFiles(byId("audience-drop"), ([first]) => {
  questions.forget();
  trying(() => preview(first.file, {}));
});
byId("audience-go").addEventListener("change", () => trying(() => preview(file, answers)));
form.addEventListener("submit", (event) => {
  event.preventDefault();
  // Enter in an answer must not save what has not been shown.
  if (byId("audience-save").hidden || event.submitter !== byId("audience-save") || byId("audience-questions").contains(document.activeElement)) return;
  submitting(form, async () => {
    const { stations } = await upload({});
    dialog.close();
    announce(`Saved the audience of ${count(stations.filter((each) => each.changed).length, "station")}.`);
    reload();
  });
});
