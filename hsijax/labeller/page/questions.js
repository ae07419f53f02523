// One pixel at a time. This asks about those that teach the model most, and the check about its own.

import { edit, settled, store } from "./api.js";
import { classes } from "./classes.js";
import { byId, complain } from "./dom.js";
import { post, scene } from "./requests.js";
import { showSpectrum } from "./spectrum.js";
import { lockTools, outline } from "./tools.js";
import { camera, canvas, flyTo, painters, redraw } from "./viewer.js";

const SURROUNDINGS = 70; // pixels from the top of the view to its bottom
export let mode = null; // "next" or "check"
let pixel = null;
let turn = 0; // so that a late reply to an earlier question is dropped

const placeOfPixel = () => [(pixel % scene.shape[1]) + 0.5, Math.floor(pixel / scene.shape[1]) + 0.5];

export function show(asked, title, text = "Press the key of this pixel's class, or A to add one.") {
  const isNew = asked !== pixel;
  pixel = asked;
  byId("question").dataset.pixel = pixel ?? "";
  byId("question-title").textContent = title;
  byId("question-text").textContent = text;
  byId("unknown").disabled = pixel === null;
  if (isNew && pixel !== null) {
    flyTo(placeOfPixel(), Math.max(canvas.clientHeight / SURROUNDINGS, camera.zoom));
    showSpectrum(placeOfPixel());
  }
  redraw();
}

export function setMode(name) {
  mode = name;
  turn += 1;
  show(null, "", "");
  Object.assign(byId("question"), { hidden: !mode, className: mode ?? "" });
  for (const id of ["next", "check"]) byId(id).ariaPressed = mode === id;
  byId("next").disabled = mode === "check";
  byId("leave").firstChild.data = mode === "check" ? "Pause " : "Stop ";
  byId("bare").checked = Boolean(mode); // a pixel is named from the image
  lockTools(Boolean(mode));
}

async function advance() {
  if (mode !== "next") return;
  const mine = (turn += 1);
  try {
    show(null, "", "Saving…");
    await settled();
    if (mine !== turn) return;
    show(null, "", "Looking for the pixel that teaches most…");
    const suggested = await post("next");
    if (mine === turn) show(suggested.pixel, `Question ${store.state.answers + 1}.`);
  } catch (error) {
    complain(error);
    if (mine === turn) setMode(null);
  }
}

function answer(id) {
  if (pixel !== null) edit({ kind: "answer", pixel, id, checking: mode === "check" }, "An answer");
}

painters.push((context) => {
  if (pixel === null) return;
  const [x, y] = placeOfPixel();
  const [near, far] = [0.5 + 8 / camera.zoom, 0.5 + 30 / camera.zoom];
  context.beginPath();
  context.rect(x - 0.5 - 1.5 / camera.zoom, y - 0.5 - 1.5 / camera.zoom, 1 + 3 / camera.zoom, 1 + 3 / camera.zoom);
  for (const [across, down] of [[1, 0], [0, 1], [-1, 0], [0, -1]]) {
    context.moveTo(x + near * across, y + near * down);
    context.lineTo(x + far * across, y + far * down);
  }
  outline(context, "yellow");
});

byId("next").onclick = () => {
  setMode(mode ? null : "next");
  advance();
};
byId("unknown").onclick = () => answer(0);
byId("leave").addEventListener("click", () => mode === "next" && setMode(null));
classes.addEventListener("choose", ({ detail }) => answer(detail));
store.addEventListener("edit", ({ detail }) => ["answer", "undo", "redo"].includes(detail.kind) && advance());
