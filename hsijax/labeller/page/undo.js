// Undo and redo. Each names its edit, which is this tab's own or was there when it opened.

import { edit, store } from "./api.js";
import { byId } from "./dom.js";

const own = Object.keys(store.state.steps);
let undone = [...store.state.redoable];

function note({ kind, key, edit: named }) {
  if (kind === "undo") undone.push(named);
  if (kind === "undo" || kind === "redo" || own.includes(key)) return;
  own.push(key);
  undone = [];
}

/** Whether an edit will stand once all that waits is made. It is undefined for one that is too old. */
export function stands(key) {
  const last = store.outbox.findLast((entry) => (entry.edit ?? entry.key) === key);
  return last ? last.kind !== "undo" : store.state.steps[key];
}

const TARGETS = {
  undo: () => own.findLast((key) => stands(key)),
  redo: () => undone.findLast((key) => stands(key) === false),
};

store.outbox.forEach(note);
store.addEventListener("edit", ({ detail }) => note(detail));

for (const [kind, target] of Object.entries(TARGETS)) {
  const enable = () => (byId(kind).disabled = !target());
  byId(kind).addEventListener("click", () => edit({ kind, edit: target() }, kind === "undo" ? "An undo" : "A redo"));
  for (const name of ["state", "outbox"]) store.addEventListener(name, enable);
  enable();
}
