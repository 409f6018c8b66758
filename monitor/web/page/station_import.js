// A sheet of stations: what it would change, then its probes, then what failed and why.

import { get, send } from "./api.js";
import { announce, byId, cell, element, fieldsOf, listNotes, say, submitting, trying, twoLines, update } from "./dom.js";
import { onFiles } from "./dropping.js";
import { reload } from "./place.js";
import { reasonInWords } from "./station_form.js";
import { count, sentence } from "./text.js";
import { Questions } from "./views/schedule_questions.js";

const POLL_MS = 700;
const WOULD_BE = { added: "New", changed: "Will change", unchanged: "Unchanged", "left out": "Left out" };
const PROBES = { heard: "heard", failed: "not heard", "on air": "on air" };
const FIELDS = { source: "address", timezone: "time zone" };
const form = byId("import-form");
const dialog = form.closest("dialog");
const questions = new Questions(byId("import-questions"), (values) => preview(file, values));
let [file, answers, isFollowing] = [null, {}, false];
// Counts the readings, so that a slow one never speaks for another file.
let edition = 0;

export async function openImport() {
  dialog.showModal();
  // Its probes go on while the dialog, or the whole page, is closed.
  if (!file && !isFollowing) await submitting(form, async () => follow((await get("station-import")).latest));
}

function preview(chosen, values) {
  const mine = ++edition;
  [file, answers] = [chosen, values];
  show(null);
  say(byId("import-state"), `Reading ${file.name}…`);
  return submitting(form, async () => {
    try {
      const reading = await upload({ dry_run: "true", probe: "false" });
      if (mine !== edition) return;
      questions.show([], answers);
      show(reading);
    } catch (error) {
      if (mine !== edition) return;
      questions.show(error.reply?.questions ?? [], answers);
      show(null);
      throw error;
    }
  });
}

const upload = (parameters) => send("POST", "station-import", file, { filename: file.name, ...answers, ...parameters });

async function follow(job) {
  const wasRunning = job?.running;
  isFollowing = true;
  try {
    for (; job?.running; job = (await get("station-import")).latest) {
      show(job);
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  } catch (error) {
    show(null);
    throw error;
  } finally {
    isFollowing = false;
  }
  if (!job && !wasRunning) return;
  show(job);
  say(form.querySelector(".problem"), sentence(job?.error ?? "the monitor was restarted during the tests: import the sheet again"));
  if (wasRunning && job && !dialog.open) announce(job.error || job.summary, { isProblem: Boolean(job.error) });
  reload();
}

function show(job) {
  const rows = (job?.rows ?? []).toSorted((a, b) => rank(a) - rank(b));
  say(byId("import-state"), job && `${job.filename}: ${stateOf(job)}`);
  Object.assign(byId("import-progress"), { hidden: !job?.running, max: job?.to_probe || 1, value: job?.probed ?? 0 });
  byId("import-drop").hidden = Boolean(job?.running);
  byId("import-help").hidden = Boolean(job);
  byId("import-go").hidden = !(file && job?.dry_run && rows.some((row) => row.ok));
  byId("import-table").hidden = !rows.length;
  listNotes(byId("import-notes"), job?.notes ?? []);
  update(byId("import-rows"), rows.map((row) => tableRow(row, job.dry_run)));
}

const rank = (row) => (!row.ok ? 0 : row.note ? 1 : row.result === "unchanged" ? 3 : 2);

function stateOf({ running, probed, to_probe: total, dry_run: isDry, rows, summary }) {
  if (running) return total ? `${probed} of ${count(total, "stream")} tested. You can close this meanwhile.` : "starting…";
  const faulty = rows.filter((row) => !row.ok).length;
  return isDry ? `${count(rows.length, "row")}${faulty ? `, ${faulty} with a mistake` : ""}. Nothing is saved yet.` : summary.replace("Stations: ", "");
}

function tableRow({ line, station, source, result, changed, probe, ok, problem, advice, note }, isDry) {
  const news = changed.length && `new ${changed.map((field) => FIELDS[field] ?? field).join(", ")}`;
  const words = [isDry ? WOULD_BE[result] : sentence(result), PROBES[probe]].filter(Boolean).join(", ");
  return element("tr", "",
    cell("", "lead", ...twoLines(station || "No name", [line && `Line ${line}`, !ok && source].filter(Boolean).join(" · "))),
    cell("", ok ? "when" : "when bad", words),
    cell("", "", problem && element("div", "", sentence(reasonInWords(problem))),
      ...[news, note, advice].filter(Boolean).map((text) => element("div", "muted", sentence(text)))));
}

onFiles(byId("import-drop"), ([first]) => {
  questions.forget();
  trying(() => preview(first.file, {}));
});
form.addEventListener("submit", (event) => {
  event.preventDefault();
  submitting(form, async () => {
    const job = await upload({ skip_failed: fieldsOf(form).skip_failed });
    file = null;
    questions.forget();
    questions.show([], {});
    await follow({ ...job, running: true });
  });
});
