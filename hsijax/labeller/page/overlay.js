// What lies over the image: a layer from the model, and the labels.

import { isMapHidden, store } from "./api.js";
import { byId, coalesced, say } from "./dom.js";
import { drawPicture } from "./image.js";
import { picture, scene } from "./requests.js";
import { drawStalled, drawStrokes, freshStrokes } from "./strokes.js";
import { camera, painters, redraw, visible } from "./viewer.js";

const MOST_PIXELS = 210_000; // that the live model maps after a stroke
const ABOUT = {
  map: "The live map comes from a quick stand-in for the method. Saving makes the real one, and says how far the two agree.",
  doubt: "Bright where the live model can hardly choose between two classes.",
  novelty: "Bright where a pixel is unlike all that is labelled.",
  contradictions: "Painted pixels that the model maps as another class, in that class's colour.",
  saved: "The map as it was last saved.",
};
let [layer, labels] = [null, null];

const loadLabels = coalesced(async () => {
  const { revision } = store.state;
  labels = await picture("layer", { ...visible(4e6), layer: "labels" });
  for (const stroke of freshStrokes) if (stroke.revision <= revision) freshStrokes.delete(stroke);
  redraw();
});

const loadLayer = coalesced(async () => {
  const { revision, saved } = store.state;
  const wanted = { ...visible(MOST_PIXELS), layer: byId("layer").value };
  const purpose = JSON.stringify([wanted, revision, saved]);
  if (isMapHidden() || (layer?.purpose === purpose && layer.ready === 1)) return;
  if (!layer) say("progress", "Preparing the live map. You can paint already.");
  layer = { purpose, ...(await picture("layer", wanted).finally(() => say("progress", ""))) };
  if (layer.ready < 1) {
    say("progress", `Preparing the live map: ${Math.round(100 * layer.ready)}%. You can paint already.`);
    loadLayer();
  } else {
    document.body.dataset.drawn = `${wanted.layer} ${revision}`;
  }
  redraw();
});

function refresh() {
  const [name, isBlind] = [byId("layer").value, isMapHidden()];
  if (isBlind) layer = null;
  const model = store.state.saved === "current" ? "saved" : "live";
  byId("layer").querySelector("[value=saved]").disabled = !store.state.saved;
  byId("overlay").disabled = isBlind;
  byId("about").className = !isBlind && ["doubt", "novelty"].includes(name) ? "note heat" : "note";
  say("about", isBlind ? "The map is hidden until its check is finished or given up." : ABOUT[name].replace("the model", `the ${model} model`));
  loadLabels();
  loadLayer();
  redraw();
}

export function showLayer(name) {
  byId("layer").value = name;
  refresh();
}

const scratch = document.createElement("canvas");

function drawLabels(context) {
  // On a canvas of their own, so that the eraser does not cut into the image.
  Object.assign(scratch, { width: context.canvas.width, height: context.canvas.height });
  const own = scratch.getContext("2d");
  own.setTransform(context.getTransform());
  own.imageSmoothingEnabled = false;
  if (labels) drawPicture(own, labels);
  drawStrokes(own);
  context.resetTransform();
  // Hard shadows outline them against the map. A blurred one is slow with no GPU.
  for (const offset of [-1, 1]) {
    Object.assign(context, { shadowColor: "black", shadowOffsetX: offset, shadowOffsetY: offset });
    context.drawImage(scratch, 0, 0);
  }
}

painters.push((context) => {
  if (byId("bare").checked) return;
  if (isMapHidden()) return drawLabels(context);
  const name = byId("layer").value;
  const opacity = name === "contradictions" ? 1 : Number(byId("opacity").value);
  if (name === "contradictions") {
    context.fillStyle = "#000a";
    context.fillRect(0, 0, scene.shape[1], scene.shape[0]);
  }
  // The layer's hues take over first, as a blend with the image's would match no class.
  for (const [blend, alpha] of [["color", Math.min(2.2 * opacity, 1)], ["source-over", opacity]]) {
    Object.assign(context, { globalCompositeOperation: blend, globalAlpha: alpha });
    if (layer?.layer === name) drawPicture(context, layer);
  }
  context.globalAlpha = name === "contradictions" ? 0.15 : 1;
  if (name !== "saved") drawLabels(context);
});

painters.push(drawStalled);

painters.push((context) => {
  if (scene.members.length === 1) return;
  context.scale(1 / camera.zoom, 1 / camera.zoom);
  Object.assign(context, { font: "12px system-ui", fillStyle: "white", lineWidth: 3, lineJoin: "round" });
  for (const { name, corner } of scene.members) {
    const at = [corner[1] * camera.zoom + 4, corner[0] * camera.zoom + 14];
    context.strokeText(name, ...at);
    context.fillText(name, ...at);
  }
});

let pause;
camera.addEventListener("move", () => {
  clearTimeout(pause);
  pause = setTimeout(refresh, 120);
});
store.addEventListener("state", refresh);
byId("layer").onchange = refresh;
byId("opacity").oninput = byId("bare").onchange = redraw;
refresh();
