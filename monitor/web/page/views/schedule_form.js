// Takes in a schedule once its questions are answered and its reading has been seen.

import { at, get, send } from "../api.js";
import { announce, byId, onAction, onSubmit, openForm, say, trying, update } from "../dom.js";
import { addressOf, reload } from "../place.js";
import { RequestFields } from "../request_form.js";
import { count, sentence, zone } from "../text.js";
import { Questions } from "./schedule_questions.js";
import { readingOf } from "./schedule_reading.js";

// These hold for an order's revision too. Its tabs, columns and dates may be laid out anew.
const LASTING = ["timezone", "tolerance", "daypart", "meaning", "day_start", "week_start"];
const form = byId("schedule-form");
const [keep, problem] = [byId("schedule-keep"), form.querySelector(".problem")];
const questions = new Questions(byId("schedule-questions"), (values) => {
  fields.fill(values);
  check();
});
let [fields, sheet, replaced, subject, checks] = [null, null, "", "", 0];

const asked = () => ({ timezone: zone(), ...fields.values, filename: sheet.name });

// `name` is that of the schedule that the file is to replace, if any.
export const takeSchedule = (file, name = "") => trying(async () => {
  fields ??= await RequestFields.of(["check_schedule"], { leaveOut: ["filename"] });
  byId("schedule-settings").lastElementChild.replaceChildren(fields.node);
  // The same file, dropped in again after a slip, gets its answers back.
  let values = fields.values;
  if (subject !== JSON.stringify([file.name, name])) {
    const { parameters } = name ? await get(at("schedules", name)) : { parameters: {} };
    values = Object.fromEntries(LASTING.map((each) => [each, parameters[each]]));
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
  if (mine === checks) show(reply, error);
}

function show(reply, error) {
  const open = (reply ?? error.reply).questions ?? [];
  const isAsking = Boolean(error && open.length);
  questions.show(open, fields.values);
  const state = isAsking ? `The sheet leaves ${count(open.length, "question")} open.` : "The sheet cannot be read. Mend it, and choose it again.";
  byId("schedule-state").textContent = reply ? reply.summary : state;
  // A browser refuses to send a file that has been saved again since it was chosen.
  const advice = error?.status === 0 ? ". If you have saved the file again, choose it again" : "";
  say(problem, error && !isAsking && sentence(error.message + advice));
  byId("schedule-cause").hidden = !isAsking;
  byId("schedule-cause").lastElementChild.textContent = isAsking ? error.message : "";
  update(byId("schedule-reading"), reply ? readingOf(reply) : []);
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

byId("schedule-settings").addEventListener("change", check);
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
