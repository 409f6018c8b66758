// The API's questions about a sheet, as controls. An answer is only ever held as a parameter's value.

import { element, having, say } from "../dom.js";
import { sentence } from "../text.js";

const MOST_BUTTONS = 4;
let made = 0;

export class Questions {
  // `onAnswer` gets all parameters, with the answer among them.
  constructor(holder, onAnswer) {
    Object.assign(this, { holder, onAnswer, shown: new Map(), values: {} });
  }

  forget() {
    this.shown.clear();
    this.holder.replaceChildren();
  }

  // A question that has been answered stays, so that the answer can be changed.
  // `hours` says how each daypart's answer was understood.
  show(open, values, hours = {}) {
    this.values = values;
    for (const question of open) {
      const old = this.shown.get(question.id);
      if (old && String(old.question.choices.map(({ value }) => value)) === String(question.choices.map(({ value }) => value))) continue;
      const controls = controlsFor(question, (answers) => this.#answer(question, answers));
      old ? old.node.replaceWith(controls.node) : this.holder.append(controls.node);
      this.shown.set(question.id, { question, ...controls });
    }
    for (const [id, { question, node, write }] of this.shown) {
      const [answers, asked] = [pairsOf(values).filter((pair) => isAnswer(question, pair)), open.find((each) => each.id === id)];
      if (asked || answers.length) write(answers, asked, hours);
      else if (this.shown.delete(id)) node.remove();
    }
    this.holder.hidden = !this.shown.size;
  }

  #answer(question, answers) {
    const pairs = [...pairsOf(this.values).filter((pair) => !isAnswer(question, pair)), ...answers];
    this.values = valuesOf(pairs);
    this.onAnswer(this.values);
  }
}

export function valuesOf(pairs) {
  const values = {};
  for (const { parameter, value } of pairs) (values[parameter] ??= []).push(value);
  return values;
}

export const pairsOf = (values) => Object.entries(values).flatMap(([parameter, given]) => [given].flat().map((value) => ({ parameter, value })));
export const isSame = (one) => (other) => one.parameter === other.parameter && one.value === other.value;
export const isAnswer = ({ choices, example, parameter, prefix }, pair) =>
  choices.some(isSame(pair)) || Boolean(example && pair.parameter === parameter && pair.value.startsWith(prefix));

function controlsFor(question, answer) {
  const { text, choices, example, assumed } = question;
  // What is assumed comes first, and to choose it is to give no answer.
  const options = assumed ? [{ label: assumed }, ...choices.filter(({ label }) => label !== assumed)] : choices;
  const choose = (chosen) => answer(chosen.filter(({ parameter }) => parameter));
  const chooser = (question.several || options.length <= MOST_BUTTONS ? buttons : list)(question, options, choose);
  const typed = example && typedAnswer(question, answer, options.length);
  const [state, cause] = [element("span", "tag"), element("p", "muted")];
  const node = element("fieldset", "question", element("legend", "name", text, " ", state), cause, chooser.node, typed?.node);

  function write(answers, asked, hours) {
    const isSettled = answers.length && !asked;
    const chosen = options.filter((option) => answers.some(isSame(option)));
    const isAssumed = assumed && !chosen.length && answers.every((pair) => choices.some(isSame(pair)));
    chooser.write(isAssumed ? [options[0]] : chosen);
    typed?.write?.(answers.find((pair) => !choices.some(isSame(pair))));
    const [className, words] = isSettled ? ["good", "✓ Answered"] : answers.length ? ["bad", "✕ That does not settle it"] : asked.assumed ? ["unknown", "? Assumed"] : ["bad", "! Needs an answer"];
    Object.assign(state, { className: `tag ${className}`, textContent: words });
    const understood = isSettled && question.parameter === "daypart" && hours[answers[0].value];
    say(cause, asked ? sentence(asked.cause) : understood && `Read as ${understood}.`);
  }
  return { node, write };
}

function buttons({ several }, options, choose) {
  const name = `question-${++made}`;
  const boxes = options.map(() => Object.assign(element("input"), { type: several ? "checkbox" : "radio", name }));
  const node = element("div", "choices", ...options.map(({ label }, index) => element("label", "", boxes[index], label)));
  node.addEventListener("change", () => choose(options.filter((_, index) => boxes[index].checked)));
  return { node, write: (chosen) => boxes.forEach((box, index) => (box.checked = chosen.includes(options[index]))) };
}

function list({ text, assumed }, options, choose) {
  const all = assumed ? options : [{ label: "Choose…" }, ...options];
  const node = having({ "aria-label": text }, element("select", "", ...all.map(({ label }) => new Option(label))));
  node.addEventListener("change", () => choose([all[node.selectedIndex]]));
  return { node, write: ([chosen]) => (node.selectedIndex = Math.max(0, all.indexOf(chosen))) };
}

function typedAnswer({ text, example, parameter, prefix }, answer, hasChoices) {
  const input = having({ "aria-label": hasChoices ? `${text} Another answer` : text, placeholder: `such as ${example}`, autocomplete: "off" }, element("input"));
  const button = having({ type: "button" }, element("button", "", "Use this"));
  const use = () => answer(input.value.trim() ? [{ parameter, value: prefix + input.value.trim() }] : []);
  input.addEventListener("change", use);
  button.addEventListener("click", use);
  return {
    node: element("div", "controls", hasChoices && element("span", "muted", "Or type it"), input, button),
    // The reply to another answer may come while this one is being typed.
    write: (pair) => input === document.activeElement || (input.value = pair ? pair.value.slice(prefix.length) : ""),
  };
}
