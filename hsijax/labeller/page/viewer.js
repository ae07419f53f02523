// The camera: which part of the scene the canvas shows. A place is [x, y], in the scene's pixels.

import { blankContext, byId } from "./dom.js";
import { scene } from "./requests.js";

export const canvas = byId("view");
export const camera = Object.assign(new EventTarget(), { x: 0, y: 0, zoom: 1 });
const [rows, cols] = scene.shape;
const MOST_ZOOM = 80;

/** Functions that draw, in order, on a context in the scene's coordinates. */
export const painters = [];
let isDue = false;

export function redraw() {
  if (isDue) return;
  isDue = true;
  requestAnimationFrame(() => {
    isDue = false;
    const context = blankContext(canvas);
    context.translate(canvas.clientWidth / 2, canvas.clientHeight / 2);
    context.scale(camera.zoom, camera.zoom);
    context.translate(-camera.x, -camera.y);
    context.imageSmoothingEnabled = false;
    for (const paint of painters) {
      context.save();
      paint(context);
      context.restore();
    }
  });
}

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const wholeZoom = () => Math.min(0.9 * Math.min(canvas.clientWidth / cols, canvas.clientHeight / rows), MOST_ZOOM);

export function look(x, y, zoom = camera.zoom) {
  Object.assign(camera, { x: clamp(x, 0, cols), y: clamp(y, 0, rows), zoom: clamp(zoom, wholeZoom() / 2, MOST_ZOOM) });
  camera.dispatchEvent(new Event("move"));
  redraw();
}

let flight;

export function showAll() {
  cancelAnimationFrame(flight);
  look(cols / 2, rows / 2, wholeZoom());
}

export function flyTo([x, y], zoom) {
  const [from, start] = [{ ...camera }, performance.now()];
  const duration = matchMedia("(prefers-reduced-motion)").matches ? 1 : 300;
  cancelAnimationFrame(flight);
  (function step() {
    const time = Math.min((performance.now() - start) / duration, 1);
    const share = time * (2 - time);
    look(from.x + share * (x - from.x), from.y + share * (y - from.y), from.zoom * (zoom / from.zoom) ** share);
    if (time < 1) flight = requestAnimationFrame(step);
  })();
}

export function placeOf({ clientX, clientY }) {
  const { left, top, width, height } = canvas.getBoundingClientRect();
  return [
    camera.x + (clientX - left - width / 2) / camera.zoom,
    camera.y + (clientY - top - height / 2) / camera.zoom,
  ];
}

/** Zoom about a place, which stays where it is on the screen. */
export function zoomBy(factor, [x, y] = [camera.x, camera.y]) {
  const zoom = clamp(camera.zoom * factor, wholeZoom() / 2, MOST_ZOOM);
  const shrink = camera.zoom / zoom;
  look(x + (camera.x - x) * shrink, y + (camera.y - y) * shrink, zoom);
}

/** The box that shows, with a step that gives no more pixels than the screen has, or than `most`. */
export function visible(most = Infinity) {
  const [across, down] = [canvas.clientWidth, canvas.clientHeight].map((side) => side / 2 / camera.zoom + 1);
  const [left, top] = [Math.max(camera.x - across, 0), Math.max(camera.y - down, 0)];
  const [right, bottom] = [Math.min(Math.ceil(camera.x + across), cols), Math.min(Math.ceil(camera.y + down), rows)];
  const step = Math.ceil(Math.max(0.75 / camera.zoom, Math.sqrt(((right - left) * (bottom - top)) / most)));
  return { top: Math.floor(top / step) * step, left: Math.floor(left / step) * step, bottom, right, step };
}

canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), placeOf(event));
});
new ResizeObserver(() => look(camera.x, camera.y)).observe(canvas);
showAll();
