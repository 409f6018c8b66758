// What needs a person's ear: doubtful plays, plays that differ, and repeats. Works by keyboard.

import { address, at, get, latestOnly, send } from "../api.js";
import { correct, differencesOf, openCorrection } from "../details.js";
import { action, announce, byId, element, having, onAction, onSubmit, openForm, say, trying, twoLines, update } from "../dom.js";
import { jobInWords } from "../indexing.js";
import { addressOf, monitor, reload } from "../place.js";
import { Player } from "../player.js";
import { count, creditOf, lengthOf, momentOf, percent, zone } from "../text.js";

export const REFRESH_MS = 5000;
const PAGE = 50;
const NOTHING = {
  doubtful: "No doubtful play is waiting.",
  differences: "No play that differs from its reference is waiting.",
  rejected: "No play was rejected in this period.",
  repeats: "The last search found no audio that keeps airing and is not in the catalogue.",
};
const KEYS = { " ": "listen", a: "accept", r: "reject", e: "reassign", d: "adopt", i: "ignore", s: "restore" };
const STEPS = { j: 1, ArrowDown: 1, k: -1, ArrowUp: -1 };
const [view, list, form] = [byId("view-review"), byId("review"), byId("adoption")];
const player = new Player(byId("review-audio"), byId("review-audio-note"));
const getItems = latestOnly();
let [showing, items, chosen, undo, adopting] = ["", [], 0, null, null];

export async function load({ show, station, from = "7d", below = "0.8" }) {
  const kind = Object.hasOwn(NOTHING, show) ? show : "doubtful";
  const isRepeats = kind === "repeats";
  const only = { doubtful: { below_confidence: below, checked: "false" }, differences: { differences: "true", checked: "false" }, rejected: { rejected: "true" } };
  const [path, asked] = isRepeats ? ["repeats", {}] : ["plays", { station, from, timezone: zone(), ...only[kind] }];
  for (const tab of byId("review-tabs").querySelectorAll("a")) {
    tab.href = addressOf("review", { show: tab.dataset.show, station, from, below });
    tab.ariaCurrent = tab.dataset.show === kind ? "true" : null;
  }
  [byId("review-filters").hidden, byId("review-below").hidden, byId("find-repeats").hidden] = [isRepeats, kind !== "doubtful", !isRepeats];
  byId("review-download").href = address(`${path}.csv`, asked);
  const [reply, jobs] = await Promise.all([getItems(path, { ...asked, limit: PAGE, count: !isRepeats }), isRepeats && get("jobs")]);
  if (!reply) return;
  if (kind !== showing) [chosen, undo] = [0, null];
  const before = items[chosen]?.id;
  [showing, items] = [kind, reply[path]];
  // A new play at the top must not move the keys on to another one.
  const kept = items.findIndex(({ id }) => id === before);
  chosen = kept < 0 ? Math.max(0, Math.min(chosen, items.length - 1)) : kept;
  const searched = reply.searched_at && `Last searched ${momentOf(reply.searched_at, monitor.now)}.`;
  const waiting = reply.total > items.length && `The first ${items.length} of ${reply.total.toLocaleString("en")}.`;
  say(byId("review-state"), jobInWords(jobs.repeats, "Searching the archive") || [waiting, searched].filter(Boolean).join(" "));
  say(byId("no-review"), !items.length && (isRepeats && !searched ? "The archive has not been searched for repeats yet." : NOTHING[kind]));
  draw();
}

function draw() {
  const hadFocus = list.contains(document.activeElement);
  update(list, items.map((item, index) => {
    const verbs = { repeats: ["Adopt", "Ignore"], rejected: ["Restore"] }[showing] ?? ["Accept", "Reject", "Reassign"];
    const buttons = verbs.map((verb) => action(verb.toLowerCase(), item.id, verb, "write"));
    const node = element("li", "", element("div", "", ...(showing === "repeats" ? repeatInWords(item) : playInWords(item))),
      element("div", "controls", action("listen", item.id, "▶ Listen"), ...buttons));
    return having({ tabindex: "-1", "aria-current": index === chosen }, node);
  }));
  byId("undo").hidden = !undo;
  if (hadFocus && !list.contains(document.activeElement)) list.children[chosen]?.focus();
}

function playInWords(play) {
  const doubt = play.differences.length ? `differs at ${differencesOf(play)}` : `confidence ${play.confidence.toFixed(2)}`;
  const facts = [play.station, momentOf(play.start), `${lengthOf(play.end - play.start)} (${percent(play.coverage)} of it)`, doubt];
  return twoLines(having({ "data-play": play.id }, element("button", "plain", creditOf(play))), facts.join(" · "));
}

function repeatInWords(repeat) {
  const [first, last] = [repeat.first_at, repeat.last_at].map((time) => momentOf(Date.parse(time) / 1000).slice(0, 16));
  const where = repeat.stations > 3 ? count(repeat.stations, "station") : repeat.station_names.join(", ");
  return twoLines(`${Math.round(repeat.seconds)} s, aired ${repeat.airings} times`, `${where} · ${first} to ${last}`);
}

// The item leaves at once, so that a second key press is for the next one.
async function settle(item, message, change, reversal) {
  items = items.filter((each) => each !== item);
  chosen = Math.max(0, Math.min(chosen, items.length - 1));
  player.drop();
  draw();
  await change().finally(reload);
  undo = reversal;
  byId("undo").hidden = !undo;
  announce(message);
}

const setRejected = (play, rejected) => () => correct(play, { rejected });
const setIgnored = (repeat, ignored) => () => send("PATCH", at("repeats", repeat.id), { ignored });
const ACTS = {
  listen: (item) => player.toggle(at(showing === "repeats" ? "repeats" : "plays", item.id, "/audio")),
  accept: (play) => settle(play, `Accepted: ${creditOf(play)}`, () => correct(play, {}), null),
  reject: (play) => settle(play, `Rejected: ${creditOf(play)}`, setRejected(play, true), setRejected(play, false)),
  restore: (play) => settle(play, `Restored: ${creditOf(play)}`, setRejected(play, false), setRejected(play, true)),
  ignore: (repeat) => settle(repeat, "The repeat is ignored.", setIgnored(repeat, true), setIgnored(repeat, false)),
  reassign: (play) => openCorrection(play),
  adopt: (repeat) => {
    adopting = repeat;
    openForm(form);
  },
};

function act(name, id) {
  const index = items.findIndex((item) => item.id === id);
  if (index < 0) return;
  chosen = index;
  draw();
  trying(() => ACTS[name](items[index]));
}

function takeBack() {
  const reversal = undo;
  undo = null;
  if (reversal) trying(() => reversal().then(() => announce(["doubtful", "differences"].includes(showing) ? "Undone: the play stands." : "Undone.")).finally(reload));
}

onAction(view, {
  ...Object.fromEntries(Object.keys(ACTS).map((name) => [name, (id) => act(name, id)])),
  undo: takeBack,
  search: () => trying(() => send("POST", "jobs/repeats").then(reload)),
});
addEventListener("keydown", (event) => {
  const { key, target } = event;
  const isForUs = !view.hidden && !document.querySelector("dialog[open]") && !target.closest("input, select, audio");
  if (!isForUs || event.ctrlKey || event.metaKey || event.altKey || (key === " " && target.closest("button"))) return;
  const button = list.children[chosen]?.querySelector(`[data-action="${KEYS[key]}"]`);
  if (key in STEPS && items.length) {
    chosen = Math.max(0, Math.min(chosen + STEPS[key], items.length - 1));
    draw();
    list.children[chosen].focus();
  } else if (key === "u") takeBack();
  else if (button?.offsetParent && !event.repeat) button.click();
  else return;
  event.preventDefault();
});
addEventListener("hashchange", () => player.drop());
onSubmit(form, async (fields) => {
  await send("POST", at("repeats", adopting.id, "/adopt"), fields);
  form.closest("dialog").close();
  announce(`${fields.id} is in the catalogue. Its past plays are being logged.`);
  reload();
});
