// Searching and sorting the catalogue, and choosing entries to change.

import { address, at, get, latestOnly } from "../api.js";
import { entries, openEntries, openNewRead, removeEntries } from "../catalogue_form.js";
import { action, announce, byId, cell, element, having, link, listNotes, onAction, say, trying, twoLines } from "../dom.js";
import { loadBackfill, showIndexingIn } from "../indexing.js";
import { Pager } from "../paging.js";
import { addressOf, fieldFilters, monitor, reload, setFilters } from "../place.js";
import { ignoreSecondClicks, updateRows } from "../rows.js";
import { fieldName, learnedInWords, lengthOf, momentOf, ownFields, sentence, titleOf } from "../text.js";

export const REFRESH_MS = 3000;
const LARGEST_PAGE = 1000;
const [MOST_OWN, LONGEST_OWN] = [4, 40];
const [view, body] = [byId("view-catalogue"), byId("references")];
const getReferences = latestOnly();
const pager = new Pager(byId("reference-pager"), 50);
// By id. They stay selected from page to page, but not once a filter may hide them.
const selected = new Map();
let [references, total, filters, lastTicked] = [[], 0, {}, null];

// An `order` that begins with a minus is the other way round.
export async function load({ q, kind, learned, lacks, order = "newest", edit }) {
  showIndexingIn(byId("catalogue-files"));
  if (edit) {
    setFilters({ edit: "" });
    await trying(() => editById(edit, lacks));
  }
  const { market, ...byFields } = fieldFilters();
  const chosen = { q, kind, learned, lacks, ...byFields };
  const asked = { ...chosen, order: order.replace(/^-/, ""), reverse: order.startsWith("-") };
  byId("catalogue-download").href = address("references.csv", asked);
  const [reply] = await Promise.all([getReferences("references", { ...asked, ...pager.asked }), monitor.client || loadBackfill()]);
  if (!reply || pager.stepBackFrom(reply.total)) return;
  if (address("", chosen) !== address("", filters)) selected.clear();
  [references, total, filters] = [reply.references, reply.total, chosen];
  listNotes(byId("catalogue-notes"), reply.notes);
  for (const each of references) if (selected.has(each.id)) selected.set(each.id, each);
  for (const button of view.querySelectorAll("[data-action=sort]")) {
    button.parentElement.ariaSort = button.dataset.key === asked.order ? (asked.reverse ? "descending" : "ascending") : null;
  }
  updateRows(body, references.map(row));
  body.closest("table").hidden = !references.length;
  say(view.querySelector(".empty"), !references.length && (Object.values(chosen).some(Boolean) ? "No song or advert fits." : "The catalogue is empty."));
  pager.show(references.length, reply.next, total);
  showSelection();
}

async function editById(id, field) {
  if (!monitor.may_write) return announce("You can look but not change, so this entry cannot be edited.", { isProblem: true });
  openEntries([await get(at("references", id))], reload, field);
}

function row(each) {
  const name = titleOf(each);
  return having({ "data-row": each.id }, element("tr", "",
    cell("", "tick write", element("label", "", having({ type: "checkbox", value: each.id, "aria-label": `Select ${name}` }, element("input")))),
    cell("", "lead", ...twoLines(link(addressOf("song", { reference: each.id }), name), each.title && name !== each.id && each.id), phrasesLine(each), ownLine(each), each.learned && element("div", "learned", learnedInWords(each)), each.in_library && element("div", "muted", "In the library until it airs"), ...each.faults.map((fault) => element("div", "bad", fault))),
    cell("", "", each.artist || each.advertiser),
    cell("Label", "", each.label),
    cell("ISRC", "when", each.isrc),
    cell("", "when", sentence(each.kind)),
    cell("Length", "number", each.has_audio ? lengthOf(each.seconds) : element("span", "muted", "no audio")),
    cell("Last played", "when", each.last_played ? momentOf(each.last_played).slice(0, 16) : element("span", "muted", "none logged")),
    cell("", "number write", having({ "aria-label": `Edit ${name}` }, action("edit", each.id, "Edit", "plain")))));
}

const phrasesLine = ({ has_audio: hasAudio, phrases }) =>
  !hasAudio && element("div", "muted", phrases.map((each) => `“${each}”`).join(", ") || "No phrases: its plays are added by ear");

function ownLine(each) {
  const names = ownFields(each);
  const shown = names.slice(0, MOST_OWN).map((name) => `${fieldName(name)}: ${each[name].length > LONGEST_OWN ? `${each[name].slice(0, LONGEST_OWN)}…` : each[name]}`);
  return names.length && element("div", "muted", shown.join(" · "), names.length > MOST_OWN && ` · and ${names.length - MOST_OWN} more`);
}

function showSelection() {
  for (const box of body.querySelectorAll("input")) box.checked = selected.has(box.value);
  const here = references.filter(({ id }) => selected.has(id)).length;
  Object.assign(byId("select-page"), { checked: here > 0 && here === references.length, indeterminate: here > 0 && here < references.length });
  byId("selection").hidden = !selected.size;
  say(byId("selected"), `${entries(selected.size)} selected${selected.size > here ? `, ${(selected.size - here).toLocaleString("en")} on other pages` : ""}`);
  say(byId("select-all"), selected.size < total && `Select all ${total.toLocaleString("en")}`);
  say(byId("catalogue-count"), `${entries(total)}.`);
}

function select(some, isSelected) {
  for (const each of some) isSelected ? selected.set(each.id, each) : selected.delete(each.id);
  showSelection();
}

async function selectAll() {
  const [asked, found] = [address("", filters), []];
  for (let cursor = "0"; cursor;) {
    const reply = await get("references", { ...filters, limit: LARGEST_PAGE, cursor });
    if (asked !== address("", filters)) return;
    found.push(...reply.references);
    cursor = reply.next;
  }
  select(found, true);
}

const finishWith = (some) => () => {
  select(some, false);
  reload();
};
const edit = (some) => openEntries(some, finishWith(some), filters.lacks);

ignoreSecondClicks(byId("selection"));
byId("select-page").addEventListener("change", ({ target }) => select(references, target.checked));
body.addEventListener("click", ({ target, shiftKey }) => {
  if (target.type !== "checkbox") return;
  const ends = [target.value, shiftKey && lastTicked].map((id) => references.findIndex((each) => each.id === id)).filter((index) => index >= 0);
  select(references.slice(Math.min(...ends), Math.max(...ends) + 1), target.checked);
  lastTicked = target.value;
});
addEventListener("hashchange", () => selected.clear());
onAction(view, {
  "add-read": () => openNewRead(reload),
  edit: (id) => edit(references.filter((each) => each.id === id)),
  "edit-selected": () => edit([...selected.values()]),
  "remove-selected": () => trying(async () => {
    const some = [...selected.values()];
    if (await removeEntries(some)) finishWith(some)();
  }),
  "select-all": () => trying(selectAll),
  "select-none": () => select([...selected.values()], false),
  sort: (column) => {
    const choice = view.querySelector("[name=order]");
    choice.value = choice.value === column ? `-${column}` : column;
    setFilters({ order: choice.value, first: "" });
    reload();
  },
});
