// Correcting and removing entries of the catalogue, one or several at a time, and adding one that has no audio.

import { ApiError, at, get, send } from "./api.js";
import { announce, byId, element, having, onAction, onSubmit, openForm, say, submitting, trying } from "./dom.js";
import { reload } from "./place.js";
import { ignoreSecondClicks } from "./rows.js";
import { creditOf, fieldName, ownFields, sentence, titleOf } from "./text.js";
import { offerUndo } from "./undoing.js";

const NAMED = 8;
const OF_MUSIC = ["artist", "album", "label", "isrc", "iswc", "catalogue_number", "song", "composer", "publisher"];
const form = byId("reference-form");
const fields = () => [...form.elements].filter(({ name }) => name && !["id", "phrases", "note", "new_field", "new_value"].includes(name));
let editing = null;

export const entries = (number) => `${number.toLocaleString("en")} ${number === 1 ? "entry" : "entries"}`;
const nameOf = (references) => (references.length === 1 ? `“${titleOf(references[0])}”` : entries(references.length));

// From the reply to a change of details. It is refused if any of them has been changed again.
export const restoreDetails = ({ references }) =>
  send("PATCH", "details", { references: references.map(({ id, before, after }) => ({ id, before: after, after: before })), note: "undone" });

// `field` is the detail to begin in.
export function openEntries(references, afterwards, field = "title") {
  const [first] = references;
  const isOne = references.length === 1;
  const given = { id: first.id, phrases: first.phrases.join("\n") };
  const own = [...new Set(references.flatMap(ownFields))].sort();
  byId("own-fields").replaceChildren(...own.map((name) => element("label", "", `${fieldName(name)} `, having({ name, maxlength: 1000 }, element("input")))));
  byId("own-fields").hidden = !own.length;
  for (const input of fields()) {
    const isShared = references.every((each) => each[input.name] === first[input.name]);
    given[input.name] = isShared ? first[input.name] : input.name === "kind" ? "several" : "";
    input.parentElement.hidden = isOne && !first.has_audio && !first[input.name] && OF_MUSIC.includes(input.name);
    input.placeholder = isShared ? "" : "They differ";
  }
  editing = { references, given, afterwards };
  byId("reference-title").textContent = `Edit ${nameOf(references)}`;
  say(byId("reference-about"), isOne ? first.removed && "It has left the catalogue. Its past plays still take these details." : "What you change is set for all of them. The rest stays as it is.");
  form.elements.id.disabled = form.elements.id.parentElement.hidden = !isOne;
  byId("several-kinds").hidden = byId("several-kinds").disabled = given.kind !== "several";
  form.querySelector("[data-action=remove]").hidden = first.removed;
  form.elements.phrases.disabled = byId("reference-phrases").hidden = !isOne || first.has_audio || (first.removed && Boolean(first.id));
  form.elements.note.parentElement.hidden = !first.id;
  openForm(form, given, JSON.stringify([references.map(({ id }) => id), given]));
  if (isOne) form.elements.namedItem(field)?.focus();
}

export function openNewRead(afterwards) {
  const blank = Object.fromEntries(fields().filter(({ name }) => !name.startsWith("extra.")).map(({ name }) => [name, ""]));
  openEntries([{ ...blank, id: "", kind: "advert", phrases: [], has_audio: false, removed: true }], afterwards, "id");
  byId("reference-title").textContent = "Add a host read";
  say(byId("reference-about"), "An advert that the presenter reads aloud has no file. It can be booked under its id, and found by its phrases or by ear.");
}

const linesOf = (text) => text.split("\n").filter((line) => line.trim());
const withNotes = (message, reply) => [message, ...(reply?.notes ?? []).map((note) => `${sentence(note)}.`)].join(" ");

async function addRead(id, phrases, details) {
  const added = await send("POST", "reads", { id: id.trim(), phrases: linesOf(phrases), ...details });
  form.closest("dialog").close();
  editing.afterwards();
  announce(withNotes(`Added “${titleOf(added)}”.`, added));
}

// False if the user thinks better of it.
export async function removeEntries(references) {
  const names = references.slice(0, NAMED).map((each) => (each.title ? `${creditOf(each)} (${each.id})` : each.id));
  if (references.length > NAMED) names.push(`and ${(references.length - NAMED).toLocaleString("en")} more`);
  const outcome = "Past plays stay in the log, but no new ones are found. Only adding them again undoes this.";
  if (!confirm(`Remove ${nameOf(references)} from the catalogue?\n\n${names.join("\n")}\n\n${outcome}`)) return false;
  await send("DELETE", "references", { ids: references.map(({ id }) => id) });
  announce(`Removed ${nameOf(references)}.`);
  return true;
}

// Returns what undoes it, if anything can, and false if the user thinks better of it.
async function rename(old, id, note) {
  const holder = await get(at("references", id)).catch((error) => {
    if (error.status !== 404) throw error;
  });
  // Plays that come to share an id cannot be told apart again.
  const joins = holder && (holder.removed || old.removed);
  if (joins && !confirm(`The id ${id} has a past of its own, as “${titleOf(holder)}”. Put the plays of both under it? This cannot be undone.`)) return false;
  await send("PATCH", at("references", old.id), { id, note });
  return joins ? null : () => send("PATCH", at("references", id), { id: old.id, note: "undone" });
}

ignoreSecondClicks(form);
onAction(form, {
  remove: () => submitting(form, async () => {
    if (!await removeEntries(editing.references)) return;
    form.closest("dialog").close();
    editing.afterwards();
  }),
});
form.elements.new_field.addEventListener("focus", () => trying(async () => {
  const known = (await get("fields")).fields.filter((name) => name.startsWith("extra."));
  byId("known-fields").replaceChildren(...known.map((name) => new Option(fieldName(name))));
}));
onSubmit(form, async ({ id, phrases, note, new_field: newField, new_value: newValue, ...typed }) => {
  if (Boolean(newField.trim()) !== Boolean(newValue.trim())) throw new ApiError("a new field needs both a name and a value", 400);
  if (newField.trim()) typed[`extra.${newField.trim().replace(/^extra\./i, "")}`] = newValue;
  const { references, given, afterwards } = editing;
  if (!given.id) return addRead(id, phrases, typed);
  const newId = id !== undefined && id !== given.id && id.trim() !== given.id && id.trim();
  const renameBack = newId ? await rename(references[0], newId, note) : undefined;
  if (renameBack === false) return;
  if (newId) [given.id, editing.references] = [newId, [{ ...references[0], id: newId }]];
  const rephrase = (text, why) => send("PATCH", at("references", given.id), { phrases: linesOf(text), note: why });
  const rephrased = phrases !== undefined && String(linesOf(phrases)) !== String(linesOf(given.phrases)) && await rephrase(phrases, note);
  // A detail that is sent counts as given by a person, and no longer follows the file's tags.
  const changed = Object.entries(typed).filter(([name, value]) => value !== given[name]);
  const reply = changed.length && await send("PATCH", "references", { ids: editing.references.map((each) => each.id), details: Object.fromEntries(changed), note });
  form.closest("dialog").close();
  afterwards();
  if (!reply && !newId && !rephrased) return announce("Nothing was changed.");
  const message = withNotes(`Saved ${nameOf(references)}, in past plays too.`, rephrased);
  if (renameBack === null) return announce(message);
  offerUndo(message, `editing ${nameOf(references)}`, async () => {
    if (reply) await restoreDetails(reply);
    if (rephrased) await rephrase(given.phrases, "undone");
    await renameBack?.();
  }, reload);
});
