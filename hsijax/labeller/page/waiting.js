// Say whether all is saved. If it is not, say why and what to do, and carry what waits elsewhere.

import { discard, enqueue, retry, store, withDependants } from "./api.js";
import { byId, complain, element, say, sentence } from "./dom.js";
import { scene } from "./requests.js";

const changes = (count) => `${count} change${count === 1 ? "" : "s"}`;

// Unlike the storage, a cookie is seen from every port.
const cookie = `hsijax-${scene.key.slice(0, 16)}-`;
const setCookie = (port, count) => (document.cookie = `${cookie}${port}=${count}; SameSite=Strict; Max-Age=${count && 3e7}`);
const waitingElsewhere = () =>
  [...document.cookie.matchAll(new RegExp(`${cookie}(\\d+)=(\\d+)`, "g"))].find(([, port]) => port !== location.port);
let counted;

function advice() {
  const { outbox, failure } = store;
  const kept = outbox.length ? " What waits is hatched, and is kept in this browser." : "";
  const elsewhere = outbox.length ? " For another port or browser, save it to a file, and load that there." : "";
  if (failure?.status === 403) {
    return `hsijax label was started again, so this address no longer works.${kept} Open the address that it printed.${elsewhere}`;
  }
  if (failure?.status) return `${sentence(failure.message)}.${kept} The page goes on trying.`;
  if (failure) {
    return `The server does not answer.${kept} Start hsijax label again with port=${location.port}, and open the address that it prints.${elsewhere}`;
  }
  if (outbox[0]?.refused) {
    const behind = outbox.length > 1 ? ` It holds up ${changes(outbox.length - 1)} after it.` : "";
    return `${outbox[0].title ?? "A change"} was refused: ${outbox[0].refused.replace(/\.?\s*$/, ".")}${behind}`;
  }
  const [, port, count] = waitingElsewhere() ?? [];
  if (!port) return "";
  const remedy = `Save them to a file in that tab and load it here, or start hsijax label with port=${port}.`;
  return `The page at port ${port} has not saved ${changes(Number(count))}. ${remedy}`;
}

function show() {
  const { outbox, failure, state } = store;
  const isRefused = Boolean(!failure && outbox[0]?.refused);
  const cause = isRefused ? "the first was refused" : failure?.message;
  const waiting = `${changes(outbox.length)} ${outbox.length > 1 ? "are" : "is"} NOT saved yet`;
  let text = `${state.revision ? "All labels are" : "Each change will be"} saved in ${scene.output}`;
  if (waitingElsewhere()) text = `This page's labels are saved in ${scene.output}`;
  if (outbox.length) text = "Saving…";
  if (cause) text = `${outbox.length ? waiting : "Cannot save"}: ${cause}`;
  Object.assign(byId("status"), { textContent: text, className: cause ? "failing" : "" });

  say("advice", advice());
  byId("waiting").hidden = !advice();
  byId("retry").hidden = byId("discard").hidden = !isRefused;
  byId("export").hidden = !(cause && outbox.length);
  byId("dismiss").hidden = Boolean(cause);
  const others = isRefused ? withDependants(outbox[0]).length - 1 : 0;
  byId("discard").textContent = others ? `Discard it, and ${changes(others)} built on it` : "Discard";
  if (counted !== outbox.length) setCookie(location.port, (counted = outbox.length));
}

byId("retry").onclick = retry;
byId("discard").onclick = () => store.outbox[0]?.refused && discard(store.outbox[0]);
byId("dismiss").onclick = () => {
  setCookie(waitingElsewhere()?.[1], 0);
  show();
};

byId("export").onclick = () => {
  const record = { scene: scene.key, output: scene.output, port: location.port, edits: store.outbox };
  const href = URL.createObjectURL(new Blob([JSON.stringify(record)], { type: "application/json" }));
  element("a", { href, download: "waiting changes.json" }).click();
};

byId("import").onclick = () => byId("import-file").click();
byId("import-file").onchange = async ({ target }) => {
  const [file] = target.files;
  const record = await file.text().then(JSON.parse).catch(() => null);
  target.value = "";
  if (!record?.edits?.every?.((entry) => typeof entry?.key === "string")) {
    return complain(new Error(`${file.name} is not a file of waiting changes`));
  }
  if (record.scene !== scene.key) return complain(new Error(`these changes are for another label file, ${record.output}`));
  setCookie(Number(record.port), 0);
  enqueue(record.edits.map(({ refused, ...entry }) => entry));
};

for (const name of ["state", "outbox"]) store.addEventListener(name, show);
show();
