// The list of classes. It sends "choose" when the user picks one, by its button or its key.

import { edit, store } from "./api.js";
import { ask, byId, element } from "./dom.js";

const KEYS = "1234567890ijkqstuwxyz";
export const classes = new EventTarget();
let chosenId;

export const chosenClass = () => store.state.classes.find(({ id }) => id === chosenId) ?? store.state.classes[0];

function choose(id) {
  chosenId = id;
  list();
  classes.dispatchEvent(new CustomEvent("choose", { detail: id }));
}

function row({ id, name, colour, pixels }, index) {
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = colour;
  const button = element(
    "button",
    { onclick: () => choose(id), title: name, ariaPressed: id === chosenClass().id },
    element("kbd", {}, KEYS[index]?.toUpperCase() ?? ""),
    swatch,
    element("span", { className: "name" }, name),
    element("span", { className: "count" }, pixels.toLocaleString("en")),
  );
  button.dataset.key = KEYS[index] ?? "";
  return element("li", {}, button);
}

function list() {
  const rows = store.state.classes.map(row);
  const empty = element("li", { className: "note" }, "Add a class, and then paint where you know it lies.");
  byId("classes").replaceChildren(...(rows.length ? rows : [empty]));
  for (const id of ["rename", "recolour", "merge"]) byId(id).disabled = !rows.length;
}

async function askFor(title, field) {
  return (await ask(title, [field])) === "yes" ? field.value : null;
}

const nameField = (value) => element("input", { type: "text", value, required: true, maxLength: 200, ariaLabel: "Name" });

export async function addClass() {
  const name = await askFor("Name of the new class", nameField(""));
  const state = name && (await edit({ kind: "add", name }));
  if (state) choose(state.classes.at(-1).id);
}

byId("add").onclick = addClass;

byId("rename").onclick = async () => {
  const { id, name: old } = chosenClass();
  const name = await askFor(`Rename “${old}”`, nameField(old));
  if (name) edit({ kind: "change", id, name });
};

byId("recolour").onclick = async () => {
  const { id, name, colour: value } = chosenClass();
  const colour = await askFor(`Colour of “${name}”`, element("input", { type: "color", value }));
  if (colour) edit({ kind: "change", id, colour });
};

byId("merge").onclick = async () => {
  const { id, name } = chosenClass();
  const others = store.state.classes.filter((each) => each.id !== id).map((each) => new Option(each.name, each.id));
  const field = element("select", {}, ...others, new Option("No class: delete it and its labels", 0));
  const into = await askFor(`Merge “${name}” into`, field);
  if (into !== null) edit({ kind: "merge", id, into: Number(into) });
};

store.addEventListener("state", list);
list();
