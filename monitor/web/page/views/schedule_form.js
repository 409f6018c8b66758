// Takes in a schedule once its questions are answered and its reading has been seen.

import { at, get, send } from "../api.js";
import { announce, byId, onAction, onSubmit, openForm, say, trying, update } from "../dom.js";
import { addressOf, reload } from "../place.js";
import { RequestFields } from "../request_form.js";
import { count, zone } from "../text.js";
import { pairsOf, Questions } from "./schedule_questions.js";
import { readingOf, sentenceAbout } from "./schedule_reading.js";
import { Revision } from "./schedule_revision.js";

const form = byId("schedule-form");
const [keep, problem] = [byId("schedule-keep"), form.querySelector(".problem")];
const questions = new Questions(byId("schedule-questions"), (values) => {
  fields.fill(values);
  checkIfChanged();
});
let [fields, sheet, replaced, subject, checks, checked, revision] = [null, null, "", "", 0, "", new Revision()];

const asked = () => ({ timezone: zone(), ...fields.values, filename: sheet.name });
const askedAsText = () => String(pairsOf(asked()).map((pair) => JSON.stringify(pair)).sort());
// A field that loses the focus tells again of the change that Enter told of. To read the sheet
// again then would disable the very button that is being clicked.
const checkIfChanged = () => askedAsText() === checked || check();

// `name` is that of the schedule that the file is to replace, if any.
export const takeSchedule = (file, name = "") => trying(async () => {
  fields ??= await RequestFields.of(["check_schedule"], { leaveOut: ["filename"] });
  byId("schedule-settings").lastElementChild.replaceChildren(fields.node);
  // The same file, dropped in again after a slip, gets its answers back.
  let values = fields.values;
  if (subject !== JSON.stringify([file.name, name])) {
    revision = new Revision(name ? await get(at("schedules", name)) : {});
    values = revision.values;
    questions.forget();
    byId("schedule-settings").open = false;
  }
  [sheet, replaced, subject] = [file, name, JSON.stringify([file.name, name])];
  byId("schedule-title").textContent = name ? `Replace the schedule of “${name}”?` : "Is this what the schedule means?";
  keep.textContent = name ? "Replace the schedule" : "Follow this campaign";
  form.elements.name.closest("label").hidden = Boolean(name);
  openForm(form, { name: name || file.name.replace(/\.[^.]+$/, "") }, subject);
  fields.fill(values);
  update(byId("schedule-reading"), []);
  await check();
});

async function check() {
  const mine = ++checks;
  checked = askedAsText();
  byId("schedule-file-name").textContent = sheet.name;
  byId("schedule-state").textContent = "Reading the sheet…";
  keep.disabled = true;
  let [reply, error] = [null, null];
  try {
    reply = await send("POST", "schedules/check", sheet, asked());
  } catch (refusal) {
    if (refusal.status === undefined) throw refusal;
    error = refusal;
  }
  if (mine !== checks) return;
  // The monitor cannot tell the browser's zone from one that was given as an answer.
  const open = ((reply ?? error.reply).questions ?? []).filter(({ id }) => id !== "timezone" || !fields.values.timezone);
  questions.show(open, fields.values, reply?.daypart_hours);
  const amended = revision.amended(fields.values, open, error?.reply.parameters);
  if (!amended) return show(reply, error, open);
  fields.fill(amended);
  await check();
}

function show(reply, error, open) {
  const [isAsking, sentence] = [Boolean(error && open.length), sentenceAbout(sheet.name)];
  if (error) checked = "";
  const state = isAsking ? `The sheet leaves ${count(open.length, "question")} open.` : "The sheet cannot be read. Mend it, and choose it again.";
  byId("schedule-state").textContent = reply ? reply.summary : state;
  // A browser refuses to send a file that has been saved again since it was chosen.
  const advice = error?.status === 0 ? ". If you have saved the file again, choose it again" : "";
  say(problem, error && !isAsking && sentence(error.message + advice));
  byId("schedule-cause").hidden = !isAsking;
  byId("schedule-cause").lastElementChild.textContent = isAsking ? error.message : "";
  update(byId("schedule-reading"), reply ? readingOf(reply, [...revision.warnings(reply), ...reply.other_notes.map(sentence)]) : []);
  fields.pointAt(isAsking ? null : error);
  if (!isAsking && error?.reply.parameters) byId("schedule-settings").open = true;
  form.querySelector("[data-action=clear]").hidden = !Object.keys(fields.values).length;
  keep.disabled = !reply;
}

async function save(name, replace) {
  await send("PUT", at("schedules", name), sheet, { ...asked(), replace });
  subject = "";
  form.closest("dialog").close();
  if (replace) announce(`The schedule of “${name}” is replaced.`);
  location.hash = addressOf("campaign", { schedule: name });
  reload();
}

byId("schedule-settings").addEventListener("change", checkIfChanged);
// Enter in an answer or a setting asks for the new reading, which must be seen before it is kept.
form.addEventListener("keydown", (event) => {
  if (event.key !== "Enter" || event.target.tagName !== "INPUT" || event.target === form.elements.name) return;
  event.preventDefault();
  event.target.dispatchEvent(new Event("change", { bubbles: true }));
});
byId("schedule-file").addEventListener("change", ({ target }) => {
  sheet = target.files[0] ?? sheet;
  target.value = "";
  check();
});
onAction(form, {
  choose: () => byId("schedule-file").click(),
  clear: () => {
    fields.fill({});
    revision.forget();
    questions.forget();
    check();
  },
});
onSubmit(form, async ({ name: typed }) => {
  const name = replaced || typed.trim();
  try {
    await save(name, Boolean(replaced));
  } catch (error) {
    if (error.status !== 409) throw error;
    if (confirm(`A campaign is already called “${name}”. Replace its schedule?`)) await save(name, true);
  }
});
