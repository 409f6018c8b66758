// A form's fields, built from the API's description, so that the page can give every parameter.
//
//   const fields = await RequestFields.of(["check_schedule"], { leaveOut: ["filename"] });
//   holder.replaceChildren(fields.node);
//   fields.fill({ grid: "weeks" });
//   send("POST", "schedules/check", file, fields.values);
//
// `fields.file` is the file that was chosen, if any, and `fields.pointAt(error)` marks the
// fields that a refusal names.

import { get } from "./api.js";
import { element, having } from "./dom.js";
import { periodChoice, periodsByName } from "./period.js";
import { monitor } from "./place.js";
import { fieldName, sentence, zone } from "./text.js";

const PAGING = ["limit", "cursor"];
// These come after what is particular to a request.
const SCOPE = ["station", "from", "to"];
const OF_STATIONS = ["station", "market", "format"];
const CHOICES = {
  ppl: "PPL", prs: "PRS for Music", "prs-days": "PRS for Music: sample days", "prs-adverts": "PRS for Music: adverts",
  soundexchange: "SoundExchange", none: "No kind",
  dmy: "Day first", mdy: "Month first", ymd: "Year first",
};
let described = null;
let made = 0;

// The operations of the API that the reader may call, by their ids.
export async function operations() {
  described ??= await get("openapi.json");
  return Object.fromEntries(Object.values(described.paths).flatMap(Object.values)
    .filter((each) => !monitor.client || each["x-scope"] === "client").map((each) => [each.operationId, each]));
}

export class RequestFields {
  // The first of the operations has the last word on a parameter that several have.
  static async of(operationIds, { leaveOut = [] } = {}) {
    const known = await operations();
    const all = operationIds.flatMap((id) => known[id]?.parameters ?? []).filter((each) => each.in === "query");
    const wanted = all.filter(({ name }, index) => all.findIndex((each) => each.name === name) === index && ![...PAGING, ...leaveOut].includes(name));
    wanted.sort((a, b) => SCOPE.includes(a.name) - SCOPE.includes(b.name));
    const schedules = wanted.some((each) => hintsOf(each).control === "schedule") ? (await get("schedules")).schedules : [];
    const fields = wanted.some((each) => hintsOf(each).control === "field") ? (await get("fields")).fields : [];
    return new RequestFields(wanted.map((each) => fieldFor(each, { schedules: schedules.map(({ name }) => name), fields })));
  }

  constructor(fields) {
    this.fields = fields;
    const named = (name) => fields.find((each) => each.name === name);
    const nodes = (isMain) => fields.filter(({ hints }) => Boolean(hints.main) === isMain).map(({ node }) => node);
    const [main, others] = [nodes(true), element("div", "fields", ...nodes(false))];
    if (named("from")) {
      const choice = having({ id: `request-field-${++made}` }, periodChoice(named("from").control, named("to").control, "Not chosen", periodsByName));
      main.splice(main.indexOf(named("from").node), 0, element("div", "field", having({ for: choice.id }, element("label", "", "Period")), choice));
    }
    this.more = main.length ? element("details", "", element("summary", "", "More options"), others) : others;
    this.node = element("div", "stack request", main.length && element("div", "fields", ...main), this.more);
    this.node.addEventListener("input", () => this.#showWhatApplies());
    this.#showWhatApplies();
  }

  get values() {
    const given = this.fields.filter(({ node }) => !node.hidden).map(({ name, read }) => [name, read()]);
    return Object.fromEntries(given.filter(([, value]) => value.length));
  }

  get file() {
    return this.#fileField?.control.files[0] ?? null;
  }

  get #fileField() {
    return this.fields.find(({ hints }) => hints.control === "file");
  }

  fill(values) {
    for (const { name, write, control } of this.fields.filter((each) => each !== this.#fileField)) {
      write([values[name] ?? []].flat());
      control.dispatchEvent(new Event("filled"));
    }
    this.#showWhatApplies();
    // Nothing that changes the answer stays out of sight.
    this.more.open = this.fields.some(({ name, hints }) => !hints.main && name in this.values);
  }

  pointAt(error) {
    const names = (error?.reply?.parameters ?? []).map(({ name }) => name);
    for (const { name, node, control } of this.fields) {
      control.ariaInvalid = names.includes(name) ? "true" : null;
      if (control.ariaInvalid && this.more.contains(node)) this.more.open = true;
    }
  }

  #showWhatApplies() {
    for (const { node, hints } of this.fields) {
      const [other, value] = hints.only_with ?? [];
      const lacksFile = hints.needs_file && this.#fileField && !this.file;
      const isReplaced = hints.control === "schedule" && this.file;
      node.hidden = Boolean(lacksFile || isReplaced || (other && this.fields.find(({ name }) => name === other).read() !== value));
    }
  }
}

const hintsOf = ({ schema }) => schema["x-form"] ?? {};
const choiceName = (value) => CHOICES[value] ?? sentence(value);

function fieldFor(parameter, known) {
  const { name, schema, description } = parameter;
  const [hints, id] = [hintsOf(parameter), `request-field-${++made}`];
  const field = controlFor(schema, hints.control, known);
  const isGroup = field.control.tagName === "DIV";
  const help = having({ id: `${id}-help` }, element("small", "muted", hints.help ?? description, field.hint));
  having({ id, "data-parameter": name, "aria-describedby": help.id, ...(isGroup && { role: "group", "aria-label": schema.title }) }, field.control);
  const label = isGroup ? element("span", "muted", schema.title) : having({ for: id }, element("label", "", schema.title));
  return { name, hints, ...field, node: element("div", `field ${field.className ?? ""}`, label, field.control, field.extra, help) };
}

function controlFor(schema, control, { schedules, fields }) {
  const input = (attributes) => having(attributes, element("input"));
  if (control === "file") return fileChooser(input({ type: "file" }));
  if (control === "stations") return { ...boxes(monitor.names, String), hint: " With none ticked, all." };
  if (control === "schedule") return list(schedules, String);
  if (control === "field") return fieldChoice(fields.filter((name) => !OF_STATIONS.includes(name)), schema.default);
  if (control === "lines") return single(element("textarea"));
  if (control === "zone") return single(input({ list: "zones", placeholder: zone() }));
  if (control === "day") return single(input({ placeholder: "YYYY-MM-DD", autocomplete: "off" }));
  if (schema.items) return schema.items.enum ? boxes(schema.items.enum, choiceName) : lines(element("textarea"));
  if (schema.enum) return list(schema.enum, choiceName);
  if (schema.type === "boolean") {
    const box = input({ type: "checkbox" });
    return { control: box, className: "tick", read: () => (box.checked ? "true" : ""), write: ([value]) => (box.checked = value === "true") };
  }
  // A box for numbers would pass off what it cannot read as empty. The monitor says what is wrong.
  return single(input({ placeholder: schema.default ?? "", ...(schema.type !== "string" && { inputmode: "decimal" }) }));
}

const single = (control) => ({ control, read: () => control.value.trim(), write: ([value = ""]) => (control.value = value) });

const lines = (control) => ({
  control,
  hint: " One on each line.",
  read: () => control.value.split("\n").map((line) => line.trim()).filter(Boolean),
  write: (values) => (control.value = values.join("\n")),
});

const list = (values, nameOf) => single(element("select", "", new Option("Not chosen", ""), ...values.map((value) => new Option(nameOf(value), value))));

function fieldChoice(names, usual) {
  const control = element("select", "", ...names.map((name) => new Option(fieldName(name), name)));
  const write = ([value = usual]) => {
    if (![...control.options].some((each) => each.value === value)) control.append(new Option(fieldName(value), value));
    control.value = value;
  };
  write([]);
  return { control, write, read: () => (control.value === usual ? "" : control.value) };
}

function boxes(values, nameOf) {
  const control = element("div", "boxes");
  const write = (ticked) => control.replaceChildren(...[...new Set([...values, ...ticked])].map((value) =>
    element("label", "", Object.assign(element("input"), { type: "checkbox", value, checked: ticked.includes(value) }), nameOf(value))));
  write([]);
  return { control, className: "whole", write, read: () => [...control.querySelectorAll(":checked")].map(({ value }) => value) };
}

function fileChooser(control) {
  const extra = having({ type: "button", hidden: "" }, element("button", "plain", "Go without this file"));
  control.addEventListener("input", () => (extra.hidden = !control.files.length));
  extra.addEventListener("click", () => {
    [control.value, extra.hidden] = ["", true];
    for (const type of ["input", "change"]) control.dispatchEvent(new Event(type, { bubbles: true }));
  });
  return { control, extra, read: () => control.files[0]?.name ?? "" };
}
