// The pointer: brush, polygon, point, eraser and pan.

import { edit } from "./api.js";
import { addClass, chosenClass, classOf } from "./classes.js";
import { byId, say } from "./dom.js";
import { freshStrokes, trace } from "./strokes.js";
import { camera, canvas, look, painters, placeOf, redraw } from "./viewer.js";

const HINTS = {
  brush: "Drag to paint.",
  polygon: "Click the corners. Enter or a double click closes it, and Esc drops it.",
  point: "Click to label one pixel.",
  eraser: "Drag to erase.",
  pan: "Drag to move.",
};
const buttons = [...document.querySelectorAll("[data-tool]")];
let [tool, isLocked] = ["brush", false];
let [stroke, corners, grabbed, pointer] = [null, [], null, null];

const brushSize = () => (tool === "point" ? 1 : Number(byId("size").value));
const centreOf = (place) => place.map((value) => Math.floor(value) + 0.5);
const pans = () => isLocked || tool === "pan";

function setTool(name) {
  [tool, corners] = [name, []];
  for (const button of buttons) {
    Object.assign(button, { ariaPressed: button.dataset.tool === tool, disabled: isLocked });
  }
  canvas.classList.toggle("panning", pans());
  say("hint", `${HINTS[tool]} The wheel zooms, and the right button pans.`);
  redraw();
}

/** While a question is open, the pointer only pans. */
export function lockTools(locked) {
  isLocked = locked;
  setTool(tool);
}

function finish(change) {
  edit(change, change.id ? `A stroke of “${classOf(change.id)?.name}”` : "A stroke of the eraser");
}

export function closePolygon() {
  if (chosenClass() && corners.length > 2) finish({ kind: "polygon", points: corners, id: chosenClass().key });
  dropPolygon();
}

export function dropPolygon() {
  corners = [];
  redraw();
}

canvas.onpointerdown = (event) => {
  const place = placeOf(event);
  document.activeElement.blur();
  if (event.button || pans()) {
    grabbed = place;
  } else if (!chosenClass()) {
    event.preventDefault();
    return addClass();
  } else if (tool === "polygon") {
    corners.push(place);
  } else {
    const id = tool === "eraser" ? 0 : chosenClass().key;
    stroke = { change: { kind: "brush", points: [centreOf(place)], size: brushSize(), id } };
    freshStrokes.add(stroke);
  }
  canvas.setPointerCapture(event.pointerId);
  redraw();
};

canvas.onpointermove = (event) => {
  pointer = placeOf(event);
  if (grabbed) look(camera.x + grabbed[0] - pointer[0], camera.y + grabbed[1] - pointer[1]);
  const points = tool === "point" ? null : stroke?.change.points;
  if (points && String(points.at(-1)) !== String(centreOf(pointer))) points.push(centreOf(pointer));
  redraw();
};

canvas.onpointerup = canvas.onpointercancel = () => {
  if (freshStrokes.delete(stroke)) finish(stroke.change);
  [stroke, grabbed] = [null, null];
};

canvas.onpointerleave = () => {
  pointer = null;
  redraw();
};
canvas.ondblclick = closePolygon;
canvas.oncontextmenu = (event) => event.preventDefault();

/** A line that shows on any ground. */
export function outline(context, colour = "white") {
  for (const [strokeStyle, width] of [["black", 3.5], [colour, 1.5]]) {
    Object.assign(context, { strokeStyle, lineWidth: width / camera.zoom, lineJoin: "round" }).stroke();
  }
}

painters.push((context) => {
  if (corners.length) {
    trace(context, [...corners, pointer ?? corners[0], corners[0]]);
    outline(context, chosenClass()?.colour);
  } else if (pointer && !pans() && tool !== "polygon") {
    context.beginPath();
    context.arc(...centreOf(pointer), brushSize() / 2, 0, 2 * Math.PI);
    outline(context);
  }
});

export function resizeBrush(steps) {
  byId("size").stepUp(steps);
  byId("size-value").value = byId("size").value;
  redraw();
}

for (const button of buttons) button.onclick = () => setTool(button.dataset.tool);
byId("size").oninput = () => resizeBrush(0);
resizeBrush(0);
setTool(tool);
