// Every report, with a form for all that it can be told. The address holds what was typed.

import { address, download, latestOnly } from "../api.js";
import { action, byId, cell, element, fillTable, having, link, listNotes, onAction, say, trying, update } from "../dom.js";
import { Pager } from "../paging.js";
import { addressOf, FIELD_FILTERS, monitor, place, reload } from "../place.js";
import { operations, RequestFields } from "../request_form.js";
import { fieldName, sentence, shareOf, wallClock, zone, zoneName } from "../text.js";
import { Questions } from "./schedule_questions.js";
import { percentOf, pointsOf, sharePicture } from "./share.js";

export const REFRESH_MS = Infinity;
export const TITLES = { usage: "For a society", airplay: "Plays by station", content: "Music and speech", unidentified: "Unidentified air", share: "Shares", spots: "Booked spots" };
export const FORMATS = { zip: "ZIP", pdf: "PDF", xlsx: "Excel", csv: "CSV", jsonl: "JSON lines", txt: "Text" };
const HEADINGS = { reference: "Id", aired_reference: "Id that aired", isrc: "ISRC", iswc: "ISWC", monitored_share: "Monitored", searched_share: "Searched" };
// These go along from one report to another, and the others are the same month after month.
const [SHARED, LASTING] = [["station", "from", "to", "date", ...FIELD_FILTERS], ["for", "service", "category", "layout", "set"]];
const LASTING_KEY = "airtally-society";
const MOST_LACKS = 30;
const MOMENT = /^\d{4}-\d\d-\d\dT[\d:.]+(Z|[+-]\d\d:\d\d)$/;
const [view, form] = [byId("view-reports"), byId("report-form")];
const getReport = latestOnly();
const pager = new Pager(byId("report-pager"), 100);
const questions = new Questions(byId("report-questions"), (values) => {
  fields.fill(values);
  ask();
});
let [report, fields, lastAddress, isTouched] = ["", null, "", false];

const only = (names, values) => Object.fromEntries(names.filter((name) => name in values).map((name) => [name, values[name]]));
const asked = () => ({ timezone: zone(), ...fields.values });
const sending = () => (fields.file ? { method: "POST", body: fields.file } : {});
// A client gets no quota, and the market's shares only of whole days.
const notForClient = () => (!monitor.client ? [] : monitor.client.sees_market ? ["quota", "hours", "min_seconds", "min_confidence"] : ["quota"]);

export async function load() {
  if (!place().filters.report && lastAddress) history.replaceState(null, "", lastAddress);
  const { report: [wanted] = [], first, ...given } = place().lists;
  const known = await operations();
  const names = Object.keys(known).map((id) => /^report_([a-z]+)$/.exec(id)?.[1]).filter(Boolean);
  if (!fields) await openReport(names.includes(wanted) ? wanted : monitor.client ? "airplay" : "usage", known, given);
  lastAddress = location.hash;
  // Of the societies, only one prescribes a file of its own.
  if (report === "usage") form.querySelector("[data-key=zip]").hidden = fields.values.for !== "soundexchange";
  update(byId("report-tabs"), names.map((name) => {
    const tab = link(addressOf("reports", { report: name, ...only(SHARED, fields.values) }), TITLES[name] ?? sentence(name));
    return name === report ? having({ "aria-current": "true" }, tab) : tab;
  }));
  try {
    const reply = await getReport(`reports/${report}`, { ...asked(), ...pager.asked }, sending());
    if (!reply || !fields) return;
    draw(reply);
    // Of the first page, which has the largest rows.
    const picture = report === "share" && !pager.asked.cursor ? sharePicture(reply) : [];
    update(byId("share-picture"), picture);
    byId("share-picture").hidden = !picture.length;
    fields.pointAt(null);
    questions.show([], fields.values);
  } catch (error) {
    // Nothing is wrong yet with a form that has only just been opened.
    view.classList.toggle("asking", !isTouched && Boolean(error.reply?.parameters));
    if (isTouched) fields?.pointAt(error);
    if (fields) questions.show(error.reply?.questions ?? [], fields.values);
    throw error;
  }
}

async function openReport(name, known, given) {
  const made = await RequestFields.of([`report_${name}`, `report_${name}_of_sheet`], { leaveOut: name === "share" ? notForClient() : [] });
  [report, fields, isTouched] = [name, made, false];
  questions.forget();
  byId("report-fields").replaceChildren(fields.node);
  fields.fill({ ...(name === "usage" && JSON.parse(localStorage.getItem(LASTING_KEY))), ...(name === "share" && monitor.client?.has_only_adverts && { by: "advertiser" }), ...given });
  const { summary, description = "" } = known[`report_${name}`];
  byId("report-about").replaceChildren(element("b", "", summary), ` ${description}`);
  const formats = known[`download_${name}`].parameters.find((each) => each.name === "format").schema.enum;
  update(byId("report-downloads"), Object.keys(FORMATS).filter((each) => formats.includes(each)).map((each) =>
    having({ "aria-label": `Download as ${FORMATS[each]}` }, action("download", each, `↓ ${FORMATS[each]}`, "button"))));
}

function draw({ main_columns: columns, rows, notes, to_mend: lacks, summary, next }) {
  const isFigure = (name) => rows.some((row) => typeof row[name] === "number");
  const heading = (name) => HEADINGS[name] ?? (name.startsWith("extra.") ? fieldName(name) : sentence(name.replaceAll("_", " ")));
  const hasTimes = rows.some((row) => columns.some((name) => MOMENT.test(row[name])));
  const inZone = hasTimes && `Times show their offset from UTC. The report was asked for in ${zoneName(asked().timezone)} time.`;
  say(byId("report-summary"), [summary && sentence(summary), inZone].filter(Boolean).join(" "));
  listNotes(byId("report-notes"), notes);
  say(byId("report-changed"), "");
  byId("report-lacks").hidden = !lacks.length;
  update(byId("report-lacks").querySelector("ul"), [
    ...lacks.slice(0, MOST_LACKS).map(({ reference, title, needs }) =>
      element("li", "", link(addressOf("catalogue", { edit: reference }), title || reference), ` needs its ${needs.join("; its ").replace(/is[rw]c/g, (code) => code.toUpperCase()).replaceAll("_", " ")}`)),
    ...(lacks.length > MOST_LACKS ? [element("li", "", link(addressOf("catalogue", { lacks: lacks.at(-1).needs[0].split(" ")[0] }), `And ${lacks.length - MOST_LACKS} more`))] : []),
  ]);
  update(byId("report-headings"), columns.map((name) => element("th", isFigure(name) ? "number" : "", heading(name))));
  fillTable(byId("report-rows"), rows.map((row) => element("tr", "", ...columns.map((name) =>
    cell(heading(name), isFigure(name) ? "number" : "", inWords(name, row[name]))))), "This report has no rows.");
  pager.show(rows.length, next);
}

function inWords(column, value) {
  if (value === null) return "";
  if (report === "share" && column === "change") return pointsOf(value);
  if (report === "share" && ["share", "previous_share", "quota"].includes(column)) return percentOf(value);
  if (report === "share" && value === "") return "(none)";
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (typeof value === "number" && column.endsWith("_share")) return shareOf(value);
  if (typeof value === "number" && column.endsWith("impressions")) return value.toLocaleString("en");
  if (MOMENT.test(value)) return element("span", "when", `${wallClock(value)} `, element("span", "muted", MOMENT.exec(value)[1]));
  return [value].flat().join(", ");
}

function ask() {
  const { filename, ...typed } = fields.values;
  isTouched = true;
  history.replaceState(null, "", addressOf("reports", { report, ...typed }));
  lastAddress = location.hash;
  if (report === "usage") localStorage.setItem(LASTING_KEY, JSON.stringify(only(LASTING, typed)));
  reload();
}

form.addEventListener("change", ask);
form.addEventListener("submit", (event) => {
  event.preventDefault();
  ask();
});
onAction(form, {
  download: (format) => trying(async () => say(byId("report-changed"), sentence(await download(address(`reports/${report}.${format}`, asked()), sending())))),
});
byId("report-lacks").addEventListener("click", ({ target }) => target.closest("a") && (byId("back-to-report").hidden = false));
// The form is made anew at each visit, so that no file stays attached unseen, except after mending a song.
addEventListener("hashchange", () => {
  const [back, { view: now, filters }] = [byId("back-to-report"), place()];
  const isBack = now === "reports" && (!filters.report || location.hash === lastAddress);
  if (back.hidden || !(isBack || now === "catalogue")) fields = null;
  back.hidden ||= now !== "catalogue";
});
