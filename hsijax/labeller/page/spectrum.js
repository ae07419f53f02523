// The spectrum of one pixel, beside each class's mean.

import { store } from "./api.js";
import { blankContext, byId, coalesced } from "./dom.js";
import { get, scene } from "./requests.js";
import { canvas, placeOf } from "./viewer.js";

const plot = byId("spectrum");
let [means, values, pixel] = [{}, [], null];

function draw() {
  const context = blankContext(plot);
  const curves = store.state.classes.filter(({ id }) => means[id]).map(({ id, colour }) => [means[id], colour, 1.2]);
  curves.push([values, "white", 2]);
  const known = curves.flatMap(([curve]) => curve).filter((value) => value !== null);
  if (!known.length) return;
  const [low, high] = [Math.min, Math.max].map((pick) => known.reduce((a, b) => pick(a, b)));
  const [first, last, width, height] = [scene.axis[0], scene.axis.at(-1), plot.clientWidth, plot.clientHeight];
  const x = (band) => 6 + ((width - 12) * (scene.axis[band] - first)) / (last - first || 1);
  const y = (value) => height - 20 - ((height - 38) * (value - low)) / (high - low || 1);
  for (const [curve, strokeStyle, lineWidth] of curves) {
    Object.assign(context, { strokeStyle, lineWidth, lineCap: "round", lineJoin: "round" }).beginPath();
    curve.forEach((value, band) => {
      if (value === null) return; // a band that is not used leaves a gap
      if (curve[band - 1] === null) context.moveTo(x(band), y(value));
      context.lineTo(x(band), y(value));
    });
    context.stroke();
  }
  const title = (place) => (scene.unit === "nm" ? `${Math.round(place)} nm` : `band ${place}`);
  Object.assign(context, { fillStyle: "#a6aebb", font: "11px system-ui" });
  context.fillText(`${Number(low.toPrecision(3))} to ${Number(high.toPrecision(3))}`, 6, 13);
  context.fillText(title(first), 6, height - 5);
  context.textAlign = "right";
  context.fillText(title(last), width - 6, height - 5);
}

const loadSpectrum = coalesced(async () => {
  const { row, col } = pixel;
  ({ values } = await get("spectrum", pixel));
  byId("position").textContent = values.length ? `row ${row}, column ${col}` : "no data";
  draw();
});

const loadMeans = coalesced(async () => {
  ({ means } = await get("means"));
  draw();
});

export function showSpectrum([x, y]) {
  const [row, col] = [Math.floor(y), Math.floor(x)];
  const isInside = row >= 0 && col >= 0 && row < scene.shape[0] && col < scene.shape[1];
  if (!isInside || (row === pixel?.row && col === pixel?.col)) return;
  pixel = { row, col };
  loadSpectrum();
}

canvas.addEventListener("pointermove", (event) => event.buttons || showSpectrum(placeOf(event)));
store.addEventListener("state", loadMeans);
loadMeans();
