// The check of the map. The server holds its state, and every tab shows that.

import { accept, settled, store } from "./api.js";
import { ask, byId, complain, element } from "./dom.js";
import { mode, setMode, show } from "./questions.js";
import { get, post, tabs } from "./requests.js";
import { showAssessment } from "./results.js";

let stepsBack = 0; // among the answers
let isBusy = false;
let finishesHere = false; // so that of several tabs, the one that is in use gets the result

function render() {
  const { status, points, waiting, answered } = store.state.check;
  byId("paused").hidden = status !== "paused" || Boolean(mode);
  byId("paused-text").textContent = `The check is paused at ${answered.length} of ${points} answers. You can paint, but the map stays hidden.`;
  const isReady = status === "open" && !isBusy && !store.outbox.length;
  byId("back").disabled = !isReady || stepsBack >= answered.length;
  byId("finish").hidden = !isReady || waiting.length > 0;
  if (isBusy) return;
  if ((status === "open") !== (mode === "check")) setMode(status === "open" ? "check" : null);
  if (status !== "open") return;
  if (store.outbox.length) return show(null, "", "Saving…");
  if (stepsBack && stepsBack <= answered.length) {
    const [pixel, id] = answered.at(-stepsBack);
    const name = store.state.classes.find((other) => other.id === id)?.name ?? "Cannot tell";
    return show(pixel, `Check ${answered.length - stepsBack + 1} of ${points}.`, `You answered “${name}”. Press the right class's key.`);
  }
  if (waiting.length) return show(waiting[0], `Check ${answered.length + 1} of ${points}.`);
  if (finishesHere) return finish();
  show(null, `All ${points} points are answered.`, "");
}

/** Show `text` while the server works, and then whatever state it is in. */
async function whileBusy(text, work) {
  [isBusy, finishesHere] = [true, false];
  setMode("check");
  render();
  show(null, "", text);
  const outcome = await work().catch((error) => ({ error }));
  await get("state").then(accept, () => {});
  tabs.postMessage({});
  isBusy = false;
  return outcome;
}

async function act(action, back = 0) {
  const begins = ["begin", "draw"].includes(action);
  const text = begins ? "Saving the model and its map, and getting the random points…" : "";
  const { error } = await whileBusy(text, async () => {
    if (begins) await settled();
    return post("check", { action });
  });
  if (error) complain(error);
  [stepsBack, finishesHere] = [back, begins && !back];
  render();
}

async function finish() {
  const outcome = await whileBusy("Assessing the map…", () => post("assess"));
  stepsBack = 0;
  render();
  const choice = await showAssessment(outcome);
  if (choice === "no" && outcome.error) await act("drop");
  if (choice === "no") act("draw");
  if (choice === "other") act("begin", 1);
}

async function giveUp() {
  const text = "The map is shown again, and these answers give no figure. The next check draws new points.";
  if ((await ask("Give up the check?", [element("p", {}, text)], ["Give it up", "Cancel"])) === "yes") act("drop");
}

const pause = () => mode === "check" && !isBusy && act("pause");

byId("check").onclick = byId("resume").onclick = () => (mode === "check" ? pause() : act("begin"));
byId("leave").addEventListener("click", pause);
byId("finish").onclick = finish;
for (const button of document.querySelectorAll(".give-up")) button.onclick = giveUp;
byId("back").onclick = () => {
  stepsBack += 1;
  render();
};
store.addEventListener("edit", ({ detail }) => {
  if (detail.checking) [stepsBack, finishesHere] = [0, true];
});
for (const name of ["state", "outbox"]) store.addEventListener(name, render);
render();
