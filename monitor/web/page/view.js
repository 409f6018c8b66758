// Building elements and writing times. Text only ever enters the page as text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child));
  return node;
}

// Leaves equal children alone, so that focus, hover and selected text outlive a refresh.
export function update(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

export const zone = () => byId("zone").value;
export const titleOf = (play) => play.title || play.reference;
export const creditOf = (play) => [titleOf(play), play.artist].filter(Boolean).join(" – ");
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
