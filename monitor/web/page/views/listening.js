// Leads a person through the talk in a spot's window, to find its read or to say that it did not air.

import { at, get, latestOnly, queryOf, send } from "../api.js";
import { correct } from "../corrections.js";
import { byId, element, having, onAction, openForm, say, submitting, trying, update } from "../dom.js";
import { Player } from "../player.js";
import { ignoreSecondClicks } from "../rows.js";
import { clockOf, dateOf, durationOf, lengthOf, momentOf, titleOf, zoneName } from "../text.js";
import { offerUndo } from "../undoing.js";
import { placed } from "./strip.js";

const SKIPPED = { in_plays: "logged plays", music: "other music", silence: "silence", not_heard: "time that was not heard" };
// A read that begins in a stretch's last seconds goes on after it.
const RUN_ON_SECONDS = 3;
const [dialog, form, audio, music] = ["listening", "listening-form", "listening-audio", "listening-music"].map(byId);
const player = new Player(audio, byId("listening-note"));
const [getTalk, getWords] = [latestOnly(), latestOnly()];
// The window, its `stretches`, the `index` of the one in hand, those that were `heard`, and the read's `marks`.
let open = null;

export const windowInWords = ({ start, end }) => `${momentOf(start)} to ${dateOf(start) === dateOf(end) ? clockOf(end) : momentOf(end)}`;
export const sayAbsent = ({ station, reference, start, end }, note) => send("POST", "absences", { station, reference, start, end, note });
export const undoAbsence = ({ id }) => send("DELETE", at("absences", id));

export async function openListening(check, afterwards) {
  open = { check, afterwards, stretches: [], index: 0, heard: new Set(), marks: {}, isDecoded: false };
  byId("listening-title").textContent = `Listen for “${titleOf(check)}”`;
  byId("listening-window").textContent = `${check.station}, ${windowInWords(check)} (${zoneName()})`;
  say(byId("listening-phrases"), check.phrases.length && `Its phrases: ${check.phrases.map((each) => `“${each}”`).join(", ")}`);
  for (const part of ["finds", "words", "skipped"]) byId(`listening-${part}`).replaceChildren();
  const speed = byId("listening-speed").value;
  openForm(form, {}, check.id);
  byId("listening-speed").value = speed;
  await submitting(form, () => Promise.all([loadTalk(), loadFinds()]));
  draw();
}

const periodOf = ({ station, start, end }) => ({ station, from: start.toFixed(3), to: end.toFixed(3) });

async function loadTalk() {
  const mine = open;
  mine.stretches = [];
  draw("Looking for the talk…");
  const talk = await getTalk("talk", { ...periodOf(mine.check), with_music: music.checked });
  if (!talk || open !== mine) return;
  Object.assign(mine, { stretches: talk.stretches, heard: new Set(), marks: {} });
  const skipped = Object.entries(SKIPPED).filter(([name]) => talk[name] >= 1).map(([name, words]) => `${durationOf(talk[name])} of ${words}`);
  say(byId("listening-skipped"), skipped.length && `Left out: ${skipped.join(", ")}.`);
  moveTo(0);
}

async function loadFinds() {
  const mine = open;
  const { plays } = await get("plays", { ...periodOf(mine.check), reference: mine.check.reference, awaiting_review: true });
  if (open !== mine) return;
  update(byId("listening-finds"), plays.map((find) => element("li", "", `It may have aired at ${clockOf(find.start)}: “${find.words}” `,
    having({ type: "button", "data-play": find.id, "data-close": "" }, element("button", "plain", "Review this find")))));
}

// Where the station is transcribed, the eye finds a read sooner than the ear.
async function loadWords() {
  const { check, stretches, index } = open;
  const [start, end] = stretches[index] ?? [];
  byId("listening-words").replaceChildren();
  const reply = start && await getWords("transcript", periodOf({ station: check.station, start, end }));
  if (!reply || open?.check !== check) return;
  byId("listening-words").replaceChildren(...reply.words.flatMap((word) => [having({ "data-action": "hear", "data-key": word.start }, element("span", "", word.text)), " "]));
}

async function moveTo(index) {
  const mine = open;
  mine.index = index;
  player.drop();
  draw();
  trying(loadWords);
  if (!mine.stretches[index]) return;
  const [start, end] = mine.stretches[index];
  const goesOn = mine.stretches[index + 1]?.[0] === end;
  const path = `clip?${queryOf({ ...periodOf({ station: mine.check.station, start, end: goesOn ? end : end + RUN_ON_SECONDS }), decoded: mine.isDecoded })}`;
  await player.load(path);
  if (open !== mine || player.path !== path) return;
  if (player.note.textContent) player.note.textContent = "Part of this stretch was not recorded, and is silent here.";
  setSpeed();
  player.playFrom(start);
}

const setSpeed = () => (audio.playbackRate = Number(byId("listening-speed").value));

// An edge that nobody has marked is that of the stretch with the other mark, or else of the one in hand.
function readSpan() {
  const [start, end] = open.stretches[Object.keys(open.marks).length ? open.markedIndex : open.index] ?? [];
  return { start, end, ...open.marks };
}

function draw(waiting = "") {
  if (!open) return;
  const { check, stretches, index, heard } = open;
  const span = readSpan();
  const left = stretches.reduce((sum, [start, end], number) => sum + (heard.has(number) ? 0 : end - start), 0);
  const [start, end] = stretches[index] ?? [];
  const progress = left ? `${lengthOf(left)} left to hear.` : "You have heard them all.";
  byId("listening-place").textContent = waiting || (start ? `Stretch ${index + 1} of ${stretches.length}, ${clockOf(start)} to ${clockOf(end)}. ${progress}` : "No talk is left in this window.");
  update(byId("listening-strip"), stretches.map((each, number) => placed(element("i", number === index ? "in-hand" : heard.has(number) ? "heard" : ""), check, ...each)));
  [byId("listening-back").disabled, byId("listening-on").disabled] = [index < 1, index + 1 >= stretches.length];
  for (const edge of ["start", "end"]) {
    Object.assign(byId(`listening-${edge}`), { disabled: !start, textContent: open.marks[edge] ? `It ${edge}s at ${clockOf(span[edge])}` : `Mark its ${edge}` });
  }
  const isSpan = span.start < span.end;
  Object.assign(byId("listening-aired"), { disabled: !isSpan, textContent: `It aired here${isSpan ? `, ${clockOf(span.start)} to ${clockOf(span.end)}` : ""}` });
}

function finish(message, what, takeBack) {
  const { afterwards } = open;
  dialog.close();
  offerUndo(message, what, takeBack, afterwards);
}

const deciding = (work) => async () => {
  audio.pause();
  await submitting(form, () => work(open.check, form.elements.note.value));
  draw();
};

ignoreSecondClicks(form);
onAction(form, {
  step: (by) => moveTo(open.index + Number(by)),
  hear: (time) => player.path && player.playFrom(Number(time)),
  mark: (edge) => {
    if (!player.path) return;
    open.marks[edge] = player.start + audio.currentTime;
    open.markedIndex = open.index;
    if (open.marks.start >= open.marks.end) delete open.marks[edge === "start" ? "end" : "start"];
    if (edge === "end") audio.pause();
    draw();
  },
  aired: deciding(async (check, note) => {
    const play = await send("POST", "plays", { station: check.station, reference: check.reference, ...readSpan(), note });
    finish(`The play of “${titleOf(check)}” is added.`, `adding “${titleOf(check)}”`, () => correct(play, { undo: true, last_correction: 1 }));
  }),
  absent: deciding(async (check, note) => {
    const unheard = open.stretches.length - open.heard.size;
    const outcome = "A spot that is missed earns the advertiser a credit.";
    if (unheard && !confirm(`You have not heard ${unheard} of the ${open.stretches.length} stretches whole. Say that it did not air all the same?\n\n${outcome}`)) return;
    const absence = await sayAbsent(check, note);
    finish(`Noted: “${titleOf(check)}” did not air in this window.`, `saying that “${titleOf(check)}” did not air`, () => undoAbsence(absence));
  }),
});
form.addEventListener("submit", (event) => event.preventDefault());
music.addEventListener("change", () => submitting(form, loadTalk).then(() => draw()));
byId("listening-speed").addEventListener("change", setSpeed);
audio.addEventListener("ended", () => {
  if (!open) return;
  const { stretches, index, marks, heard } = open;
  if (!player.note.textContent) heard.add(index);
  // Once the read's start is marked, only the rest of the same talk follows by itself.
  const next = stretches[index + 1];
  if (next && !marks.end && (!marks.start || next[0] === stretches[index][1])) moveTo(index + 1);
  else draw();
});
audio.addEventListener("error", () => {
  if (!open || !player.path || open.isDecoded) return;
  open.isDecoded = true;
  moveTo(open.index);
});
dialog.addEventListener("close", () => {
  if (dialog.open) return;
  open = null;
  player.drop();
});
