// The polling loop, and which of the views is on show.

import { linkTo, place, refresh } from "./address.js";
import * as api from "./api.js";
import { poolActions } from "./changes.js";
import * as data from "./data.js";
import { byId, h, patch, select } from "./dom.js";
import * as orders from "./orders.js";
import * as overview from "./overview.js";
import { Pool } from "./pool.js";
import * as quote from "./quote.js";
import * as rules from "./rules.js";
import * as solver from "./solver.js";

const PAUSE_MS = 1500;
const LONGEST_PAUSE_MS = 15_000;
const REST_FACTOR = 5; // A large pool is asked less often, since reading it takes the service's time.

// Each has `show(pool, place)`, which reads what it needs, and gives its nodes and what to do once they stand.
const VIEWS = [
  ["", "Overview", overview, () => true],
  ["orders", "Orders", orders, (pool) => !pool.state.scoped],
  ["quote", "Quote", quote, (pool) => pool.mayQuote],
  ["rules", "Rules", rules, (pool) => !pool.state.scoped],
  ["data", "Data", data, () => true],
  ["solver", "Solver", solver, (pool) => !pool.state.scoped],
];

let round = 0;
let timer, lastSeen, shownPool;

async function read() {
  const [{ pools }, { role }] = await Promise.all([api.get("pools"), api.get("key")]);
  const ids = pools.map(({ id }) => id);
  if (!place().pool && ids.length) history.replaceState(null, "", linkTo({ ...place(), pool: ids.includes("default") ? "default" : ids[0] }));
  const at = place();
  const choices = [...(ids.includes(at.pool) ? [] : [[at.pool, "Choose a pool"]]), ...ids.map((id) => [id, id])];
  const onchange = ({ target }) => (location.hash = target.value);
  const choice = ids.length > 0 && select({ "aria-label": "Pool", onchange }, choices, at.pool);
  if (!ids.includes(at.pool)) return { choice, nodes: noPool(at.pool) };
  patch(byId("pool-choice"), choice); // So a pool that cannot be read can still be left.
  const pool = new Pool(...(await Promise.all([api.get("state", { pool: at.pool }), api.get(`pools/${at.pool}`)])), role);
  const views = VIEWS.filter(([, , , applies]) => applies(pool));
  const [name, title, view] = views.find(([name]) => name === (at.view ?? "")) ?? views[0];
  const { nodes, after } = await view.show(pool, at);
  const tab = ([view, label]) => h("a", { href: linkTo({ pool: pool.id, view }), "aria-current": view === name ? "page" : null }, label);
  return {
    choice,
    after,
    title: `${pool.id} · ${title} · Bidprice`,
    nodes: h("div.stack", { key: pool.id }, heading(pool), h("nav", { "aria-label": "Views" }, views.map(tab)), h("div.stack", { key: name }, nodes)),
  };
}

function heading(pool) {
  const { status, mode, closes_at, policy } = pool.state;
  const chips = [
    h(`span.${status === "open" ? "good" : "warn"}`, { open: "Open", paused: "Paused", closed: "Closed" }[status]),
    mode === "trial" && h("span.warn", "In a trial"),
    policy === "fcfs" && h("span", "A plain cap"),
    closes_at && h("span", `${pool.settings.renew ? "Renews" : "Closes"} ${pool.zone.time(closes_at)}`),
    h("span", `Times in ${pool.zone.name}`),
  ];
  return h("div.title", h("h1", pool.id), h("div.chips", chips), h("div.line", pool.mayChange && poolActions(pool)));
}

function noPool(id) {
  const help = ["Start the service with a pool file, or make a pool in the ", h("a", { href: "docs" }, "API docs"), ". It will appear here by itself."];
  return h("section.card.alone", h("h1", id ? `There is no pool ${id} that you can see` : "No pools yet"), h("p.quiet", help));
}

function showLink(text, className, trouble) {
  patch(Object.assign(byId("link"), { className }), text);
  patch(Object.assign(byId("trouble"), { hidden: !trouble }), trouble);
  byId("key-form").hidden = text !== "Locked";
  byId("forget-key").hidden = !api.key || text === "Locked";
}

function showFailure(error) {
  if (error.status === 401) {
    patch(byId("board"));
    patch(byId("pool-choice"));
    showLink("Locked", "quiet");
    byId("key-refused").hidden = !api.key;
    byId("key").focus();
    return;
  }
  const age = byId("board").firstChild ? ` These figures are from ${lastSeen.toLocaleTimeString("en-GB", { timeZoneName: "short" })}.` : "";
  showLink(...(error.status === 0 ? ["Unreachable", "bad"] : ["Waiting", "warn"]), `Trying again: ${error.message}.${age}`);
}

async function update() {
  clearTimeout(timer);
  const [mine, started] = [++round, performance.now()];
  let took = 0;
  if (shownPool !== place().pool) patch(byId("board")); // Its buttons would act on the wrong pool.
  try {
    const { choice, nodes, after, title } = await read();
    if (mine !== round) return;
    patch(byId("pool-choice"), choice);
    patch(byId("board"), nodes);
    [document.title, lastSeen, shownPool] = [title ?? "Bidprice", new Date(), place().pool];
    showLink("Live", "good");
    took = performance.now() - started;
    await after?.();
  } catch (error) {
    if (mine !== round) return;
    showFailure(error);
    if (error.status === 401) return;
    if (!(error instanceof api.Refused)) reportError(error);
  }
  const pause = Math.min(LONGEST_PAUSE_MS, Math.max(PAUSE_MS, REST_FACTOR * took));
  if (mine === round) timer = setTimeout(() => document.hidden || update(), pause);
}

function useKey(key) {
  api.setKey(key);
  byId("key").value = "";
  patch(byId("board"));
  refresh();
}

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey(byId("key").value.trim());
});
byId("forget-key").addEventListener("click", () => useKey(""));
document.addEventListener("visibilitychange", () => document.hidden || update());
addEventListener("hashchange", update);
update();
