// A view's filters by label, artist, market or any other field. Each can be seen, and taken off.

import { get, latestOnly } from "./api.js";
import { action, element, having, onAction, trying, update } from "./dom.js";
import { FIELD_FILTERS, fieldFilters, reload, setFilters } from "./place.js";
import { fieldName } from "./text.js";

const TYPING_PAUSE_MS = 200;
const getFields = latestOnly();
let made = 0;

const leftOut = (holder) => holder.dataset.fieldFilters.split(" ");

function inWords(name, value) {
  const [, field, not, wanted] = name === "where" ? /^([^=]*?)(!?)=(.*)$/s.exec(value) ?? ["", "filter", "", value] : ["", name, "", value];
  return `${fieldName(field)}: ${wanted ? `${not && "not "}${wanted}` : not ? "any" : "none"}`;
}

function change(name, values) {
  setFilters({ [name]: [...new Set(values)], first: "" });
  showFieldFilters();
  reload();
}

export function showFieldFilters() {
  for (const holder of document.querySelectorAll("[data-field-filters]")) {
    const chosen = Object.entries(fieldFilters()).filter(([name]) => !leftOut(holder).includes(name));
    update(holder.querySelector("ul"), chosen.flatMap(([name, values]) => values.map((value) => element("li", "",
      having({ "aria-label": `Take off the filter ${inWords(name, value)}` }, action("take-off", `${name}=${value}`, `${inWords(name, value)} ✕`))))));
  }
}

// Fills an element with `data-field-filters`, whose value lists the fields not to offer.
export function setUpFieldFilters(holder) {
  const list = having({ id: `field-values-${++made}` }, element("datalist"));
  const field = having({ "aria-label": "Filter by" }, element("select"));
  const sense = having({ "aria-label": "Is or is not" }, element("select", "", new Option("is", "="), new Option("is not", "!=")));
  const value = having({ "aria-label": "Value to filter by", placeholder: "empty", list: list.id, autocomplete: "off" }, element("input"));
  const form = having({ hidden: "" }, element("form", "controls", field, sense, value, list, element("button", "primary", "Apply")));
  const opener = having({ "aria-expanded": "false" }, action("open", "", "+ Filter", "plain"));
  holder.append(element("ul", "controls"), opener, form);
  let typing;

  const suggest = () => trying(async () => {
    const reply = await getFields("fields", { field: field.value, q: value.value });
    if (reply) list.replaceChildren(...reply.values.map((each) => new Option(each)));
  });
  const open = (isOpen) => {
    [form.hidden, opener.ariaExpanded, value.value] = [!isOpen, String(isOpen), ""];
    (isOpen ? field : opener).focus();
  };
  onAction(holder, {
    open: () => trying(async () => {
      if (!form.hidden) return open(false);
      const { fields } = await get("fields");
      const names = [...new Set([...FIELD_FILTERS, ...fields.filter((name) => name.includes(".")), ...fields])];
      field.replaceChildren(...names.filter((name) => !["where", "station", "kind", ...leftOut(holder)].includes(name)).map((name) => new Option(fieldName(name), name)));
      open(true);
      suggest();
    }),
    "take-off": (key) => {
      const [, name, gone] = /^(\w+)=(.*)$/s.exec(key);
      change(name, fieldFilters()[name].filter((each) => each !== gone));
      opener.focus();
    },
  });
  form.addEventListener("input", () => {
    clearTimeout(typing);
    typing = setTimeout(suggest, TYPING_PAUSE_MS);
  });
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const typed = value.value.trim();
    const [name, added] = typed && sense.value === "=" && FIELD_FILTERS.includes(field.value) ? [field.value, typed] : ["where", `${field.value}${sense.value}${typed}`];
    open(false);
    change(name, [...fieldFilters()[name] ?? [], added]);
  });
}
