// One schedule as it stands: its money, its days, its spots with the failures first, and its affidavits.

import { address, at, get, latestOnly, send } from "../api.js";
import "../details.js";
import { announce, byId, cell, element, fillTable, having, link, onAction, showImpressions, trying, twoLines, update } from "../dom.js";
import { Pager } from "../paging.js";
import { count, impressionsOf, lengthOf, momentOf, sentence, wallClock, zone, zoneName } from "../text.js";
import { addressOf, fieldFilters, monitor, place } from "../place.js";
import { calendarOf, dayInWords, marksOf, OUTCOMES } from "./campaign_days.js";
import { takeSchedule } from "./schedule_form.js";
import { moneyOf, readingOf, sentenceAbout } from "./schedule_reading.js";

export const REFRESH_MS = 5000;
// Every other verdict is the station's fault, and comes before these.
const LOOKS = { "to check": OUTCOMES["to check"], "not monitored": OUTCOMES.unverified, "as booked": OUTCOMES.aired, pending: OUTCOMES["to come"], extra: { sign: "+", tone: "muted" } };
// Each sum's name, its field, and the outcome of its spots.
const SUMS = [["Credit due", "credit_due", "failed"], ["Unverified", "unverified", "unverified"], ["Aired", "aired", "aired"], ["To come", "to_come", "to come"], ["Booked", "booked"]];
const PAPERS = { pdf: "Affidavit (PDF)", xlsx: "Affidavit (Excel)", zip: "With the clips (ZIP)" };
const view = byId("view-campaign");
const getCampaign = latestOnly();
const pager = new Pager(byId("spot-pager"), 100);
// Which schedule is shown, and which version of it the reading is of.
let [shown, readVersion] = [{}, ""];

const lookOf = (verdict) => LOOKS[verdict] ?? OUTCOMES.failed;
const nameOf = (verdict) => (verdict === "pending" ? "to come" : verdict);
const sum = (counts) => Object.values(counts).reduce((total, number) => total + number, 0);
const amounts = (money, field) => money.map((each) => moneyOf(each[field], each.currency));
const addressWith = (changes) => addressOf("campaign", { ...place().lists, first: "", ...changes });
// The schedule's days may be on a clock that is far ahead of the chosen one.
const dayBefore = (day) => new Date(Date.parse(day) - 86_400_000).toISOString().slice(0, 10);
const reviewAddress = (show, only = {}) => addressOf("review", { show, schedule: shown.name, from: dayBefore(shown.first_day), ...only });
export const versionOf = ({ name, added_at: added, replaced_at: replaced }) => JSON.stringify([name, replaced ?? added]);
export const creditOf = ({ spots, money }) => spots.failed && money.length && `Credit due: ${amounts(money, "credit_due").join(" and ")}`;

export async function load({ schedule, verdict, on, station, advertiser, from, to }) {
  const asked = { ...fieldFilters(), schedule, station, advertiser, from, to, timezone: zone() };
  byId("campaign-title").textContent = schedule ?? "";
  if (schedule !== shown.name) byId("campaign-how").open = false;
  const reply = await getCampaign("campaign", { ...asked, verdict, on, ...pager.asked });
  if (!reply) return;
  shown = reply.schedule;
  byId("campaign-about").textContent = `${shown.first_day} to ${shown.last_day}${shown.file && `, from ${shown.file.split(/[/\\]/).at(-1)}`}`;
  listAdvertisers(reply.all_advertisers, advertiser ?? "");
  drawSums(reply.in_all);
  const { unrated, money } = reply.in_all;
  const notes = [...reply.notes, ...(unrated && money.length ? [`the sums leave out ${count(unrated, "spot")} without a rate`] : [])];
  update(byId("spot-notes"), notes.map(sentenceAbout(shown.file)).map((note) => element("li", "", note)));
  byId("spot-notes").hidden = !notes.length;
  byId("campaign-overview").hidden = !reply.days.length;
  update(byId("campaign-days"), calendarOf(reply.days, on, (day) => addressWith({ on: day, verdict: "" })));
  update(byId("campaign-stations"), reply.stations.map((each) => element("li", "",
    link(addressWith({ station: each.name }), each.name), ...marksOf(each.spots), creditOf(each) && element("span", "muted", creditOf(each)))));
  const noPapers = `There is none, since the rate of ${count(reply.unread_rates, "row")} could not be read. Replace the schedule, and say what each rate means.`;
  update(byId("affidavits"), reply.unread_rates ? [element("li", "", noPapers)] : reply.advertisers.map(({ name }) => papers({ ...asked, advertiser: name }, reply.advertisers.length > 1)));
  drawSpots(reply, verdict ?? "", on);
  await loadReading();
}

function listAdvertisers(names, chosen) {
  const select = view.querySelector("select[name=advertiser]");
  update(select, [new Option("All advertisers", ""), ...names.map((name) => new Option(name, name))]);
  [select.value, select.hidden] = [chosen, names.length < 2];
}

function drawSums({ spots, money, impressions, spots_without_audience: leftOut }) {
  byId("to-check-legend").hidden = !spots["to check"];
  update(byId("campaign-money"), SUMS.map(([name, field, outcome]) => {
    const toCheck = (outcome === "unverified" && spots["to check"]) || 0;
    const number = outcome ? spots[outcome] + toCheck : sum(spots);
    const { sign, tone, words: usual } = OUTCOMES[outcome] ?? {};
    const words = !toCheck ? usual : toCheck === number ? "to check" : `to check or ${usual}`;
    const figures = money.length ? amounts(money, field) : [number.toLocaleString("en")];
    const what = `${money.length ? count(number, "spot") : number === 1 ? "spot" : "spots"} ${words ?? "booked"}`;
    return element("div", "panel",
      element("dt", number ? tone : "", [sign, !money.length && outcome === "failed" ? "Failed" : name].filter(Boolean).join(" ")),
      ...figures.map((each) => element("dd", "figure", each)),
      element("dd", "muted", what),
      toCheck && !monitor.client && element("dd", "muted", link(reviewAddress("checks"), `Listen for ${toCheck.toLocaleString("en")}`)),
      outcome === "aired" && impressions !== null && element("dd", "muted", `${impressionsOf(impressions, leftOut)} impressions`));
  }));
}

// Each advertiser has papers of its own, so that none sees another's rates.
function papers(asked, isOneOfSeveral) {
  const links = Object.entries(PAPERS).map(([format, words]) => having(
    { download: "", ...(isOneOfSeveral && { "aria-label": `${words} for ${asked.advertiser}` }) },
    link(address(`reports/affidavit.${format}`, asked), words, format === "pdf" ? "button primary" : "button")));
  return element("li", "", element("div", "name", asked.advertiser), element("div", "controls", ...links));
}

function drawSpots({ counts, rows, next }, chosen, day) {
  const rank = ([name]) => Object.keys(LOOKS).indexOf(name);
  byId("spots-title").replaceChildren(day ? `Spots of ${dayInWords(Date.parse(day))} ` : "Spots ", element("span", "muted", `in ${zoneName()} time `),
    day ? link(addressWith({ on: "" }), "Show all days") : "");
  update(byId("verdicts"), [["", sum(counts)], ...Object.entries(counts).sort().sort((a, b) => rank(a) - rank(b))].map(([name, number]) => {
    const tab = link(addressWith({ verdict: name }), element("b", name && lookOf(name).tone, number.toLocaleString("en")), "panel");
    tab.append(nameOf(name) || (counts.extra ? "booked or extra" : "booked"));
    return element("li", "", name === chosen ? having({ "aria-current": "true" }, tab) : tab);
  }));
  const isSurveyed = rows.some((spot) => spot.impressions !== null);
  showImpressions(view, isSurveyed);
  fillTable(byId("spots"), rows.map((spot) => row(spot, isSurveyed)), "No spot fits.");
  pager.show(rows.length, next, chosen ? counts[chosen] : sum(counts));
}

function row(spot, isSurveyed) {
  const verdict = spot.pending ? "pending" : spot.verdict;
  const { sign, tone } = spot.doubtful && verdict === "as booked" ? OUTCOMES.unverified : lookOf(verdict);
  const words = `${sign} ${sentence(nameOf(verdict))}${spot.doubtful ? ", doubtful" : ""}`;
  const note = [spot.note, spot.evidence].filter(Boolean).map(sentence).join(". ");
  // A client cannot open an airing that is logged as another's.
  const aired = spot.play_id?.startsWith("withheld-") ? inZone(spot.aired_at) : spot.play_id && having({ "data-play": spot.play_id }, element("button", "plain", `▶ ${inZone(spot.aired_at)}`));
  const only = spot.window_start && { station: spot.station, from: inZone(spot.window_start).slice(0, 10), to: inZone(spot.window_end).slice(0, 10) };
  const toReview = verdict === "to check" ? link(reviewAddress("checks", only), "Listen for it") : spot.absences.length && link(reviewAddress("absences", only), "See what was said");
  return element("tr", "",
    cell("", "lead", ...twoLines(element("span", tone, words), note), !monitor.client && toReview),
    cell("", "", spot.station),
    cell("", "advert", spot.reference),
    cell("Booked", "booked", ...(spot.window_start ? booked(spot) : [])),
    cell("Aired", "when", aired),
    cell("Length", "number", spot.seconds && lengthOf(spot.seconds)),
    isSurveyed && cell("Impressions", "number", spot.play_id && impressionsOf(spot.impressions)));
}

const inZone = (iso) => momentOf(Date.parse(iso) / 1000);

// In the chosen zone, and below that on the booking's own clock, if that says anything more.
function booked({ window_start: start, window_end: end, timezone, hours, windows }) {
  const [chosen, own] = [inZone, wallClock].map((clock) => {
    const [from, to] = [start, end].map((time) => clock(time).slice(0, 16));
    return `${from} to ${to.startsWith(from.slice(0, 10)) ? to.slice(11) : to}`;
  });
  const [clock, ownTimes] = [zoneName(timezone), own.replace(`${chosen.slice(0, 10)} `, "")];
  const more = windows > 1 ? `Any of its days, ${hours} in ${clock}` : own !== chosen && `${ownTimes} in ${clock}`;
  return [element("span", "", chosen), more && element("div", "muted", more)];
}

async function loadReading() {
  const version = versionOf(shown);
  if (!byId("campaign-how").open || version === readVersion) return;
  update(byId("campaign-reading"), []);
  const reply = await get(at("schedules", shown.name));
  readVersion = versionOf(reply);
  // Its notes are at the top of the view.
  update(byId("campaign-reading"), readingOf(reply));
}

byId("campaign-how").addEventListener("toggle", () => {
  readVersion = "";
  trying(loadReading);
});
// On a phone a day's spots are far below the calendar.
byId("campaign-days").addEventListener("click", ({ target }) => target.closest("a") && byId("spots-title").scrollIntoView({ block: "nearest" }));
byId("campaign-file").addEventListener("change", ({ target }) => {
  const [file] = target.files;
  target.value = "";
  if (file) takeSchedule(file, place().filters.schedule);
});
onAction(view, {
  replace: () => byId("campaign-file").click(),
  remove: () => trying(async () => {
    const { schedule } = place().filters;
    if (!confirm(`Stop following “${schedule}”? Its plays stay in the log. To follow it again, you will need its file.`)) return;
    const { notes } = await send("DELETE", at("schedules", schedule));
    announce(`${[`“${schedule}” is no longer followed`, ...notes].join(", so ")}.`, { isProblem: notes.length > 0 });
    location.hash = addressOf("campaigns");
  }),
});
