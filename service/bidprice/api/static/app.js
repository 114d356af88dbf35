// The polling loop, and which of the page's states is on show.

import * as api from "./api.js";
import { Calendar } from "./calendar.js";
import { drawCharts } from "./charts.js";
import { Decisions } from "./decisions.js";
import { byId, say, write } from "./dom.js";
import { showOverview } from "./overview.js";
import { PoolList } from "./pools.js";
import { QuoteForm } from "./quote.js";
import { Resources } from "./resources.js";
import { hasCalendar, Zone } from "./zone.js";

const PAUSE_MS = 1000;
const LONGEST_PAUSE_MS = 10_000;
const REST_FACTOR = 5; // a large pool is asked less often, since reading it takes the service's time

const pools = new PoolList();
const resources = new Resources(refresh);
const calendar = new Calendar(refresh);
const decisions = new Decisions();
const quote = new QuoteForm();
let round = 0;
let timer, lastSeen;
let redraw = () => {};

function show(view) {
  for (const id of ["key-form", "empty", "board"]) byId(id).hidden = id !== view;
  byId("forget-key").hidden = !api.key || view === "key-form";
}

function showLink(text, className, trouble) {
  write(byId("link"), text, className);
  say(byId("trouble"), trouble);
  byId("board").classList.toggle("stale", Boolean(trouble));
}

// `current` passes an answer on only if no later round has begun meanwhile.
async function update(current) {
  const listed = await current(api.pools());
  const pool = pools.show(listed);
  show(listed.length ? "board" : "empty");
  if (byId("pool-name").textContent !== pool) byId("pool").hidden = true;
  if (!listed.length) return;
  const state = await current(api.state(pool));
  const zone = hasCalendar(state) ? new Zone(await current(api.settings(pool))) : null;
  const charted = resources.show(state);
  const reads = [api.trace(pool, [...charted.keys()]), decisions.read(pool), calendar.read(state, zone, resources.listed)];
  const [trace, log, periods] = await current(Promise.all(reads));
  byId("pool").hidden = false;
  showOverview(state, zone);
  calendar.show(periods);
  decisions.show(log, zone);
  quote.offer(state, zone);
  redraw = () => drawCharts(state, trace, charted, zone);
  redraw();
}

function showFailure(error) {
  if (error.status === 401) {
    show("key-form");
    showLink("Locked", "quiet");
    byId("key-refused").hidden = !api.key;
    byId("key").focus();
    return;
  }
  const age = lastSeen && !byId("pool").hidden ? ` These figures are from ${lastSeen.toLocaleTimeString()}.` : "";
  const label = error.status === 0 ? "Unreachable" : "Waiting";
  showLink(label, error.status === 0 ? "bad" : "warn", `Trying again: ${error.message}.${age}`);
}

async function refresh() {
  clearTimeout(timer);
  const mine = ++round;
  const started = performance.now();
  const current = async (pending) => {
    const answer = await pending;
    if (mine !== round) throw new Error("overtaken");
    return answer;
  };
  try {
    await update(current);
    lastSeen = new Date();
    showLink("Live", "good");
  } catch (error) {
    if (mine !== round) return;
    showFailure(error);
    if (error.status === 401) return;
    if (!(error instanceof api.Refused)) reportError(error);
  }
  const pause = Math.min(LONGEST_PAUSE_MS, Math.max(PAUSE_MS, REST_FACTOR * (performance.now() - started)));
  timer = setTimeout(() => document.hidden || refresh(), pause);
}

function useKey(key) {
  api.setKey(key);
  byId("key").value = "";
  refresh();
}

byId("key-form").addEventListener("submit", (event) => {
  event.preventDefault();
  useKey(byId("key").value.trim());
});
byId("forget-key").addEventListener("click", () => useKey(""));
document.addEventListener("visibilitychange", () => document.hidden || refresh());
addEventListener("hashchange", refresh);
addEventListener("resize", () => redraw());
refresh();
