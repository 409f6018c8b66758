// Adding or changing a subscription. Its report's fields come from the API's description.

import { at, get, send } from "../api.js";
import { announce, byId, onSubmit, openForm, trying } from "../dom.js";
import { reload } from "../place.js";
import { operations, RequestFields } from "../request_form.js";
import { sentence, zone } from "../text.js";
import { FORMATS, TITLES } from "./reports.js";

const DAYS = {
  day: "Every day", "mon-fri": "Monday to Friday",
  mon: "Mondays", tue: "Tuesdays", wed: "Wednesdays", thu: "Thursdays", fri: "Fridays", sat: "Saturdays", sun: "Sundays",
  month: "Monthly, on the 1st", "2nd": "Monthly, on the 2nd", "5th": "Monthly, on the 5th", "10th": "Monthly, on the 10th", "15th": "Monthly, on the 15th",
};
const COVERS = {
  "": "The usual: the days since, or last month", yesterday: "Yesterday", "last week": "Last week, Monday to Sunday", "last month": "Last month",
  "this week": "This week so far", "this month": "This month so far", "7d": "The last 7 days", "28d": "The last 28 days",
};
const SET_BY_THE_TIMETABLE = ["from", "to", "date", "timezone"];
const form = byId("subscription-form");
const control = (name) => form.elements.namedItem(name);
const sharing = byId("subscription-sharing");
let [edited, fields, opened] = [null, null, 0];

export const reportTitle = (name) => TITLES[name] ?? sentence(name);
export const daysInWords = (days) => DAYS[days] ?? (/^\d/.test(days) ? `Monthly, on the ${days}` : days.split(",").map(sentence).join(", "));

// What it has now is offered too, since the command line can say more than these lists.
function offer(name, choices, present, nameOf = String) {
  const all = present && !choices.some(([value]) => value === present) ? [...choices, [present, nameOf(present)]] : choices;
  control(name).replaceChildren(...all.map(([value, text]) => new Option(text, value)));
}

export async function editSubscription(subscription = null) {
  const [known, { clients }] = await Promise.all([operations(), get("clients")]);
  const reports = Object.keys(known).map((id) => /^report_([a-z]+)$/.exec(id)?.[1]).filter(Boolean);
  const { every, notices, parameters, ...same } = subscription ?? { every: "", notices: [], parameters: {}, report: "chart" };
  const [days = "mon", time] = every ? every.split(" ") : [];
  edited = subscription;
  byId("subscription-title").textContent = edited ? "Edit the subscription" : "Add a subscription";
  offer("client", [["", "You: the whole log"], ...clients.map(({ client }) => [client, client])], same.client);
  offer("report", [...reports.map((name) => [name, reportTitle(name)]), ["", "None, only notices"]]);
  offer("days", Object.entries(DAYS), days, daysInWords);
  offer("covers", Object.entries(COVERS), same.covers);
  Object.assign(control("to"), { required: !edited, placeholder: edited ? `Leave it empty to keep ${edited.mailboxes.join(", ") || "it"}` : "" });
  sharing.hidden = true;
  control("name").readOnly = Boolean(edited);
  await showReport(same.report, {});
  const attach = edited?.report ? edited.attach || "none" : control("attach").value;
  // Each time on a new subject, so that no draft brings back an address.
  openForm(form, { ...same, days, time, attach, timezone: same.timezone || zone(), notices: notices.join(" ") || "none" }, ++opened);
  fields?.fill(parameters);
}

async function showReport(name, values) {
  byId("subscription-timetable").disabled = !name;
  if (!name) return;
  const [known, made] = await Promise.all([operations(), RequestFields.of([`report_${name}`], { leaveOut: SET_BY_THE_TIMETABLE })]);
  const formats = known[`download_${name}`].parameters.find((each) => each.name === "format").schema.enum;
  const offered = ["pdf", "xlsx", "csv", "jsonl", "txt", !formats.includes("pdf") && "zip"].filter((each) => formats.includes(each));
  offer("attach", [...offered.map((each) => [each, FORMATS[each]]), ["none", "No file"]]);
  fields = made;
  byId("subscription-fields").replaceChildren(fields.node);
  fields.fill(values);
}

control("report").addEventListener("change", () => trying(() => showReport(control("report").value, fields?.values ?? {})));
control("client").addEventListener("change", () => {
  if (!edited) control("notices").value = control("client").value ? "first-plays spots" : "none";
});
// Consent is for one address and one client.
for (const name of ["to", "client"]) control(name).addEventListener("input", () => (sharing.control.checked = false));
form.closest("dialog").addEventListener("close", () => (control("to").value = ""));
onSubmit(form, async ({ name, client, to, report, notices, days, time, timezone, covers, attach }) => {
  const timed = report && { report, every: `${days} ${time}`, timezone, covers, attach, parameters: fields.values };
  const body = { client, to, notices: notices.split(" "), share_recipient: sharing.control.checked, ...timed };
  let saved;
  try {
    saved = await (edited ? send("PUT", at("subscriptions", name), body) : send("POST", "subscriptions", { name, ...body }));
  } catch (error) {
    if (error.reply?.parameters?.some((each) => each.name === "share_recipient")) sharing.hidden = false;
    fields?.pointAt(error);
    throw error;
  }
  form.closest("dialog").close();
  const whose = client ? `what ${client} may see` : "the whole log";
  announce(`Saved “${name}”, which is of ${whose} and goes to ${saved.mailboxes.join(", ") || saved.service}. Send a trial to see that it arrives.`);
  reload();
});
