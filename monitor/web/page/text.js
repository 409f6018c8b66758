// Names, numbers and times in words.

export const zone = () => document.getElementById("zone").value;
export const zoneName = (name = zone()) => name.replaceAll("_", " ");
export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
export const sentence = (text) => text.charAt(0).toUpperCase() + text.slice(1);
const FIELD_NAMES = { reference: "Id", isrc: "ISRC", iswc: "ISWC", song: "Song group" };
export const fieldName = (field) => (Object.hasOwn(FIELD_NAMES, field) ? FIELD_NAMES[field] : sentence(field.replace(/^extra\./, "").replaceAll("_", " ")));
export const ownFields = (reference) => Object.keys(reference).filter((name) => name.startsWith("extra."));
// Rounded down, so that 100% means that nothing was missed.
export const shareOf = (share) => (share > 0 && share < 0.01 ? "under 1%" : `${Math.floor(share * 1000) / 10}%`);
// The server's ISO times are already in the zone that they are meant in.
export const wallClock = (iso) => (iso ? `${iso.slice(0, 10)} ${iso.slice(11, 19)}` : "");
// Of a play or a reference. Only its id tells that a play is of a learned song.
export const titleOf = (play) => play.title || (play.reference || play.id).replace(/^learned\/\w{8}$/, "Unnamed song $&");
export const creditOf = (play) => [titleOf(play), play.artist].filter(Boolean).join(" – ");
const NAMED_BY = { titles: "named from stations’ titles", person: "named by a person", "": "not named yet" };
export const learnedInWords = (reference) => `Learned, ${NAMED_BY[reference.named_by]}`;
// A total that leaves out plays with no figure is the least that it can be.
export const impressionsOf = (total, leftOut = 0) => (total === null ? "unknown" : `${total.toLocaleString("en")}${leftOut ? "+" : ""}`);
export const percent = (share) => `${Math.round(share * 100)}%`;

const formats = new Map();

function parts(seconds) {
  if (!formats.has(zone())) {
    const two = "2-digit";
    const fields = { year: "numeric", month: two, day: two, hour: two, minute: two, second: two };
    formats.set(zone(), new Intl.DateTimeFormat("en-GB", { timeZone: zone(), hourCycle: "h23", ...fields }));
  }
  const found = formats.get(zone()).formatToParts(seconds * 1000);
  return Object.fromEntries(found.map((part) => [part.type, part.value]));
}

export function dateOf(seconds) {
  const { year, month, day } = parts(seconds);
  return `${year}-${month}-${day}`;
}

export function clockOf(seconds) {
  const { hour, minute, second } = parts(seconds);
  return `${hour}:${minute}:${second}`;
}

export function momentOf(seconds, now) {
  return now && dateOf(seconds) === dateOf(now) ? clockOf(seconds) : `${dateOf(seconds)} ${clockOf(seconds)}`;
}

export function lengthOf(seconds) {
  const whole = Math.max(0, Math.round(seconds));
  const pad = (number) => String(number).padStart(2, "0");
  const [hours, minutes] = [Math.floor(whole / 3600), Math.floor(whole / 60) % 60];
  return `${hours ? `${hours}:${pad(minutes)}` : minutes}:${pad(whole % 60)}`;
}

// For totals, where 33:33:44 would be hard to read.
export function durationOf(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
