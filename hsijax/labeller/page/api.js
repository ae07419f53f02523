// Requests, and the labels' state. An edit waits in the browser's storage until it is on disk.

import { coalesced, complain } from "./dom.js";

const token = new URLSearchParams(location.search).get("token");

/** A failure has the `status` of the answer, or none if the server did not answer. */
async function request(path, query, options) {
  const response = await fetch(`${path}?${new URLSearchParams({ ...query, token })}`, options).catch(() => {
    throw new Error("the server does not answer");
  });
  if (response.ok) return response;
  throw Object.assign(new Error(await response.text()), { status: response.status });
}

export const get = async (path, query) => (await request(path, query)).json();

export const post = async (path, body = {}) =>
  (await request(path, {}, { method: "POST", body: JSON.stringify(body) })).json();

export async function picture(path, query) {
  const response = await request(path, query);
  const image = await createImageBitmap(await response.blob());
  return { ...query, image, ready: Number(response.headers.get("Ready")) };
}

export const scene = await get("scene");

/** It sends "state" when the labels have changed, and "outbox" when the edits that wait have. */
export const store = Object.assign(new EventTarget(), { state: await get("state"), outbox: [], failure: "" });

export function accept(state) {
  if (state.revision < store.state.revision || JSON.stringify(state) === JSON.stringify(store.state)) return;
  store.state = state;
  store.dispatchEvent(new Event("state"));
}

const prefix = `hsijax ${scene.key} `;
const waiting = new Map();
let latest = 0;

/** Resolves to the state in which the edit is on disk, or to null if it is refused. */
export function edit(change) {
  latest = Math.max(latest + 1, Date.now());
  const entry = { ...change, key: `${latest} ${Math.random()}` };
  try {
    localStorage.setItem(prefix + entry.key, JSON.stringify(entry));
  } catch {
    // With no storage it waits in memory, and closing the page still asks first.
  }
  store.outbox.push(entry);
  store.dispatchEvent(new Event("outbox"));
  send();
  return new Promise((resolve) => waiting.set(entry.key, resolve));
}

const send = coalesced(async () => {
  try {
    if (!store.outbox.length) accept(await get("state"));
    while (store.outbox.length) {
      const [entry] = store.outbox;
      const state = await post("edit", entry).catch((error) => {
        if (![400, 413, 500].includes(error.status)) throw error;
        complain(error);
        return null;
      });
      store.outbox.shift();
      localStorage.removeItem(prefix + entry.key);
      if (state) accept(state);
      waiting.get(entry.key)?.(state);
      waiting.delete(entry.key);
    }
    store.failure = "";
  } catch (error) {
    store.failure = error.message;
  }
  store.dispatchEvent(new Event("outbox"));
});

/** Resolves once no edit waits. */
export async function settled() {
  while (store.outbox.length) {
    await new Promise((done) => store.addEventListener("outbox", done, { once: true }));
  }
}

const leftOver = Object.keys(localStorage).filter((key) => key.startsWith(prefix));
store.outbox = leftOver.sort().map((key) => JSON.parse(localStorage.getItem(key)));
send();
setInterval(send, 2000); // to try again, and to see what other tabs have done
addEventListener("beforeunload", (event) => store.outbox.length && event.preventDefault());
