// Searching the references, and adding, correcting and removing them.

import { address, at, latestOnly, send } from "../api.js";
import { action, announce, byId, cell, element, fillTable, having, link, onAction, onSubmit, openForm, submitting, twoLines } from "../dom.js";
import { loadBackfill, showIndexingIn } from "../indexing.js";
import { Pager } from "../paging.js";
import { addressOf, monitor, reload } from "../place.js";
import { lengthOf, momentOf } from "../text.js";

export const REFRESH_MS = 3000;
const getReferences = latestOnly();
const pager = new Pager(byId("reference-pager"), 50);
const form = byId("reference-form");
let [references, editing] = [[], null];

export async function load({ q, kind, order = "newest" }) {
  showIndexingIn(byId("catalogue-files"));
  byId("catalogue-download").href = address("references.csv", { q, kind, order });
  const [reply] = await Promise.all([getReferences("references", { q, kind, order, ...pager.asked }), loadBackfill()]);
  if (!reply) return;
  references = reply.references;
  fillTable(byId("references"), references.map(row), q || kind ? "No reference fits." : "The catalogue is empty.");
  pager.show(references.length, reply.next, reply.total);
}

function row(each) {
  const name = each.title || each.id;
  return element("tr", "",
    cell("", "lead", ...twoLines(link(addressOf("song", { reference: each.id }), name), each.artist || each.advertiser)),
    cell("", "muted", each.id),
    cell("", "", each.kind),
    cell("Length", "number", lengthOf(each.seconds)),
    cell("Last played", "when", each.last_played ? momentOf(each.last_played, monitor.now) : "not logged"),
    cell("", "number write", having({ "aria-label": `Edit ${name}` }, action("edit", each.id, "Edit", "plain"))));
}

function finish(message) {
  form.closest("dialog").close();
  announce(message);
  reload();
}

onAction(byId("view-catalogue"), {
  edit: (id) => {
    editing = references.find((each) => each.id === id);
    openForm(form, editing);
  },
});
onAction(form, {
  remove: () => submitting(form, async () => {
    if (!confirm(`Take ${editing.id} out of the catalogue? Its plays stay in the log.`)) return;
    await send("DELETE", at("references", editing.id));
    finish(`Removed ${editing.id}.`);
  }),
});
onSubmit(form, async (fields) => {
  // A detail that is sent counts as given by a person, and no longer follows the file's tags.
  const changed = Object.entries(fields).filter(([name, value]) => value !== editing[name]);
  await send("PATCH", at("references", editing.id), Object.fromEntries(changed));
  finish("Saved, in past plays too.");
});
