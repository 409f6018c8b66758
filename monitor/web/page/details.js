// All that is known of one play, with its recording, and the ways to correct it.

import { at, get, latestOnly, send } from "./api.js";
import { announce, byId, element, onAction, onSubmit, openForm, trying, update } from "./dom.js";
import { addressOf, reload } from "./place.js";
import { Player } from "./player.js";
import { creditOf, lengthOf, momentOf, percent, titleOf, zone } from "./text.js";

const ORIGINS = { import: "A logger's file", backfill: "A search of the archive", manual: "A person" };
const dialog = byId("details");
const form = byId("correction");
const player = new Player(byId("audio"), byId("audio-note"));
const findReferences = latestOnly();
let shown = null;
let correcting = null;

export const differencesOf = (play) => play.differences.map(([start, end]) => `${start.toFixed(1)}–${end.toFixed(1)} s`).join(", ");
export const correct = (play, changes) => send("PATCH", at("plays", play.id), changes);

// With no play, the form adds one that a person heard. `heard` fills it in: a station, and Unix times.
export function openCorrection(play, afterwards = reload, heard = {}) {
  const { station, start, end } = { ...play, ...Object.fromEntries(Object.entries(heard).filter(([, value]) => value)) };
  const given = { reference: play?.reference, station: play?.station ?? station, start: start && exactMoment(start), end: end && exactMoment(end) };
  correcting = { play, given, times: { start, end }, afterwards };
  byId("correction-title").textContent = play ? `Correct “${titleOf(play)}”` : "Add a play that you heard";
  form.elements.station.readOnly = Boolean(play);
  openForm(form, given);
  if (play) form.elements.reference.select();
}

function exactMoment(seconds) {
  const tenths = Math.round(seconds * 10);
  return momentOf(Math.floor(tenths / 10)) + (tenths % 10 ? `.${tenths % 10}` : "");
}

async function show(id) {
  const { play, rejected, corrections } = await get(at("plays", id, "/history"));
  const facts = {
    Artist: play.artist,
    Album: play.album,
    Label: play.label,
    ISRC: play.isrc,
    Station: play.station,
    Started: momentOf(play.start),
    Length: lengthOf(play.end - play.start),
    Aired: `${percent(play.coverage)} of the reference, from ${lengthOf(play.reference_start)}`,
    "Differs at": differencesOf(play),
    Inserted: play.inserted && "The stream put it in for one listener",
    "Stream said": play.stream_title,
    "Speed, pitch": `×${play.speed.toFixed(3)}, ×${play.pitch.toFixed(3)}`,
    Confidence: `${play.confidence.toFixed(2)} (bit error rate ${play.ber.toFixed(2)})`,
    "Logged by": ORIGINS[play.origin],
    Corrected: corrections.map(inWords).join("\n"),
    Reference: play.reference,
    "Play id": play.id,
  };
  shown = play;
  byId("details-title").textContent = titleOf(play) + (rejected ? " (rejected)" : "");
  byId("facts").replaceChildren(...Object.entries(facts).filter(([, value]) => value)
    .flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
  [byId("reject").hidden, byId("restore").hidden] = [rejected, !rejected];
  byId("details-spins").href = addressOf("song", { reference: play.reference });
  dialog.showModal();
  await player.load(at("plays", id, "/audio"));
}

function inWords({ at: when, after, note }) {
  const what = "rejected" in after ? (after.rejected ? "rejected" : "restored") : Object.keys(after).join(", ") || "accepted";
  return `${momentOf(Date.parse(when) / 1000)}: ${what}${note ? ` (${note})` : ""}`;
}

async function setRejected(rejected) {
  dialog.close();
  await correct(shown, { rejected });
  announce(`${rejected ? "Rejected" : "Restored"}: ${creditOf(shown)}`);
  reload();
}

document.addEventListener("click", (event) => {
  const id = event.target.closest("[data-play]")?.dataset.play;
  if (id) trying(() => show(id));
});
dialog.addEventListener("close", () => dialog.open || player.drop());
onAction(dialog, {
  reject: () => trying(() => setRejected(true)),
  restore: () => trying(() => setRejected(false)),
  correct: () => {
    dialog.close();
    openCorrection(shown);
  },
});
form.elements.reference.addEventListener("input", (event) => trying(async () => {
  const found = await findReferences("references", { q: event.target.value, limit: 20 });
  if (found) update(byId("reference-choices"), found.references.map((each) => new Option(creditOf(each), each.id)));
}));
onSubmit(form, async (fields) => {
  const { play, given, times, afterwards } = correcting;
  // The form rounds a time, so one that was left alone is sent as it came.
  for (const name of ["start", "end"]) if (fields[name] === given[name]) fields[name] = times[name];
  const changed = Object.fromEntries(Object.entries(fields).filter(([name, value]) => value !== play?.[name]));
  const body = { ...changed, timezone: zone() };
  const saved = play ? (await correct(play, body)).play : await send("POST", "plays", body);
  form.closest("dialog").close();
  announce(play ? "The play is corrected." : "The play is added.", {
    undo: async () => {
      await correct(saved, { undo: true });
      announce("Undone.");
      afterwards();
    },
  });
  afterwards();
});
