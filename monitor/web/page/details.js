// All that is known of one play, with its recording, and the ways to correct it.

import { address, at, latestOnly } from "./api.js";
import { Comparison } from "./comparing.js";
import { confidenceOf, correct, isDoubtful, isMeasured, judge, markOf, openCorrection } from "./corrections.js";
import { announce, byId, element, onAction, trying } from "./dom.js";
import { addressOf, reload } from "./place.js";
import { ignoreSecondClicks } from "./rows.js";
import { lengthOf, momentOf, percent, sentence, titleOf, zone, zoneName } from "./text.js";
import { inTurn } from "./undoing.js";

export { correct, openCorrection };

const ORIGINS = { live: "Listening to the station", import: "A logger's file", backfill: "A search of past air time", speech: "Its phrases, in a transcript of the station" };
const dialog = byId("details");
const comparison = new Comparison(byId("details-sound"), "audio");
const getHistory = latestOnly();
let shown = null;

function factsOf(play) {
  const measured = isMeasured(play);
  return {
    Artist: play.artist,
    Album: play.album,
    Label: play.label,
    ISRC: play.isrc,
    Station: play.station,
    Started: `${momentOf(play.start)} (${zoneName()})`,
    Length: lengthOf(play.end - play.start),
    Words: play.words && `“${play.words}”`,
    Aired: !play.is_read && `${percent(play.coverage)} of the ${play.kind || "file"}${measured ? `, from ${lengthOf(play.reference_start)}` : ""}`,
    Inserted: play.inserted && "The stream put it in for one listener",
    "Stream said": play.stream_title,
    Speed: measured && changeInWords(play.speed, "faster", "slower"),
    Pitch: measured && changeInWords(play.pitch, "higher", "lower"),
    Confidence: measured && `${confidenceOf(play)} out of 1${isDoubtful(play) ? ": it may be something else, so listen to it" : ""}`,
    "Found by": measured && ORIGINS[play.origin],
    "Catalogue id": play.reference,
    "Play id": play.id,
  };
}

function changeInWords(ratio, more, less) {
  const change = Math.round(Math.abs(ratio - 1) * 1000) / 10;
  return change && `${change}% ${ratio > 1 ? more : less} than the original`;
}

function correctionInWords({ at: when, by, what, note }) {
  const who = by === "person" ? "a person" : "airtally";
  return element("li", "", element("div", "", sentence(what), note && `. Why: ${note}`),
    element("div", "muted", `${momentOf(Date.parse(when) / 1000)} (${zoneName()}), by ${who}`));
}

export async function show(id) {
  const reply = await getHistory(at("plays", id, "/history"), { timezone: zone() });
  if (!reply) return;
  const play = { ...reply.play, ...reply };
  shown = play;
  byId("details-title").textContent = titleOf(play);
  byId("details-standing").replaceChildren(markOf(play) ?? "");
  byId("facts").replaceChildren(...Object.entries(factsOf(play)).filter(([, value]) => value)
    .flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
  byId("corrections").replaceChildren(...play.corrections.map(correctionInWords));
  const isRejected = play.rejected && !play.awaits_review;
  const hidden = { "details-history": !play.corrections.length, accept: !isDoubtful(play) && !play.awaits_review, reject: isRejected, restore: !isRejected, "take-back": !play.last_correction };
  for (const [name, isHidden] of Object.entries(hidden)) byId(name).hidden = isHidden;
  byId("details-spins").href = addressOf("song", { reference: play.reference });
  Object.assign(byId("details-download"), { href: address(at("plays", id, "/audio")), hidden: true });
  dialog.showModal();
  comparison.show({ path: at("plays", id, "/audio"), play });
}

function change(work) {
  const play = shown;
  dialog.close();
  trying(() => inTurn(() => work(play)).finally(reload));
}

document.addEventListener("click", (event) => {
  const id = event.target.closest("[data-play]")?.dataset.play;
  if (id && event.detail < 2) trying(() => show(id));
});
comparison.air.audio.addEventListener("loadstart", () => (byId("details-download").hidden = !comparison.air.path));
dialog.addEventListener("close", () => dialog.open || comparison.drop());
ignoreSecondClicks(dialog);
onAction(dialog, {
  ...Object.fromEntries(["accept", "reject", "restore"].map((verb) => [verb, () => change((play) => judge(play, verb))])),
  correct: () => {
    dialog.close();
    openCorrection(shown);
  },
  "take-back": () => {
    const { what } = shown.corrections.filter(({ by }) => by === "person")[shown.last_correction - 1];
    if (confirm(`Take back this correction?\n\n${sentence(what)}`)) change((play) => correct(play, { undo: true }).then(() => announce(`Undone: ${what}.`)));
  },
});
