// Learned songs that have no name, as rows of Review: their candidates, and a form for any other name.

import { at, send } from "../api.js";
import { action, byId, element, having, onSubmit, openForm, twoLines } from "../dom.js";
import { ignoreSecondClicks } from "../rows.js";
import { count, lengthOf, titleOf } from "../text.js";
import { offerUndo } from "../undoing.js";

const form = byId("naming");
let whenTyped = null;

const nameInWords = ({ artist, title }) => [artist, title].filter(Boolean).join(" – ");
const where = (stations) => (stations.length > 3 ? count(stations.length, "station") : stations.join(", "));
export const songFacts = (song) => [count(song.plays, "play"), lengthOf(song.seconds), where(song.station_names)].filter(Boolean).join(" · ");

export function songInWords(song, mayChoose) {
  const offers = song.candidates.map((each, index) => {
    const facts = [`${count(each.airings, "airing")} on ${where(each.stations)}`, each.may_be_cut && "may be cut short"];
    const text = element("span", "", ...twoLines(nameInWords(each), facts.filter(Boolean).join(" · ")));
    if (!mayChoose) return element("div", "", text);
    const button = having({ "aria-keyshortcuts": index + 1 }, action(`pick${index + 1}`, song.id, ""));
    button.append(element("kbd", "wide-only", String(index + 1)), text);
    return button;
  });
  const none = element("div", "muted", "No station gave it a title.");
  return [...twoLines(titleOf(song), songFacts(song)), offers.length ? element("div", "candidates", ...offers) : none];
}

export async function giveName(song, { artist, title }, afterwards) {
  const name = { artist: artist.trim(), title: title.trim() };
  await send("POST", at("unnamed", song.id, "/name"), name);
  offerUndo(`Named: ${nameInWords(name)}`, `naming “${name.title}”`, () => send("POST", at("unnamed", song.id, "/undo"), name), afterwards);
}

// The form begins with a candidate, which mostly needs only a letter or two.
export function typeName(song, { artist = "", title = "" } = {}, afterwards) {
  whenTyped = (name) => giveName(song, name, afterwards);
  byId("named").textContent = `${titleOf(song)}: ${songFacts(song)}`;
  openForm(form, { artist, title }, JSON.stringify([song.id, artist, title]));
}

ignoreSecondClicks(form);
onSubmit(form, async (fields) => {
  await whenTyped(fields);
  form.closest("dialog").close();
});
