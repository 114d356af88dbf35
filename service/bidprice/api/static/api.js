// Asking the service. Paths are relative, so that a proxy may serve it under any prefix.

const TIMEOUT_MS = 10_000;
const KEY_ITEM = "bidprice-key";

export class Refused extends Error {
  constructor(status, detail) {
    super(detail);
    this.status = status;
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

async function ask(path, body) {
  const headers = {
    ...(key && { Authorization: `Bearer ${key}` }),
    ...(body && { "Content-Type": "application/json" }),
  };
  const method = body ? "POST" : "GET";
  let response, text;
  try {
    const signal = AbortSignal.timeout(TIMEOUT_MS);
    response = await fetch(path, { method, headers, body: JSON.stringify(body), cache: "no-store", signal });
    text = await response.text();
  } catch {
    throw new Refused(0, "the service cannot be reached");
  }
  if (response.ok) return text;
  const isProblem = response.headers.get("Content-Type")?.includes("problem+json");
  throw new Refused(response.status, isProblem ? JSON.parse(text).detail : `the answer was ${response.status}`);
}

const json = async (path, body) => JSON.parse(await ask(path, body));

export const pools = async () => (await json("pools")).pools;
export const state = (pool) => json(`state?${new URLSearchParams({ pool })}`);
export const settings = (pool) => json(`pools/${pool}`);
export const quote = (order) => json("quote", order);

export function trace(pool, resources) {
  return json(`pools/${pool}/trace?${new URLSearchParams(resources.map((name) => ["resource", name]))}`);
}

export function calendar(pool, from, until, resources) {
  const query = [["from", from], ["until", until], ...resources.map((name) => ["resource", name])];
  return json(`pools/${pool}/calendar?${new URLSearchParams(query)}`);
}

export async function latest(pool, limit) {
  const lines = await ask(`pools/${pool}/orders?latest=true&format=jsonl&limit=${limit}`);
  return lines.split("\n").filter(Boolean).map((line) => JSON.parse(line)).reverse();
}
