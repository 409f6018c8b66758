// Building elements. Text only ever enters the page as text nodes.

import { sentence } from "./text.js";

export const byId = (id) => document.getElementById(id);

export function element(tag, className, ...children) {
  const node = document.createElement(tag);
  if (className) node.className = className;
  node.append(...children.filter((child) => child));
  return node;
}

export function having(attributes, node) {
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  return node;
}

export const link = (href, text, className = "") => having({ href }, element("a", className, text));
export const action = (name, key, text, className = "") =>
  having({ type: "button", "data-action": name, "data-key": key }, element("button", className, text));
// On a phone a row is a card, and `label` stands in for the column's heading.
export const cell = (label, className, ...children) => having({ "data-label": label }, element("td", className, ...children));
export const twoLines = (first, second) => [element("div", "name", first), second && element("div", "muted", second)];

// Leaves equal children alone, so that focus, hover and selected text outlive a refresh.
export function update(parent, children) {
  children.forEach((child, index) => {
    const old = parent.children[index];
    if (!old) parent.append(child);
    else if (!old.isEqualNode(child)) old.replaceWith(child);
  });
  while (parent.children.length > children.length) parent.lastElementChild.remove();
}

// An element with nothing to say is hidden.
export function say(node, text) {
  if (node.textContent !== (text || "")) node.textContent = text || "";
  node.hidden = !text;
}

export function fillTable(body, rows, whenEmpty) {
  update(body, rows);
  body.closest("table").hidden = !rows.length;
  say(body.closest(".panel").querySelector(".empty"), rows.length ? "" : whenEmpty);
}

// Where no station has an audience, a view says nothing of impressions.
export function showImpressions(view, isShown) {
  for (const node of view.querySelectorAll("[data-impressions]")) node.hidden = !isShown;
}

export function listNotes(list, notes) {
  update(list, notes.map((note) => element("li", "", sentence(note))));
  list.hidden = !notes.length;
}

// Rows are rebuilt as data changes, so their buttons are served by one listener above them.
export function onAction(parent, handlers) {
  parent.addEventListener("click", (event) => {
    const { action: name, key } = event.target.closest("[data-action]")?.dataset ?? {};
    if (name in handlers) handlers[name](key);
  });
}

export const fieldsOf = (form) => Object.fromEntries(new FormData(form));

export function fillForm(form, values) {
  for (const field of form.elements) {
    if (field.name && field.type !== "file") field.value = values[field.name] ?? field.dataset.default ?? "";
    field.dispatchEvent(new Event("filled"));
  }
}

// Runs `work` with the form's buttons off, and shows a refusal in the form, which keeps its input.
export async function submitting(form, work) {
  const problem = form.querySelector(".problem");
  const buttons = [...form.querySelectorAll("button:enabled:not([data-close])")];
  say(problem, "");
  buttons.forEach((button) => (button.disabled = true));
  try {
    await work();
  } catch (error) {
    if (error.status === undefined) throw error;
    say(problem, sentence(error.message));
  } finally {
    buttons.forEach((button) => (button.disabled = false));
  }
}

// For each form, what it was last opened with and what has been typed into it since.
const drafts = new Map();

export function onSubmit(form, work) {
  form.addEventListener("input", () => drafts.has(form) && (drafts.get(form).typed = fieldsOf(form)));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    submitting(form, async () => {
      await work(fieldsOf(form));
      drafts.delete(form);
    });
  });
}

// A form that was closed unsaved gets its typing back, if it is opened on the same `subject`.
export function openForm(form, values = {}, subject = JSON.stringify(values)) {
  if (drafts.get(form)?.subject !== subject) drafts.set(form, { subject });
  form.reset();
  fillForm(form, drafts.get(form).typed ?? values);
  say(form.querySelector(".problem"), "");
  form.closest("dialog").showModal();
}

let fading;

// `undo` takes back what is announced, and is offered as a button for as long as that shows.
export function announce(text, { isProblem = false, undo = null } = {}) {
  const toast = byId("toast");
  const button = undo && having({ type: "button" }, element("button", "", "Undo"));
  button?.addEventListener("click", () => {
    toast.replaceChildren();
    trying(undo);
  });
  toast.classList.toggle("bad", isProblem);
  toast.replaceChildren(...[sentence(text), button].filter(Boolean));
  clearTimeout(fading);
  fading = setTimeout(() => toast.replaceChildren(), isProblem || undo ? 15_000 : 5000);
}

// For a change that has no form to show a refusal in.
export async function trying(work) {
  try {
    await work();
  } catch (error) {
    if (error.status === undefined) throw error;
    announce(error.message, { isProblem: true });
  }
}
