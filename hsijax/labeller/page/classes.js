// The list of classes. It sends "choose" when the user picks one, by its button or its key.

import { edit, isMapHidden, store } from "./api.js";
import { ask, byId, element } from "./dom.js";
import { stands } from "./undo.js";

const KEYS = "1234567890ijkqstuwxyz";
export const classes = new EventTarget();
let chosenKey, lastShown;

/** As they will be once all that waits is made. Edits name a class by its `key`, which it has from the start. */
function listed() {
  let all = store.state.classes;
  for (const { kind, key, id, name, colour } of store.outbox.filter((entry) => stands(entry.key))) {
    if (kind === "add" && !all.some((other) => other.key === key)) {
      all = [...all, { key, name, colour: `hsl(${137 * all.length} 70% 60%)`, pixels: null }];
    }
    if (kind === "change") all = all.map((old) => (old.key === id ? { ...old, name: name ?? old.name, colour: colour ?? old.colour } : old));
    if (kind === "merge") all = all.filter((old) => old.key !== id);
  }
  return all.filter(({ key }) => stands(key) !== false);
}

export const classOf = (key) => listed().find((other) => other.key === key);
export const chosenClass = () => classOf(chosenKey) ?? listed()[0];

function choose(key) {
  chosenKey = key;
  list();
  classes.dispatchEvent(new CustomEvent("choose", { detail: key }));
}

function row({ key, name, colour, pixels }, index) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = colour;
  const button = element(
    "button",
    { onclick: () => choose(key), title: name, ariaPressed: key === chosenClass().key },
    element("kbd", {}, KEYS[index]?.toUpperCase() ?? ""),
    swatch,
    element("span", { className: "name" }, name),
    element("span", { className: "count" }, pixels?.toLocaleString("en") ?? "waiting"),
  );
  button.dataset.key = KEYS[index] ?? "";
  return element("li", {}, button);
}

function list() {
  const shown = JSON.stringify([listed(), chosenKey, isMapHidden()]);
  if (shown === lastShown) return; // or a button would be replaced under the pointer
  lastShown = shown;
  const rows = listed().map(row);
  const empty = element("li", { className: "note" }, "Add a class, and then paint where you know it lies.");
  byId("classes").replaceChildren(...(rows.length ? rows : [empty]));
  byId("recolour").disabled = !rows.length;
  byId("rename").disabled = byId("merge").disabled = !rows.length || isMapHidden();
}

async function askFor(title, field) {
  return (await ask(title, [field])) === "yes" ? field.value : null;
}

const nameField = (value) => element("input", { type: "text", value, required: true, maxLength: 200, ariaLabel: "Name" });

export async function addClass() {
  const name = await askFor("Name of the new class", nameField(""));
  if (name) choose(edit({ kind: "add", name }, `The new class “${name}”`));
}

byId("add").onclick = addClass;

byId("rename").onclick = async () => {
  const { key: id, name: old } = chosenClass();
  const name = await askFor(`Rename “${old}”`, nameField(old));
  if (name) edit({ kind: "change", id, name }, `The new name of “${old}”`);
};

byId("recolour").onclick = async () => {
  const { key: id, name, colour: value } = chosenClass();
  const colour = await askFor(`Colour of “${name}”`, element("input", { type: "color", value }));
  if (colour) edit({ kind: "change", id, colour }, `The new colour of “${name}”`);
};

byId("merge").onclick = async () => {
  const { key: id, name } = chosenClass();
  const others = listed().filter(({ key }) => key !== id).map((other) => new Option(other.name, other.key));
  const field = element("select", {}, ...others, new Option("No class: delete it and its labels", ""));
  const into = await askFor(`Merge “${name}” into`, field);
  if (into !== null) edit({ kind: "merge", id, into: into || 0 }, `The merging of “${name}”`);
};

for (const name of ["state", "outbox"]) store.addEventListener(name, list);
list();
