// The reports that go out on a timetable, and how each stands.

import { at, get, send } from "../api.js";
import { action, announce, byId, cell, element, fillTable, having, onAction, trying, twoLines } from "../dom.js";
import { reload } from "../place.js";
import { count, sentence, wallClock, zoneName } from "../text.js";
import { daysInWords, editSubscription, reportTitle } from "./subscription_form.js";

export const REFRESH_MS = 5000;
const STATES = { due: "Due now", failing: "Failing", blocked: "Cannot be made", held: "Held", stopped: "Stopped" };
// Those that need the owner come first.
const ORDER = ["failing", "blocked", "held", "stopped", "due", "ok"];
const NOTICES = { "first-plays": "first plays", spots: "failed spots" };
const beingTried = new Set();
let subscriptions = [];

const minuteOf = (iso) => wallClock(iso).slice(0, 16);

export async function load() {
  const reply = await get("subscriptions");
  subscriptions = reply.subscriptions.sort((a, b) => ORDER.indexOf(a.state) - ORDER.indexOf(b.state));
  byId("nobody-sends").hidden = reply.sending || !subscriptions.length;
  fillTable(byId("subscriptions"), subscriptions.map(rowOf), "Nothing is sent by itself yet.");
}

function rowOf(each) {
  const [days, time] = each.every.split(" ");
  const notices = each.notices.length && `notices of ${each.notices.map((topic) => NOTICES[topic]).join(" and ")}`;
  const what = sentence([each.report && reportTitle(each.report), notices].filter(Boolean).join(", and "));
  const button = (name, text) => having({ "aria-label": `${text}: ${each.name}` }, action(name, each.name, text, "plain"));
  return element("tr", "",
    cell("", "lead", ...twoLines(each.name, what)),
    cell("", "when", ...(each.report ? twoLines(`${daysInWords(days)} at ${time}`, zoneName(each.timezone)) : ["As they happen"])),
    cell("To", "", ...twoLines(each.mailboxes.join(", ") || each.service, each.client ? `What ${each.client} may see` : "The whole log")),
    cell("", "", ...standingOf(each)),
    cell("", "write", element("div", "controls",
      each.held && button("release", "Send the held"), each.held && button("drop", "Drop the held"),
      each.state !== "stopped" && button("trial", "Send a trial"), button("edit", "Edit"), button("remove", "Remove"))));
}

function standingOf(each) {
  const last = each.last_sent_at ? `Last sent ${minuteOf(each.last_sent_at)}` : each.report && "Not sent yet";
  const next = each.next_try_at
    ? `Tried ${count(each.failures, "time")}, and again at ${minuteOf(each.next_try_at)}`
    : each.next_due_at && `${each.state === "blocked" ? "Mend it by" : "Next"} ${minuteOf(each.next_due_at)}`;
  return [
    STATES[each.state] && element("div", each.state === "due" ? "name" : "name bad", STATES[each.state]),
    each.problem && element("div", "", `${sentence(each.problem)}.`),
    ...[each.state !== "stopped" && last, next].map((text) => text && element("div", "muted", text)),
  ];
}

const changing = (work) => (name) => trying(async () => {
  await work(name);
  reload();
});

onAction(byId("view-subscriptions"), {
  add: () => trying(editSubscription),
  edit: (name) => trying(() => editSubscription(subscriptions.find((each) => each.name === name))),
  trial: changing(async (name) => {
    if (beingTried.has(name)) return;
    beingTried.add(name);
    announce(`Sending a trial of “${name}”…`);
    const { warning, mailboxes } = await send("POST", at("subscriptions", name, "/trial")).finally(() => beingTried.delete(name));
    announce(`Sent a trial of “${name}”${mailboxes.length ? ` to ${mailboxes.join(", ")}` : ""}${warning && `, but ${warning}`}.`, { isProblem: Boolean(warning) });
  }),
  release: changing((name) => send("POST", at("subscriptions", name, "/release"), {})),
  drop: changing((name) => confirm(`Never send the held reports of “${name}”?`) && send("POST", at("subscriptions", name, "/release"), { drop: true })),
  remove: changing((name) => confirm(`Remove “${name}”, and forget its address?`) && send("DELETE", at("subscriptions", name))),
});
