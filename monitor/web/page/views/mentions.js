// Finding words in what the stations have said, and hearing each place.

import { address, latestOnly } from "../api.js";
import { action, byId, element, having, listNotes, onAction, say, trying, update } from "../dom.js";
import { addressOf, monitor, place } from "../place.js";
import { Player } from "../player.js";
import { ignoreSecondClicks } from "../rows.js";
import { count, dateOf, momentOf, zone } from "../text.js";
import { listen } from "./air_player.js";

// A search is made when it is asked for, so that the list stays still while it is worked through.
export const REFRESH_MS = Infinity;
const [PAGE, MOST_IN_A_FILE] = [50, 100_000];
const [view, list] = [byId("view-mentions"), byId("mentions")];
const player = new Player(byId("mention-audio"), byId("mention-note"));
const getMentions = latestOnly();
let [asked, found, next, heard] = [null, [], null, null];

export async function load({ q = "", near, station, market = "", from, to }) {
  const markets = view.querySelector("select[name=market]");
  update(markets, [new Option("All markets", ""), ...[...new Set([...monitor.markets, market])].filter(Boolean).map((name) => new Option(name))]);
  [markets.value, markets.hidden] = [market, markets.length < 2];
  const mine = (asked = q.trim() ? { text: q, near, station, market, from, to, timezone: zone() } : null);
  Object.assign(byId("mentions-download"), { hidden: true, href: address("mentions.xlsx", { ...asked, limit: MOST_IN_A_FILE }) });
  if (asked) say(byId("mentions-searched"), "Searching…");
  const reply = asked ? await getMentions("mentions", { ...asked, limit: PAGE }) : { mentions: [], notes: [] };
  if (!reply || mine !== asked) return;
  found = [];
  show(reply);
}

function show({ mentions, notes, summary, next: cursor }) {
  [found, next] = [[...found, ...mentions], cursor];
  say(byId("mentions-searched"), summary && `${found.length ? `${next ? "The latest " : ""}${count(found.length, "mention")}. ` : ""}${summary}`);
  listNotes(byId("mentions-notes"), notes);
  const nothing = `These words are not in the transcripts.${asked?.near ? "" : " A recogniser may have spelled them otherwise: try “Near spellings too”."}`;
  say(view.querySelector(".empty"), !found.length && (asked ? nothing : "Type the words to find in what the stations have said."));
  [byId("mentions-more").hidden, byId("mentions-download").hidden] = [!next, !found.length];
  draw();
}

const clipOf = ({ station, clip_from: from, clip_to: to }) => address("clip", { station, from, to }).replace(/^api\//, "");
const nameOf = (mention) => `${mention.station} · ${momentOf(mention.start)}`;

function draw() {
  update(list, found.map((mention, index) => {
    // Cut from the whole line, which has spaces only where its script does.
    const at = mention.text.indexOf(mention.words, mention.words_before.length);
    const line = element("div", "", mention.text.slice(0, at), element("mark", "", mention.words), mention.text.slice(at + mention.words.length));
    return having({ "aria-current": mention === heard }, element("li", "",
      element("div", "", having({ dir: "auto" }, line), element("div", "muted", nameOf(mention), !mention.exact && " · a near spelling")),
      element("div", "controls", action("listen", index, "▶ Listen"), action("around", index, "On the timeline"))));
  }));
}

ignoreSecondClicks(byId("mentions-more"));
onAction(view, {
  more: () => trying(async () => {
    const mine = asked;
    const reply = await getMentions("mentions", { ...asked, limit: PAGE, cursor: next });
    if (reply && mine === asked) show(reply);
  }),
  listen: (index) => {
    heard = found[index];
    [byId("mention-player").hidden, byId("mention-heard").textContent] = [false, nameOf(heard)];
    [...list.children].forEach((row, number) => (row.ariaCurrent = String(found[number] === heard)));
    player.toggle(clipOf(heard));
  },
  around: (index) => {
    const { station, start, clip_from: from } = found[index];
    addEventListener("hashchange", () => listen(station, from), { once: true });
    location.hash = addressOf("stations", { q: station, date: dateOf(start) });
  },
});
addEventListener("hashchange", () => {
  if (place().view === "mentions") return;
  player.drop();
  byId("mention-player").hidden = true;
});
