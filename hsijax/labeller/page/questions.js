// One pixel at a time: those that teach the model most, or the random ones that check its map.

import { accept, edit, post, scene, settled, store } from "./api.js";
import { classes } from "./classes.js";
import { byId, complain } from "./dom.js";
import { setBlind } from "./overlay.js";
import { showAssessment } from "./results.js";
import { showSpectrum } from "./spectrum.js";
import { lockTools, outline } from "./tools.js";
import { camera, canvas, flyTo, painters, redraw } from "./viewer.js";

const SURROUNDINGS = 70; // pixels from the top of the view to its bottom
let mode = null; // "next" or "check"
let pixel = null;
let turn = 0; // so that a late reply to an earlier question is dropped

const placeOfPixel = () => [(pixel % scene.shape[1]) + 0.5, Math.floor(pixel / scene.shape[1]) + 0.5];

function show(found, title, text = "Press the key of this pixel's class, or A to add one.") {
  pixel = found;
  byId("question").dataset.pixel = pixel ?? "";
  byId("question-title").textContent = title;
  byId("question-text").textContent = text;
  byId("unknown").disabled = pixel === null;
  if (pixel !== null) {
    flyTo(placeOfPixel(), Math.max(canvas.clientHeight / SURROUNDINGS, camera.zoom));
    showSpectrum(placeOfPixel());
  }
  redraw();
}

function setMode(name) {
  mode = name;
  turn += 1;
  show(null, "", "");
  byId("question").hidden = !mode;
  for (const id of ["next", "check"]) byId(id).ariaPressed = mode === id;
  byId("bare").checked = Boolean(mode); // a pixel is named from the image
  lockTools(Boolean(mode));
  setBlind(mode === "check");
}

export const leave = () => mode && setMode(null);

/** Ask the next question of the mode, if there is one. */
export async function advance({ redrawn = false } = {}) {
  if (!mode) return;
  const mine = (turn += 1);
  const wait = async (text, path) => {
    show(null, "", text);
    return post(path);
  };
  try {
    show(null, "", "Saving…");
    await settled();
    if (mine !== turn) return;
    if (mode === "next") {
      const found = await wait("Looking for the pixel that teaches most…", "next");
      if (mine === turn) show(found.pixel, `Question ${store.state.answers + 1}.`);
      return;
    }
    if (redrawn || !store.state.check.points) {
      accept(await wait("Saving the model and its map, and drawing random points…", "check"));
    }
    const { points, waiting } = store.state.check;
    if (mine !== turn) return;
    if (waiting.length) return show(waiting[0], `Check ${points - waiting.length + 1} of ${points}.`);
    const found = await wait("Assessing the map…", "assess").catch((error) => ({ error }));
    if (mine !== turn) return;
    leave();
    if (await showAssessment(found)) begin("check", { redrawn: true });
  } catch (error) {
    complain(error);
    if (mine === turn) leave();
  }
}

function begin(name, options) {
  setMode(name);
  advance(options);
}

function answer(id) {
  if (pixel === null) return;
  edit({ kind: "answer", pixel, id, checking: mode === "check" });
  advance();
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

for (const id of ["next", "check"]) byId(id).onclick = () => (mode === id ? leave() : begin(id));
byId("unknown").onclick = () => answer(0);
byId("leave").onclick = leave;
classes.addEventListener("choose", ({ detail }) => answer(detail));
