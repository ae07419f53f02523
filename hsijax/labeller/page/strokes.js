// Strokes that the picture of the labels lacks: one being drawn, those that wait, and the last stored.

import { store } from "./api.js";
import { classOf } from "./classes.js";
import { element } from "./dom.js";
import { scene } from "./requests.js";
import { stands } from "./undo.js";
import { camera, redraw } from "./viewer.js";

/** Each has its `change`, and once that is stored, the `revision` that shows it. */
export const freshStrokes = new Set();

const isStroke = ({ kind, checking }) => ["brush", "polygon"].includes(kind) || (kind === "answer" && !checking);
const waitingStrokes = () => store.outbox.filter((entry) => isStroke(entry) && stands(entry.key));
const isStalled = () => store.failure || store.outbox[0]?.refused;
const colourOf = ({ id }) => classOf(id)?.colour ?? "white";

export function trace(context, points) {
  context.beginPath();
  context.moveTo(points[0][0] + 0.01, points[0][1]); // as a line with no length is not drawn
  for (const place of points) context.lineTo(...place);
}

function draw(context, { kind, points, size = 1, pixel }, style) {
  Object.assign(context, { strokeStyle: style, fillStyle: style, lineWidth: size, lineCap: "round", lineJoin: "round" });
  trace(context, points ?? [[(pixel % scene.shape[1]) + 0.5, Math.floor(pixel / scene.shape[1]) + 0.5]]);
  kind === "polygon" ? context.fill("evenodd") : context.stroke();
}

/** As the labels will show them. */
export function drawStrokes(context) {
  const [stored, drawing] = [true, false].map((is) => [...freshStrokes].filter((stroke) => "revision" in stroke === is));
  const changes = (strokes) => strokes.map(({ change }) => change);
  for (const change of [...changes(stored), ...(isStalled() ? [] : waitingStrokes()), ...changes(drawing)]) {
    context.globalCompositeOperation = change.id ? "source-over" : "destination-out";
    draw(context, change, colourOf(change));
  }
}

function hatching(context, colour) {
  const tile = element("canvas", { width: 8, height: 8 }).getContext("2d");
  tile.fillRect(0, 0, 8, 3);
  tile.fillStyle = colour;
  tile.fillRect(0, 3, 8, 5);
  const pattern = context.createPattern(tile.canvas, "repeat");
  pattern.setTransform(new DOMMatrix().scale(1 / camera.zoom).rotate(45));
  return pattern;
}

export function drawStalled(context) {
  for (const change of isStalled() ? waitingStrokes() : []) draw(context, change, hatching(context, colourOf(change)));
}

store.addEventListener("stored", ({ detail: change }) => {
  if (isStroke(change)) freshStrokes.add({ change, revision: store.state.revision });
});
store.addEventListener("outbox", redraw);
