// The clients: what each may see, its link, and the page as it sees it.

import { at, get, latestOnly, seeAs, send } from "../api.js";
import { action, announce, byId, cell, element, fillTable, having, listNotes, onAction, onSubmit, openForm, submitting, trying, twoLines } from "../dom.js";
import { monitor, reload } from "../place.js";
import { count } from "../text.js";

export const REFRESH_MS = 10_000;
const LISTS = { labels: "Label", artists: "Artist", advertisers: "Advertiser" };
const TYPED = [...Object.keys(LISTS), "fields"];
const MOST_NAMED = 3;
const [form, linkDialog] = [byId("client-form"), byId("client-link")];
const getClients = latestOnly();
// `edited` is null while one is being added.
let [clients, edited] = [[], null];

export async function load() {
  const reply = await getClients("clients");
  if (!reply) return;
  ({ clients } = reply);
  fillTable(byId("clients"), clients.map(row), "There is no client yet.");
}

function row(each) {
  const { client: name, stations, withheld } = each;
  const owns = Object.entries(LISTS).filter(([list]) => each[list].length).map(([list, word]) => `${word}: ${each[list].join("; ")}`);
  const named = (verb, text, label, more = "") => having({ "aria-label": label }, action(verb, name, text, `plain ${more}`));
  return element("tr", "",
    cell("", "lead", ...twoLines(name, owns.join(" · ") || "No label, artist or advertiser"),
      withheld.length > 0 && element("div", "bad", `${count(withheld.length, "schedule")} withheld: ${withheld.slice(0, MOST_NAMED).join(", ")}${withheld.length > MOST_NAMED ? " and more" : ""}`)),
    cell("Stations", "", each.all_stations ? "All" : stations.length > MOST_NAMED ? count(stations.length, "station") : stations.join(", ") || "None"),
    cell("Ranks", "", each.sees_market ? "In the whole market" : "Among its own"),
    cell("Songs and adverts", "number", each.references ? each.references.toLocaleString("en") : element("span", "bad", "none")),
    cell("", "number", element("div", "controls actions", named("see", "See as this client", `See as ${name}`), named("edit", "Edit", `Edit ${name}`, "write"))));
}

function open(client) {
  edited = client;
  const lists = TYPED.map((list) => [list, client?.[list].join("\n")]);
  byId("client-title").textContent = client ? `Edit ${client.client}` : "Add a client";
  byId("client-first").hidden = Boolean(clients.length);
  byId("client-renew").hidden = byId("client-remove").hidden = !client;
  listNotes(byId("client-doubts"), client?.notes ?? []);
  // The boxes have no name, so that filling the form leaves their values alone.
  byId("client-stations").replaceChildren(...[...new Set([...(client?.stations ?? []), ...monitor.names])].map((name) =>
    element("label", "", having({ type: "checkbox", value: name, ...(client?.stations.includes(name) && { checked: "" }) }, element("input")), name)));
  openForm(form, client ? { ...Object.fromEntries(lists), name: client.client, reach: client.all_stations ? "all" : "chosen", sees_market: String(client.sees_market) } : {});
  form.elements.name.readOnly = Boolean(client);
  showChoice();
}

function showChoice() {
  const part = byId("client-find").value.trim().toLowerCase();
  byId("client-choice").hidden = form.elements.reach.value === "all";
  for (const box of byId("client-stations").children) box.hidden = !box.textContent.toLowerCase().includes(part);
}

function finish({ client, notes, token }) {
  form.closest("dialog").close();
  listNotes(byId("client-notes"), notes);
  reload();
  if (!token) return;
  byId("client-link-title").textContent = `The link for ${client}`;
  byId("client-address").value = `${location.origin}${location.pathname}#token=${token}`;
  byId("client-local").hidden = !/^(localhost|127\.|\[::1\])/.test(location.hostname);
  byId("client-copied").textContent = "";
  linkDialog.showModal();
  byId("client-address").select();
}

form.addEventListener("input", showChoice);
onSubmit(form, async (fields) => {
  const lines = (text) => text.split("\n").map((line) => line.trim()).filter(Boolean);
  const stations = fields.reach === "all" ? [] : [...byId("client-stations").querySelectorAll(":checked")].map((box) => box.value);
  // An empty list would mean all of them.
  if (fields.reach !== "all" && !stations.length) throw Object.assign(new Error("choose at least one station"), { status: 400 });
  const body = { ...Object.fromEntries(TYPED.map((list) => [list, lines(fields[list])])), stations, sees_market: fields.sees_market === "true" };
  finish(await (edited ? send("PATCH", at("clients", edited.client), body) : send("POST", "clients", { name: fields.name, ...body })));
});
onAction(form, {
  renew: () => confirm(`Replace the link of “${edited.client}”? The old one stops working at once.`)
    && submitting(form, async () => finish(await send("PATCH", at("clients", edited.client), { new_token: true }))),
  remove: () => confirm(`Remove “${edited.client}”? Its link stops working at once. No play is deleted.`) && submitting(form, async () => {
    finish(await send("DELETE", at("clients", edited.client)));
    announce(`“${edited.client}” is removed.`);
  }),
});
onAction(linkDialog, {
  // A page that is served without TLS has no clipboard.
  copy: async () => {
    byId("client-address").select();
    const isCopied = await navigator.clipboard?.writeText(byId("client-address").value).then(() => true, () => false);
    byId("client-copied").textContent = isCopied ? "Copied." : "It is selected: copy it with the keyboard.";
  },
});
linkDialog.addEventListener("close", () => linkDialog.open || (byId("client-address").value = ""));
onAction(byId("view-clients"), {
  add: () => open(null),
  edit: (name) => trying(async () => open(await get(at("clients", name)))),
  see: (name) => seeAs(name),
});
addEventListener("hashchange", () => listNotes(byId("client-notes"), []));
