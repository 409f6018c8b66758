// All that is known of one play, with its recording if there is one.

import { address, get, request } from "./api.js";
import { byId, element, lengthOf, momentOf, percent, titleOf } from "./view.js";

const dialog = byId("details");
const audio = byId("audio");
let loading = new AbortController();

export function setUpDetails(attempt) {
  document.addEventListener("click", (event) => {
    const id = event.target.closest("[data-play]")?.dataset.play;
    if (id) attempt(() => show(`plays/${encodeURIComponent(id)}`));
  });
  byId("close").addEventListener("click", () => dialog.close());
  dialog.addEventListener("close", () => dialog.open || dropAudio());
  audio.addEventListener("error", () => {
    byId("audio-note").textContent = "This browser cannot play the recording. `airtally clip` saves it.";
  });
}

async function show(path) {
  const play = await get(path);
  const facts = {
    Artist: play.artist,
    Album: play.album,
    Label: play.label,
    ISRC: play.isrc,
    Station: play.station,
    Started: momentOf(play.start),
    Length: lengthOf(play.end - play.start),
    Aired: `${percent(play.coverage)} of the reference, from ${lengthOf(play.reference_start)}`,
    "Stream said": play.stream_title,
    "Speed, pitch": `×${play.speed.toFixed(3)}, ×${play.pitch.toFixed(3)}`,
    Confidence: `${play.confidence.toFixed(2)} (bit error rate ${play.ber.toFixed(2)})`,
    Reference: play.reference,
    "Play id": play.id,
  };
  byId("details-title").textContent = titleOf(play);
  byId("facts").replaceChildren(...Object.entries(facts).filter(([, value]) => value)
    .flatMap(([name, value]) => [element("dt", "", name), element("dd", "", value)]));
  dialog.showModal();
  await loadAudio(address(`${path}/audio`));
}

// Fetched rather than linked, because an audio element cannot send the token.
async function loadAudio(url) {
  dropAudio();
  const { signal } = loading;
  const note = byId("audio-note");
  note.textContent = "Looking for the recording…";
  try {
    const response = await request(url, signal);
    audio.src = URL.createObjectURL(await response.blob());
    audio.hidden = false;
    const missing = Number(response.headers.get("Airtally-Missing-Seconds"));
    note.textContent = missing ? `${missing} s of this play were not recorded.` : "";
  } catch (error) {
    if (!signal.aborted) note.textContent = `No audio: ${error.message}`;
  }
}

function dropAudio() {
  loading.abort();
  loading = new AbortController();
  URL.revokeObjectURL(audio.src);
  audio.removeAttribute("src");
  audio.load();
  audio.hidden = true;
}
