// Requests to the server, whose token the tabs of this browser share.

/** It carries a new token to the other tabs, or with none asks them to look at the state. */
export const tabs = new BroadcastChannel("hsijax");

const token = () => new URLSearchParams(location.search).get("token");

/** A failure has the `status` of the answer, or none if the server did not answer. */
async function request(path, query, options) {
  const response = await fetch(`${path}?${new URLSearchParams({ ...query, token: token() })}`, options).catch(() => {
    throw new Error("the server does not answer");
  });
  if (response.ok) return response;
  const text = response.status === 403 ? "the server was started again" : await response.text();
  throw Object.assign(new Error(text || `the server answered ${response.status}`), { status: response.status });
}

export const get = async (path, query) => (await request(path, query)).json();

export async function post(path, message = {}) {
  const body = JSON.stringify(message);
  // The server would hang up, which looks as if it had stopped.
  if (body.length > scene.most_bytes) throw Object.assign(new Error("it has too many points to send"), { status: 413 });
  return (await request(path, {}, { method: "POST", body })).json();
}

export async function picture(path, query) {
  const response = await request(path, query);
  const image = await createImageBitmap(await response.blob());
  return { ...query, image, ready: Number(response.headers.get("Ready")) };
}

export const scene = await get("scene");
tabs.postMessage({ scene: scene.key, token: token() });

/** Returns whether the message brought a new token for these labels. */
export function takeToken(message) {
  const isNew = message.scene === scene.key && message.token !== token();
  if (isNew) history.replaceState(null, "", `?${new URLSearchParams({ token: message.token })}`);
  return isNew;
}
