// What needs a person's ear: doubtful plays, plays that differ, unnamed songs, repeats and reads. Works by keyboard.

import { address, at, get, latestOnly, send } from "../api.js";
import { Comparison, spanInWords } from "../comparing.js";
import { confidenceOf, judge, markOf, openCorrection, withReviews } from "../corrections.js";
import "../details.js";
import { action, announce, byId, element, having, listNotes, onAction, onSubmit, openForm, say, trying, twoLines } from "../dom.js";
import { jobInWords } from "../indexing.js";
import { addressOf, fieldFilters, monitor, reload, scope } from "../place.js";
import { ignoreSecondClicks, updateRows } from "../rows.js";
import { count, creditOf, lengthOf, momentOf, percent, sentence, titleOf, zone, zoneName } from "../text.js";
import { inTurn, lastChange, offerUndo, undoLast } from "../undoing.js";
import { openListening, sayAbsent, undoAbsence, windowInWords } from "./listening.js";
import { giveName, songFacts, songInWords, typeName } from "./naming.js";
import { openRepeat, repeatName, repeatPlace, revert } from "./repeat_form.js";

export const REFRESH_MS = 5000;
const [PAGE, MOST] = [50, 1000];
// For this long after the pointer has moved over the list, no row moves unless the user moves it.
const STILL_MS = 2000;
const JUDGING = ["accept", "reject", "reassign"];
const PICKS = Object.fromEntries([..."123456789"].map((key) => [key, `pick${key}`]));
const TABS = {
  doubtful: { path: "plays", only: { checked: "false" }, verbs: JUDGING, about: "These may be something else. They count until you reject them.", nothing: "No doubtful play is waiting." },
  differences: { path: "plays", only: { differences: "true", checked: "false" }, verbs: JUDGING, about: "For some seconds of these, something else was on air, such as another price.", nothing: "No play that differs from its original is waiting." },
  rejected: { path: "plays", only: { rejected: "true" }, verbs: ["restore"], about: "These count in no report.", nothing: "No play of this period is rejected." },
  unnamed: { path: "unnamed", only: {}, verbs: ["name", "skip"], keys: { ...PICKS, e: "name", s: "skip" }, about: "These songs were learned from the air, and no two airings agree on a whole name yet. Choose a name, or type one.", nothing: "No learned song is waiting for a name." },
  repeats: { path: "repeats", only: {}, verbs: ["adopt", "edit", "revert", "ignore"], about: "Audio that keeps airing and is not in the catalogue.", nothing: "The last search left no repeat to review." },
  ignored: { path: "repeats", only: { only_ignored: "true" }, verbs: ["restore"], about: "These repeats stay hidden, also when they air again.", nothing: "No repeat is ignored." },
  finds: { path: "plays", only: { awaiting_review: "true" }, verbs: JUDGING, about: "These words may be a read, or only sound like one. They count only once you accept them.", nothing: "No unsure read of this period is waiting." },
  checks: { path: "checks", only: {}, verbs: [], about: "Nobody has found a booked read in these windows. Listen, and say where it aired or that it did not.", nothing: "No spot of this period is to check." },
  absences: { path: "absences", only: {}, verbs: ["reopen"], keys: { s: "reopen" }, about: "A person has said that the read did not air in these windows, apart from its logged plays.", nothing: "Nobody has said that of this period." },
};
const LABELS = { name: "Type a name", reopen: "Check again" };
const KEYS = { " ": "listen", o: "compare", n: "difference", a: "accept", r: "reject", e: "reassign", d: "adopt", t: "edit", i: "ignore", s: "restore" };
const STEPS = { j: 1, ArrowDown: 1, k: -1, ArrowUp: -1 };
const [view, list, form, separate] = [byId("view-review"), byId("review"), byId("adoption"), byId("adopt-separate")];
const comparison = new Comparison(byId("review-sound"), "review-audio");
const getItems = latestOnly();
// The ids of rows that have been dealt with, and that a reply may still hold.
const leaving = new Set();
// The songs that were skipped. They are offered again when the page is next opened.
const skipped = new Set();
// `chosen` is the id of the row that the keys act on.
let [tab, items, chosen, adopting] = [TABS.doubtful, [], null, null];
// `changes` counts the user's own, and `comingBack` is the row whose change was undone or refused.
let [lastAsked, stillUntil, changes, changesDrawn, comingBack] = ["", 0, 0, 0, null];

export async function load({ show, station, from, to, below, schedule }) {
  const name = Object.hasOwn(TABS, show) ? show : "doubtful";
  const { path, only } = TABS[name];
  const [isPlays, isRepeats, isAbsences] = [path === "plays", path === "repeats", path === "absences"];
  const hasPeriod = isPlays || isAbsences || path === "checks";
  byId("review-below").lastElementChild.placeholder = monitor.doubtful_below;
  const asked = { ...(hasPeriod && { ...(isAbsences ? { station, to, timezone: zone() } : scope()), from: from || (to ? "" : "7d") }), ...only, ...(path === "checks" && { schedule }), ...(name === "doubtful" && { below_confidence: below || monitor.doubtful_below }) };
  for (const link of byId("review-tabs").querySelectorAll("a")) {
    link.href = addressOf("review", { show: link.dataset.show, station, from, to, below, ...fieldFilters() });
    link.hidden = "ofReads" in link.dataset && !monitor.without_audio && link.dataset.show !== name;
    link.ariaCurrent = link.dataset.show === name ? "true" : null;
  }
  [byId("review-filters").hidden, byId("review-below").hidden, byId("find-repeats").hidden] = [!hasPeriod, name !== "doubtful", name !== "repeats"];
  byId("review-fields").hidden = !hasPeriod || isAbsences;
  Object.assign(byId("review-download"), { href: address(`${path}.csv`, asked), hidden: hasPeriod && !isPlays });
  const changesBefore = changes;
  const [reply, jobs] = await Promise.all([getItems(path, { ...asked, limit: !isAbsences && Math.min(PAGE + (name === "unnamed" ? skipped.size : 0), MOST), count: isPlays, reviews: isPlays }), isRepeats && get("jobs")]);
  const isOtherList = lastAsked !== JSON.stringify(asked);
  const isStill = !isOtherList && performance.now() < stillUntil;
  if (!reply || (!isOtherList && changes !== changesBefore) || (isStill && changes === changesDrawn)) return;

  listNotes(byId("review-notes"), reply.notes ?? []);
  const before = items;
  [tab, lastAsked, changesDrawn] = [TABS[name], JSON.stringify(asked), changes];
  items = (isPlays ? withReviews(reply) : reply.repeats ?? reply.songs ?? reply[path]).filter(({ id }) => !leaving.has(id) && !skipped.has(id));
  if (isStill) {
    const isKnown = ({ id }) => id === comingBack || before.some((each) => each.id === id);
    const last = items.findLastIndex(isKnown);
    items = items.filter((item, index) => index > last || isKnown(item));
  }
  // The keys never pass by themselves from a row that has gone to one that nobody has looked at.
  const returned = items.find(({ id }) => id === comingBack);
  choose((returned ?? items.find(({ id }) => id === chosen) ?? (isOtherList || !before.length ? items[0] : null))?.id);
  comingBack = null;
  const searched = reply.searched_at && `Last searched ${momentOf(reply.searched_at)}.`;
  const skips = skipped.size && `You have skipped ${skipped.size}, until you open this page again.`;
  const waiting = reply.total > PAGE && `The first ${items.length} of ${reply.total.toLocaleString("en")}.`;
  say(byId("review-state"), jobInWords(jobs.repeats, "Searching past air time") || [tab.about, asked.schedule && `Only “${schedule}” is shown.`, waiting, searched, reply.songs ? skips : `Times are in ${zoneName()}.`].filter(Boolean).join(" "));
  say(byId("no-review"), !items.length && (name === "repeats" && !searched ? "Past air time has not been searched for repeats yet." : tab.nothing));
  draw();
  if (returned) rowOf(chosen).focus();
}

const rowOf = (id) => [...list.children].find((row) => row.dataset.row === id);
const audioOf = (id) => at(tab.path, id, "/audio");
const hasOriginals = () => tab.path === "plays" && tab !== TABS.finds;
const allows = (verb) => ({ listen: tab !== TABS.absences, compare: hasOriginals(), difference: hasOriginals() })[verb]
  ?? ([...tab.verbs, ...Object.values(tab.keys ?? {})].includes(verb) && document.body.classList.contains("may-write"));

// It changes no row but for its mark, since a click may be under way on one.
function choose(id) {
  chosen = id;
  if (comparison.path !== audioOf(id)) comparison.drop();
  for (const row of list.children) row.ariaCurrent = String(row.dataset.row === id);
}

const IN_WORDS = { plays: playInWords, repeats: repeatInWords, checks: checkInWords, absences: absenceInWords, unnamed: (song) => songInWords(song, allows("name")) };

function draw() {
  updateRows(list, items.map((item) => {
    const buttons = tab.verbs.filter((verb) => verb !== "revert" || item.edited).map((verb) => action(verb, item.id, LABELS[verb] ?? sentence(verb), "write"));
    const row = element("li", "", element("div", "", ...IN_WORDS[tab.path](item)),
      element("div", "controls", allows("listen") && action("listen", item.id, "▶ Listen"), ...buttons));
    return having({ tabindex: "-1", "data-row": item.id, "aria-current": item.id === chosen }, row);
  }));
  for (const hint of byId("review-keys").querySelectorAll("[data-verb]")) hint.hidden = !allows(hint.dataset.verb);
  say(byId("undo"), lastChange() && `Undo ${lastChange().what}`);
}

function playInWords(play) {
  const doubts = [confidenceOf(play) && `confidence ${confidenceOf(play)}`, play.differences.length && `differs at ${play.differences.map(spanInWords).join(", ")}`];
  const facts = [play.station, momentOf(play.start), `${lengthOf(play.end - play.start)}${play.words ? "" : ` (${percent(play.coverage)} of it)`}`, ...doubts];
  const [title, rest] = twoLines(having({ "data-play": play.id }, element("button", "plain", creditOf(play))), facts.filter(Boolean).join(" · "));
  if (play.rejected && !play.checked && !play.awaits_review) title.append(" ", markOf(play));
  return [title, rest, play.words && element("div", "words", `“${play.words}”`)];
}

function checkInWords(check) {
  const facts = [check.station, windowInWords(check), `${count(check.spots, "spot")} of ${check.schedules.join(" and ")}`];
  return [...twoLines([titleOf(check), check.advertiser].filter(Boolean).join(" – "), facts.join(" · ")), element("div", "muted", sentence(check.note))];
}

function absenceInWords(absence) {
  const facts = [absence.station, windowInWords(absence), `said on ${momentOf(absence.at).slice(0, 16)}`];
  return [...twoLines(absence.reference, facts.join(" · ")), absence.note && element("div", "words", `Why: ${absence.note}`)];
}

async function reopen(absence, afterwards) {
  await undoAbsence(absence);
  offerUndo(`“${absence.reference}” is to check again.`, `checking “${absence.reference}” again`, () => sayAbsent(absence, absence.note), afterwards);
}

function repeatInWords(repeat) {
  const [first, last] = [repeat.first_at, repeat.last_at].map((time) => momentOf(Date.parse(time) / 1000).slice(0, 16));
  const [name, facts] = twoLines(repeatName(repeat), `${repeatPlace(repeat)} · ${first} to ${last}${repeat.edited && ` · ${repeat.edited} by hand`}`);
  return [name, repeat.words && having({ dir: "auto" }, element("div", "spoken", `“${repeat.words}”`)), facts];
}

function sound(item) {
  const path = audioOf(item.id);
  if (comparison.path === path) return comparison;
  if (tab.path === "repeats") comparison.show({ path, name: `Repeat of ${repeatName(item)} on ${repeatPlace(item)}` });
  else if (tab.path === "unnamed") comparison.show({ path, name: `${titleOf(item)}: ${songFacts(item)}` });
  else comparison.show({ path, play: item, name: `${creditOf(item)} on ${item.station}, ${momentOf(item.start)} (${zoneName()})` });
  return comparison;
}

function remove(item) {
  const index = items.findIndex(({ id }) => id === item.id);
  if (index < 0) return;
  items.splice(index, 1);
  if (chosen === item.id) choose((items[index] ?? items.at(-1))?.id);
  draw();
}

// Is called after a change, and again after its undoing, when the keys go back to the row.
function refreshFor(item) {
  let isDone = false;
  return () => {
    if (!isDone) remove(item);
    else if (rowOf(item.id)) choose(item.id);
    else comingBack = item.id;
    isDone = true;
    reload();
  };
}

// After an edit and after its undoing, the row stays, and has other audio.
const returnTo = (repeat) => () => {
  comparison.drop();
  comingBack = repeat.id;
  reload();
};

// The row leaves at once, so that a second key press is for the next one.
async function settle(item, change) {
  leaving.add(item.id);
  remove(item);
  try {
    await inTurn(() => change(refreshFor(item)));
  } catch (error) {
    comingBack = item.id;
    throw error;
  } finally {
    leaving.delete(item.id);
    reload();
  }
}

async function setIgnored(repeat, ignored, afterwards) {
  const set = (value) => send("PATCH", at("repeats", repeat.id), { ignored: value, was_ignored: !value });
  await set(ignored);
  const name = `the repeat of ${Math.round(repeat.seconds)} s`;
  offerUndo(`${ignored ? "Ignored" : "Restored"}: ${name}`, `${ignored ? "ignoring" : "restoring"} ${name}`, () => set(!ignored), afterwards);
}

// A name that may be cut short is not taken before a person has seen it in the form.
function pick(song, number) {
  const name = song.candidates[number - 1];
  if (name?.may_be_cut) return typeName(song, name, refreshFor(song));
  return name && settle(song, (afterwards) => giveName(song, name, afterwards));
}

function skip(song, afterwards) {
  skipped.add(song.id);
  offerUndo(`Skipped: ${titleOf(song)}`, "skipping a song", () => skipped.delete(song.id), afterwards);
}

const judging = (verb) => (play) => settle(play, (afterwards) => judge(play, verb, afterwards));
const ignoring = (ignored) => (repeat) => settle(repeat, (afterwards) => setIgnored(repeat, ignored, afterwards));
const ACTS = {
  listen: (item) => (tab === TABS.checks ? openListening(item, reload) : sound(item).toggle()),
  reopen: (absence) => settle(absence, (afterwards) => reopen(absence, afterwards)),
  compare: (play) => sound(play).switchOver(),
  difference: (play) => play.differences.length && sound(play).nextDifference(),
  accept: judging("accept"),
  reject: judging("reject"),
  restore: (item) => (tab.path === "repeats" ? ignoring(false) : judging("restore"))(item),
  ignore: ignoring(true),
  reassign: (play) => openCorrection(play, refreshFor(play)),
  edit: (repeat) => {
    comparison.drop();
    return openRepeat(repeat.id, returnTo(repeat));
  },
  ...Object.fromEntries(Object.entries(PICKS).map(([key, verb]) => [verb, (song) => pick(song, Number(key))])),
  name: (song) => typeName(song, song.candidates[0], refreshFor(song)),
  skip: (song) => settle(song, (afterwards) => skip(song, afterwards)),
  revert: (repeat) => revert(repeat, returnTo(repeat)),
  adopt: (repeat) => {
    [adopting, separate.hidden] = [repeat, true];
    byId("adopted").textContent = `${repeatName(repeat)} on ${repeatPlace(repeat)}.`;
    say(byId("adopted-words"), repeat.words && `“${repeat.words}”`);
    openForm(form, {}, repeat.id);
  },
};

function act(verb, id) {
  const item = items.find((each) => each.id === id);
  if (!item) return;
  choose(id);
  trying(() => ACTS[verb](item));
}

[list, byId("undo"), form].forEach(ignoreSecondClicks);
for (const type of ["focusin", "click"]) {
  list.addEventListener(type, ({ target, detail }) => {
    const row = target.closest("[data-row]");
    if (row && !(detail > 1)) choose(row.dataset.row);
    if (type === "click" && target.closest("[data-play]")) comparison.drop();
  });
}
list.addEventListener("pointermove", () => (stillUntil = performance.now() + STILL_MS));
// The player must not come to lie over the row that it plays.
new ResizeObserver(([{ target }]) => {
  list.style.setProperty("--foot", `${target.offsetHeight}px`);
  if (comparison.path) rowOf(chosen)?.scrollIntoView({ block: "nearest" });
}).observe(byId("review-foot"));
addEventListener("reload-view", () => changes++);
addEventListener("hashchange", () => {
  lastAsked = "";
  comparison.drop();
});
onAction(view, {
  ...Object.fromEntries(Object.keys(ACTS).map((verb) => [verb, (id) => act(verb, id)])),
  stop: () => comparison.drop(),
  undo: () => trying(undoLast),
  search: () => trying(() => send("POST", "jobs/repeats").then(reload)),
});
addEventListener("keydown", (event) => {
  const { key, target } = event;
  // A list that is loading, or whose filters were refused, is not on the screen.
  const isShown = !view.hidden && !view.ariaBusy && !view.classList.contains("refused");
  const isForUs = isShown && !document.querySelector("dialog[open]") && !target.closest("input, select");
  const isItsOwn = target.closest(key === " " ? "button, audio" : key.startsWith("Arrow") ? "audio" : ":not(*)");
  if (!isForUs || isItsOwn || event.ctrlKey || event.metaKey || event.altKey) return;
  const verb = tab.keys?.[key] ?? KEYS[key];
  if (key in STEPS && items.length) {
    const index = items.findIndex(({ id }) => id === chosen);
    choose(items[index < 0 ? 0 : Math.max(0, Math.min(index + STEPS[key], items.length - 1))].id);
    rowOf(chosen).focus();
  } else if (key !== "u" && !allows(verb)) return;
  else if (!event.repeat) key === "u" ? trying(undoLast) : act(verb, chosen);
  event.preventDefault();
});
onSubmit(form, async (fields) => {
  const id = fields.id.trim() || fields.title.trim();
  await send("POST", at("repeats", adopting.id, "/adopt"), { ...fields, id, separate: separate.firstElementChild.checked }).catch((error) => {
    if (error.reply?.parameters?.some(({ name }) => name === "separate")) separate.hidden = false;
    throw error;
  });
  form.closest("dialog").close();
  remove(adopting);
  announce(`“${fields.title}” is in the catalogue. Its past plays are being logged.`);
  reload();
});
