// The scene's picture, in tiles that are fetched as they come into view.

import { byId, coalesced } from "./dom.js";
import { picture, scene } from "./requests.js";
import { camera, painters, redraw, visible } from "./viewer.js";

const SIDE = 512;
const MOST_TILES = 200;
const CHANNELS = ["red", "green", "blue"];
const COMPONENTS = "Principal components";
const CHOSEN = "Three bands";
const presets = new Map(scene.presets);
const tiles = new Map();
let style;

function neededTiles() {
  const view = visible();
  const step = 2 ** Math.round(Math.log2(view.step));
  const span = SIDE * step;
  const boxes = [];
  for (let top = view.top - (view.top % span); top < view.bottom; top += span) {
    for (let left = view.left - (view.left % span); left < view.right; left += span) {
      const [bottom, right] = [Math.min(top + span, scene.shape[0]), Math.min(left + span, scene.shape[1])];
      boxes.push({ top, left, bottom, right, step });
    }
  }
  return boxes;
}

const keyOf = ({ top, left, step }) => [top, left, step].join();

/** One at a time, which leaves the browser's other connections to the strokes. */
const loadImage = coalesced(async () => {
  for (let box; (box = neededTiles().find((each) => tiles.get(keyOf(each))?.style !== style)); ) {
    const tile = { style, ...(await picture("image", { ...box, ...style })) };
    tiles.delete(keyOf(box));
    tiles.set(keyOf(box), tile);
    if (tiles.size > MOST_TILES) tiles.delete(tiles.keys().next().value);
    redraw();
  }
});

export function drawPicture(context, { image, top, left, bottom, right, step }) {
  const [width, height] = [right - left, bottom - top];
  context.drawImage(image, 0, 0, width / step, height / step, left, top, width, height);
}

painters.push((context) => {
  // Others stand in until those that are needed have come.
  const needed = neededTiles().map((box) => tiles.get(keyOf(box)));
  const others = needed.includes(undefined) ? [...tiles.values()].sort((a, b) => b.step - a.step) : [];
  for (const tile of [...others, ...needed]) if (tile) drawPicture(context, tile);
});

function restyle() {
  const name = byId("composite").value;
  presets.get(name)?.forEach((band, index) => (byId(CHANNELS[index]).value = band));
  const bands = name === COMPONENTS ? [] : CHANNELS.map((id) => [id, byId(id).value]);
  byId("bands").hidden = name === COMPONENTS;
  style = { clip: byId("clip").value, ...Object.fromEntries(bands) };
  return loadImage();
}

byId("composite").append(...[...presets.keys(), COMPONENTS, CHOSEN].map((name) => new Option(name)));
for (const id of CHANNELS) {
  byId(id).append(...scene.bands.map((title, index) => new Option(title, index)));
  byId(id).onchange = () => {
    byId("composite").value = CHOSEN;
    restyle();
  };
}
byId("composite").onchange = byId("clip").oninput = restyle;
camera.addEventListener("move", loadImage);
await restyle();
