// Changes that can be taken back, the latest first.

import { announce } from "./dom.js";
import { place, reload } from "./place.js";

const made = [];
let [queue, failures] = [Promise.resolve(), 0];

// One change at a time, so that an undo which is asked for at once finds the change that it means.
export function inTurn(work) {
  const mine = queue.then(work);
  queue = mine.catch(() => failures++);
  return mine;
}

// `what` reads well after "Undo", as in "rejecting Halo".
export function offerUndo(message, what, takeBack, afterwards = reload) {
  const change = { what, takeBack, afterwards, view: place().view };
  made.push(change);
  announce(message, { undo: () => inTurn(() => undo(change)) });
  afterwards();
}

export const lastChange = () => made.findLast(({ view }) => view === place().view);

export function undoLast() {
  const before = failures;
  // If the change that was meant has been refused, the one before it must stay.
  return inTurn(() => failures === before && undo(lastChange()));
}

async function undo(change) {
  if (!made.includes(change)) return;
  made.splice(made.indexOf(change), 1);
  try {
    await change.takeBack();
    announce(`Undone: ${change.what}.`);
  } catch (error) {
    if ([0, 503].includes(error.status)) made.push(change);
    throw error;
  } finally {
    change.afterwards();
  }
}
