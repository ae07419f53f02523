// Small helpers for the document. Users' text only ever becomes text nodes.

export const byId = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

/** Show a line of text, or hide it if there is none. */
export function say(id, text) {
  Object.assign(byId(id), { textContent: text, hidden: !text });
}

/** Python's messages start in lower case, unless with a name. */
export const sentence = (text) => text.replace(/^[a-z]+ /, (word) => word[0].toUpperCase() + word.slice(1));

let fading;
export function complain(error) {
  say("problem", sentence(error.message));
  clearTimeout(fading);
  fading = setTimeout(() => say("problem", ""), 12000);
}

/** Show a dialog, and resolve to "yes", "no" or "other" for its buttons, or to "" for the key Esc. */
export async function ask(title, content, captions = ["OK", "Cancel"]) {
  const dialog = byId("ask");
  const closed = () => new Promise((done) => dialog.addEventListener("close", done, { once: true }));
  while (dialog.open) await closed();
  dialog.querySelector("h2").textContent = title;
  dialog.querySelector("div").replaceChildren(...content);
  dialog.querySelectorAll("footer button").forEach((button, index) => {
    Object.assign(button, { textContent: captions[index] ?? "", hidden: !captions[index] });
  });
  dialog.returnValue = "";
  dialog.showModal();
  dialog.scrollTop = 0;
  dialog.querySelector("input[type=text]")?.select();
  await closed();
  return dialog.returnValue;
}

/** Make `work` run once at a time. Calls that come in the meantime make it run once more. */
export function coalesced(work) {
  let running = false;
  let again = false;
  return async function run() {
    again = true;
    if (running) return;
    running = true;
    while (again) {
      again = false;
      await work().catch((error) => error.status && error.status !== 403 && complain(error));
    }
    running = false;
  };
}

/** A canvas's context, cleared, in the page's pixels but at the screen's resolution. */
export function blankContext(canvas) {
  canvas.width = Math.round(canvas.clientWidth * devicePixelRatio);
  canvas.height = Math.round(canvas.clientHeight * devicePixelRatio);
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}
