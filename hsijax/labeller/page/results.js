// What saving and checking have found.

import { accept, isMapHidden, settled } from "./api.js";
import { ask, byId, complain, element, sentence } from "./dom.js";
import { showLayer } from "./overlay.js";
import { get, post } from "./requests.js";

const paragraph = (text, className = "") => element("p", { className }, sentence(text));
const count = (number) => number.toLocaleString("en");

export async function save() {
  if (isMapHidden()) return complain(new Error("the map is being checked; finish the check or give it up first"));
  const [button, caption] = [byId("save"), byId("save").firstChild];
  const usual = caption.data;
  [button.disabled, caption.data] = [true, "Training and mapping… "];
  const found = await settled().then(() => post("save")).catch(complain);
  [button.disabled, caption.data] = [false, usual];
  if (!found) return;
  accept(await get("state"));
  const { files, agreement, contradicted, labelled, notices } = found;
  const lines = [
    `Wrote ${files.join(" and ")}.`,
    agreement !== null && `The live map agrees with it in ${(100 * agreement).toFixed(1)}% of the unlabelled pixels.`,
    `It contradicts ${count(contradicted)} of your ${count(labelled)} labelled pixels.`,
    "How good the map is, only “Check the map” can say.",
  ];
  const content = [...lines.filter(Boolean).map((line) => paragraph(line)), ...notices.map((line) => paragraph(line, "note"))];
  const other = contradicted ? "Show the contradictions" : "Show the saved map";
  if ((await ask("The model and its map are saved", content, ["Close", other])) === "no") {
    showLayer(contradicted ? "contradictions" : "saved");
  }
}

function tableOf({ title, header, rows, totals, left, note }) {
  const line = (tag, cells) =>
    element("tr", {}, ...cells.map((cell, index) => element(tag, { className: index < left ? "text" : "" }, cell)));
  const body = [...rows, ...totals].map((cells) => line("td", cells));
  const table = element("table", {}, element("caption", {}, title), line("th", header), ...body);
  return element("div", { className: "scroll" }, table, paragraph(note, "note"));
}

/** Resolves to "no" if the user wants another sample, and to "other" to see the answers again. */
export async function showAssessment({ error, summary, notes, tables, file }) {
  const content = error
    ? [paragraph(error.message)]
    : [paragraph(`The page to hand in is ${file}.`), ...notes.map((note) => paragraph(note, "note")), ...tables.map(tableOf)];
  return ask(summary ?? "The map cannot be assessed", content, ["Close", "Draw a new sample", "Go back to the answers"]);
}
