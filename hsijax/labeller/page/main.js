// The keys.

import "./check.js";
import { byId } from "./dom.js";
import { save } from "./results.js";
import { closePolygon, dropPolygon, resizeBrush } from "./tools.js";
import { camera, look, showAll, zoomBy } from "./viewer.js";
import "./waiting.js";

const shift = (across, down) => look(camera.x + (80 * across) / camera.zoom, camera.y + (80 * down) / camera.zoom);

// The other keys stand on their controls, as data-key.
const KEYS = new Map(
  Object.entries({
    "[": () => resizeBrush(-1),
    "]": () => resizeBrush(1),
    "+": () => zoomBy(1.5),
    "=": () => zoomBy(1.5),
    "-": () => zoomBy(1 / 1.5),
    arrowleft: () => shift(-1, 0),
    arrowright: () => shift(1, 0),
    arrowup: () => shift(0, -1),
    arrowdown: () => shift(0, 1),
    enter: closePolygon,
    escape: () => (dropPolygon(), byId("leave").click()),
    "ctrl+shift+z": () => byId("redo").click(),
  }),
);

/** Press a button, or turn a list to its next entry. */
function operate(control) {
  if (control.matches(":disabled")) return;
  if (!control.options) return control.click();
  const options = [...control.options].filter((option) => !option.disabled);
  options[(options.findIndex((option) => option.selected) + 1) % options.length].selected = true;
  control.dispatchEvent(new Event("change"));
}

addEventListener("keydown", (event) => {
  const isCommand = (event.ctrlKey && !event.altKey) || event.metaKey; // both are AltGr
  const key = (isCommand ? `ctrl+${event.shiftKey ? "shift+" : ""}` : "") + event.key.toLowerCase();
  const isForControl = event.target.matches("button, select, input") && /^(arrow|enter)/.test(key);
  if (byId("ask").open || isForControl) return;
  const control = [...document.querySelectorAll("[data-key]")].find((each) => each.dataset.key === key);
  if (!control && !KEYS.has(key)) return;
  event.preventDefault();
  if (!control) KEYS.get(key)();
  else if (!event.repeat || isCommand) operate(control); // a held key would answer unseen points
});

byId("fit").onclick = showAll;
byId("save").onclick = save;
document.body.dataset.page = "ready";
