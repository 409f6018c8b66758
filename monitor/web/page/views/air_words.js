// The transcript around the moment that the stations' player is at. A click on a word goes there.

import { latestOnly } from "../api.js";
import { byId, element } from "../dom.js";
import { listen } from "./air_player.js";

// Words are fetched for this long on either side, and again when half of that is left.
const REACH_SECONDS = 60;
const box = byId("air-words");
const getTranscript = latestOnly();
// The station, the `middle` of the stretch, and its `words`.
let shown = null;
let now = 0;

async function load(station, middle) {
  const mine = (shown = { station, middle, words: shown?.station === station ? shown.words : [] });
  // The player works without the words, and says so itself if the monitor is not answering.
  const reply = await getTranscript("transcript", { station, from: (middle - REACH_SECONDS).toFixed(3), to: (middle + REACH_SECONDS).toFixed(3) }).catch(() => ({ words: [] }));
  if (!reply || shown !== mine) return;
  shown.words = reply.words;
  box.replaceChildren(...reply.words.flatMap(({ text }) => [element("span", "", text), " "]));
  markWord();
}

function markWord() {
  box.hidden = !shown?.words.length;
  const index = shown?.words.findLastIndex(({ start, end }) => start <= now && now < end + 1);
  const [was, word] = [box.querySelector("[aria-current]"), box.children[index]];
  if (was === word) return;
  was?.removeAttribute("aria-current");
  word?.setAttribute("aria-current", "true");
  if (word) box.scrollTop = word.offsetTop - box.clientHeight / 2;
}

addEventListener("air-position", ({ detail }) => {
  if (!detail) shown = null;
  else if (detail.station !== shown?.station || Math.abs(detail.time - shown.middle) > REACH_SECONDS / 2) load(detail.station, detail.time);
  now = detail?.time;
  markWord();
});
box.addEventListener("click", ({ target }) => {
  const word = shown.words[[...box.children].indexOf(target)];
  if (word && getSelection().isCollapsed) listen(shown.station, word.start);
});
