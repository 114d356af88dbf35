// Asking the service. Paths are relative, so that a proxy may serve it under any prefix.

const QUICK_MS = 15_000;
export const SLOW_MS = 600_000;
const KEY_ITEM = "bidprice-key";

export class Refused extends Error {
  constructor(status, detail, field) {
    super(field ? detail.replace(`${field}: `, "") : detail);
    Object.assign(this, { status, field });
  }
}

// A browser may forbid storage; the key then lasts until the page is left.
function stored(use) {
  try {
    return use(sessionStorage);
  } catch {
    return null;
  }
}

export let key = stored((storage) => storage.getItem(KEY_ITEM)) ?? "";

export function setKey(given) {
  key = given;
  stored((storage) => storage.setItem(KEY_ITEM, given));
}

// `query` is an object or a list of pairs. Empty values are left out, and a list repeats its name.
export function withQuery(path, query = {}) {
  const given = Array.isArray(query) ? query : Object.entries(query);
  const pairs = given.flatMap(([name, values]) => [values].flat().map((value) => [name, value]));
  const text = new URLSearchParams(Array.isArray(query) ? pairs : pairs.filter(([, value]) => value != null && value !== ""));
  return text.size ? `${path}?${text}` : path;
}

export async function ask(method, path, { query, json, file, etag, waitMs = QUICK_MS } = {}) {
  const headers = {
    ...(key && { Authorization: `Bearer ${key}` }),
    ...(json && { "Content-Type": "application/json" }),
    ...(file && { "Content-Type": "application/octet-stream" }),
    ...(etag && { "If-Match": etag }),
  };
  let response, text;
  try {
    const options = { method, headers, body: file ?? JSON.stringify(json), cache: "no-store", signal: AbortSignal.timeout(waitMs) };
    response = await fetch(withQuery(path, query), options);
    text = await response.text();
  } catch {
    throw new Refused(0, "the service cannot be reached");
  }
  if (response.ok) return { text, etag: response.headers.get("ETag") };
  if (!response.headers.get("Content-Type")?.includes("problem+json")) throw new Refused(response.status, `the answer was ${response.status}`);
  const { detail, field } = JSON.parse(text);
  throw new Refused(response.status, detail, field);
}

export const send = async (method, path, options) => JSON.parse((await ask(method, path, options)).text || "null");
export const get = (path, query) => send("GET", path, { query });

// What a change must know first: the present values, and the tag that makes it fail if they change meanwhile.
export async function withTag(path, query) {
  const { text, etag } = await ask("GET", path, { query });
  return [JSON.parse(text), etag];
}

export async function download(path, query, name) {
  const { text } = await ask("GET", path, { query, waitMs: SLOW_MS });
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
  Object.assign(document.createElement("a"), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
