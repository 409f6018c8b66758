// What an order's revision takes over from the schedule that it replaces, and what it would lose.

import { count } from "../text.js";
import { isAnswer, isSame, pairsOf, valuesOf } from "./schedule_questions.js";

// These hold however the revision is laid out. Any other answer waits until its question comes up.
const LASTING = ["timezone", "tolerance", "daypart", "meaning", "day_start", "week_start", "column"];
const lasts = ({ parameter, value }) => LASTING.includes(parameter) || (parameter === "fill" && /^(timezone|advertiser|campaign)=/.test(value));
// By now another column may have this letter.
const isByLetter = ({ parameter, value }) => parameter === "column" && /=column [A-Z]+$/i.test(value);
const unrated = (orders) => orders.filter(({ rate }) => rate === null).length;

export class Revision {
  // Takes what the API says of the kept schedule; nothing, if none is replaced.
  constructor({ parameters = {}, orders = [] } = {}) {
    Object.assign(this, { orders, earlier: pairsOf(parameters).filter((pair) => !isByLetter(pair)), met: new Set(), tabs: [] });
  }

  get values() {
    return valuesOf(this.earlier.filter(lasts));
  }

  forget() {
    this.earlier = [];
  }

  // The values with the earlier answers to the `open` questions, and without the earlier columns
  // that a refusal has `named`. Null if that changes nothing. Each question is answered only once.
  amended(values, open, named = []) {
    const given = pairsOf(values);
    const gone = named.map(({ name, value }) => ({ parameter: name, value })).filter((pair) => pair.parameter === "column" && this.earlier.some(isSame(pair)));
    const kept = given.filter((pair) => !gone.some(isSame(pair)));
    const added = open.filter(({ id }) => !this.met.has(id)).flatMap((question) => {
      this.met.add(question.id);
      const answers = this.earlier.filter((pair) => isAnswer(question, pair));
      if (question.parameter === "sheet") {
        if (answers.length < this.earlier.filter(({ parameter }) => parameter === "sheet").length) return [];
        this.tabs = answers.length ? question.choices.map(({ value }) => value) : [];
      }
      return given.some((pair) => isAnswer(question, pair)) ? [] : answers;
    });
    return added.length || kept.length < given.length ? valuesOf([...kept, ...added]) : null;
  }

  warnings({ orders, parameters }) {
    const [before, now] = [unrated(this.orders), unrated(orders)];
    const lack = now === orders.length ? "this one has none" : `this one has ${count(now, "row")} without`;
    const hasLost = before < this.orders.length && (now === orders.length || now > before);
    return [
      hasLost && `The schedule that you replace has rates, and ${lack}. No credit is worked out for a spot without a rate.`,
      ...this.tabs.filter((tab) => !parameters.sheet?.includes(tab)).map((tab) => `The tab “${tab}” holds a schedule too, and is left out.`),
    ].filter(Boolean);
  }
}
