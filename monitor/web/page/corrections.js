// Correcting a play or adding one, and saying what people have made of a play.
// Here a play may carry the API's `rejected`, `checked`, `reassigned` and `last_correction`.

import { ApiError, at, get, latestOnly, send } from "./api.js";
import { byId, element, having, onSubmit, openForm, say, trying, twoLines } from "./dom.js";
import { monitor, reload } from "./place.js";
import { ignoreSecondClicks } from "./rows.js";
import { creditOf, lengthOf, momentOf, titleOf, zone } from "./text.js";
import { offerUndo } from "./undoing.js";

const SEARCHED = 200;
const OFFERED = 6;
const TYPING_PAUSE_MS = 150;
const VERDICTS = {
  accept: [{}, "Accepted", "accepting"],
  reject: [{ rejected: true }, "Rejected", "rejecting"],
  restore: [{ rejected: false }, "Restored", "restoring"],
};
const form = byId("correction");
const choices = byId("reference-choices");
const findReferences = latestOnly();
let [correcting, offered, typing] = [null, [], 0];

export const withReviews = ({ plays, reviews }) => plays.map((play) => ({ ...play, ...reviews[play.id] }));
// The matcher's figures say nothing of a song that a person has named.
export const isMeasured = (play) => play.origin !== "manual" && !play.reassigned;
export const isDoubtful = (play) => play.confidence < monitor.doubtful_below && !play.checked && !play.rejected;
// Rounded down, so that a doubtful play never reads 0.80.
export const confidenceOf = (play) => (isMeasured(play) ? (Math.floor(play.confidence * 100 + 1e-6) / 100).toFixed(2) : "");

// Null for a play that the matcher was sure of and that nobody has touched.
export function markOf(play) {
  const mark = (kind, text) => element("span", `standing ${kind}`, text);
  if (play.awaits_review) return mark("doubtful", "? Unsure: it counts only once accepted");
  if (play.rejected) return mark("rejected", play.checked ? "✕ Rejected" : play.origin === "manual" ? "✕ Taken back" : "✕ Gave way to another play");
  if (play.origin === "manual") return mark("checked", "✎ Added by a person");
  if (play.reassigned) return mark("checked", "✎ Reassigned by a person");
  if (play.checked) return mark("checked", "✓ Checked by a person");
  return isDoubtful(play) ? mark("doubtful", "? Doubtful") : null;
}

// Refused if the play has `last_correction`, and somebody has corrected it since.
export const correct = (play, changes) => send("PATCH", at("plays", play.id), { last_correction: play.last_correction, ...changes });

// `verb` is accept, reject or restore.
export async function judge(play, verb, afterwards) {
  const [changes, done, doing] = VERDICTS[verb];
  const { last_correction } = await correct(play, changes);
  offerUndo(`${done}: ${creditOf(play)}`, `${doing} “${titleOf(play)}”`, () => correct(play, { undo: true, last_correction }), afterwards);
}

// With no play, the form adds one that a person heard. `heard` fills it in: a station, and Unix times.
export function openCorrection(play, afterwards = reload, heard = {}) {
  const { station, start, end } = { ...play, ...Object.fromEntries(Object.entries(heard).filter(([, value]) => value)) };
  const names = play ? [play.station] : [...new Set([...monitor.names, station].filter(Boolean))];
  const given = { reference: play ? creditOf(play) : "", station: play || names.length === 1 ? names[0] : station, start: start && exactMoment(start), end: end && exactMoment(end) };
  correcting = { play, given, times: { start, end }, afterwards };
  byId("correction-title").textContent = play ? `Correct “${titleOf(play)}”` : "Add a play that you heard";
  form.elements.station.replaceChildren(new Option("Choose…", ""), ...names.map((name) => new Option(name, name)));
  form.elements.station.disabled = Boolean(play);
  offer([], "");
  openForm(form, given, JSON.stringify([play?.id, zone(), given]));
  if (play) form.elements.station.value = play.station;
  form.elements.reference.select();
  trying(search);
}

function exactMoment(seconds) {
  const tenths = Math.round(seconds * 10);
  return momentOf(Math.floor(tenths / 10)) + (tenths % 10 ? `.${tenths % 10}` : "");
}

const typed = () => form.elements.reference.value.trim();
const isAsGiven = () => typed() === correcting.given.reference.trim();

function offer(references, note) {
  offered = references;
  choices.replaceChildren(...references.map((each) => {
    const facts = [each.album || each.advertiser, each.kind, each.has_audio ? lengthOf(each.seconds) : "no audio", each.title && each.id];
    return element("label", "", having({ type: "radio", name: "chosen", value: each.id }, element("input")),
      element("div", "", ...twoLines(creditOf(each), facts.filter(Boolean).join(" · "))));
  }));
  choices.hidden = !references.length;
  say(byId("reference-advice"), note);
}

// Offers what fits the typed words, and ticks the one that they can only mean.
async function search() {
  clearTimeout(typing);
  const words = typed();
  if (!words || isAsGiven()) return offer([], "");
  // A dash between title and artist is in neither.
  const found = await findReferences("references", { q: words.replace(/\s[–—-]\s/g, " "), limit: SEARCHED });
  if (!found) return;
  const fitting = found.references;
  if (found.next && !fitting.some(({ id }) => id === words)) {
    fitting.push(...await get(at("references", words)).then((each) => (each.removed ? [] : [each]), () => []));
  }
  if (words !== typed()) return;
  const exact = fitting.filter((each) => [each.id, each.title, creditOf(each)].some((name) => name.toLowerCase() === words.toLowerCase()));
  const more = found.total > OFFERED && `${found.total.toLocaleString("en")} fit. Type more of the title, or the artist too.`;
  offer([...new Set([...exact, ...fitting])].slice(0, OFFERED), found.total ? more : "Nothing in the catalogue has these words.");
  if (exact.length === 1 || found.total === 1) choices.querySelector("input").checked = true;
}

async function chosenReference() {
  if (correcting.play && isAsGiven()) return null;
  if (!offered.length) await search();
  const chosen = offered.find(({ id }) => id === choices.querySelector(":checked")?.value);
  if (chosen) return chosen;
  throw new ApiError(offered.length ? "choose one of the songs or adverts that fit" : "add the song or advert to the catalogue first, or try other words", 400);
}

ignoreSecondClicks(form);
form.elements.reference.addEventListener("input", () => {
  offer([], "");
  clearTimeout(typing);
  typing = setTimeout(() => trying(search), TYPING_PAUSE_MS);
});
// An end may be typed as a bare time of day.
const onDayOf = (start, time) => (/^\s*\d\d:\d\d/.test(time) && /^\d{4}-/.test(start) ? `${start.slice(0, 10)} ${time.trim()}` : time);

// The plays that a person's word on this time could push aside, newest first. Null if they cannot be told.
async function playsBefore(station, end, limit) {
  const reply = await get("plays", { station, to: end, timezone: zone(), limit }).catch(() => null);
  return reply?.plays ?? null;
}

onSubmit(form, async ({ station, note, ...times }) => {
  const { play, given, times: exact, afterwards } = correcting;
  const chosen = await chosenReference();
  // The form rounds a time, so one that was left alone is sent as it came.
  const [start, end] = ["start", "end"].map((name) => (times[name] === given[name] ? exact[name] : onDayOf(times.start, times[name])));
  const changed = Object.entries({ reference: chosen?.id, station, start, end, note }).filter(([name, value]) => value && value !== play?.[name]);
  if (!changed.length) throw new ApiError("nothing has been changed", 400);
  const body = { ...Object.fromEntries(changed), timezone: zone() };
  const before = await playsBefore(play?.station ?? station, end, 20);
  const { play: saved, last_correction } = play ? await correct(play, body) : { play: await send("POST", "plays", body), last_correction: 1 };
  form.closest("dialog").close();
  const seconds = saved.end - saved.start;
  const doubt = chosen?.has_audio && seconds > 1.25 * chosen.seconds + 2.5 ? ` It lasts ${lengthOf(seconds)}, but “${titleOf(chosen)}” only ${lengthOf(chosen.seconds)}: check its times.` : "";
  const after = await playsBefore(saved.station, end, 40);
  const gone = after && before?.filter(({ id }) => id !== saved.id && !after.some((each) => each.id === id));
  const displaced = gone?.length ? ` It takes the place of ${gone.map((each) => `“${titleOf(each)}”`).join(" and ")}.` : "";
  offerUndo(`The play is ${play ? "corrected" : "added"}.${displaced}${doubt}`, `${play ? "correcting" : "adding"} “${titleOf(play ?? saved)}”`,
    () => correct(saved, { undo: true, last_correction }), afterwards);
});
