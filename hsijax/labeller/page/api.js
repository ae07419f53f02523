// The labels' state, and the outbox. An edit waits in the browser's storage until it is on disk.
// Edits are made in their order, so one that is `refused` holds up the rest until the user decides.

import { coalesced } from "./dom.js";
import { get, post, scene, tabs, takeToken } from "./requests.js";

const ABANDONED = 10_000; // ms after which another tab's edit is sent from here too

/** It sends "state" and "outbox" when those change, and "edit" and "stored" with each of its edits. */
export const store = Object.assign(new EventTarget(), { state: await get("state"), outbox: [], failure: null });

const announce = (name, detail) => store.dispatchEvent(new CustomEvent(name, { detail }));

export function accept(state) {
  if (state.revision < store.state.revision || JSON.stringify(state) === JSON.stringify(store.state)) return;
  store.state = state;
  announce("state");
}

/** From the start of a check until it is finished or given up. */
export const isMapHidden = () => ["open", "paused"].includes(store.state.check.status);

const prefix = `hsijax ${scene.key} `;
let latest = 0;

function keep(entry) {
  try {
    localStorage.setItem(prefix + entry.key, JSON.stringify(entry));
  } catch {
    // With no storage it waits in memory, and closing the page still asks first.
  }
}

function forget(keys) {
  store.outbox = store.outbox.filter(({ key }) => !keys.includes(key));
  for (const key of keys) localStorage.removeItem(prefix + key);
  announce("outbox");
}

/** A key starts with the time, so it gives the order. */
function gather(entries) {
  const fresh = entries.filter(({ key }) => !store.outbox.some((other) => other.key === key));
  store.outbox = [...store.outbox, ...fresh].sort((a, b) => (a.key < b.key ? -1 : 1));
}

function adopt(age) {
  const names = Object.keys(localStorage).filter((name) => name.startsWith(prefix));
  const old = names.filter((name) => Date.now() - parseInt(name.slice(prefix.length)) >= age);
  gather(old.map((name) => JSON.parse(localStorage.getItem(name))).filter(Boolean));
}

export function enqueue(entries) {
  entries.forEach(keep);
  gather(entries);
  for (const entry of entries) announce("edit", entry);
  announce("outbox");
  send();
}

/** Returns the edit's key. The `title` says what it is, should it be refused. */
export function edit(change, title) {
  latest = Math.max(latest + 1, Date.now(), ...store.outbox.map(({ key }) => parseInt(key) + 1));
  const key = `${latest} ${Math.random().toString(36).slice(2, 10)}`;
  enqueue([{ ...change, key, title }]);
  return key;
}

async function deliver(entry) {
  const { title, refused, ...message } = entry;
  try {
    accept(await post("edit", message));
    announce("stored", entry);
    forget([entry.key]);
  } catch (error) {
    if (!(error.status <= 500) || error.status === 403) throw error; // which is no fault of the edit
    entry.refused = error.message;
    if (store.outbox.includes(entry)) keep(entry);
  }
}

const send = coalesced(async () => {
  const next = () => store.outbox[0] && !store.outbox[0].refused && store.outbox[0];
  try {
    adopt(ABANDONED);
    if (!next()) accept(await get("state"));
    while (next()) await deliver(next());
    store.failure = null;
  } catch (error) {
    store.failure = error;
  }
  announce("outbox");
});

export function retry() {
  for (const entry of store.outbox) delete entry.refused;
  announce("outbox");
  send();
}

/** The keys of an edit that waits, and of those that make no sense without it. */
export function withDependants({ key }) {
  const keys = [key];
  for (const later of store.outbox) if ([later.id, later.into, later.edit].some((named) => keys.includes(named))) keys.push(later.key);
  return keys;
}

export function discard(entry) {
  forget(withDependants(entry));
  send();
}

/** Resolves once no edit waits. */
export async function settled() {
  while (store.outbox.length) {
    await new Promise((done) => store.addEventListener("outbox", done, { once: true }));
  }
}

tabs.onmessage = ({ data }) => {
  if (takeToken(data)) store.state = { ...store.state, revision: -1 };
  send();
};

addEventListener("storage", async ({ key, newValue }) => {
  if (newValue || !store.outbox.some((entry) => prefix + entry.key === key)) return;
  await get("state").then(accept, () => {}); // as another tab has sent it, or discarded it
  forget([key.slice(prefix.length)]);
  send();
});

adopt(-Infinity);
send();
setInterval(send, 2000); // to try again, and to see what other tabs have done
document.addEventListener("visibilitychange", send);
addEventListener("beforeunload", (event) => store.outbox.length && event.preventDefault());
