// How prices and stock have moved, and the health of the re-solves.

import { adjust } from "./address.js";
import * as api from "./api.js";
import { drawLines } from "./charts.js";
import { byId, card, facts, h, notice, select } from "./dom.js";
import { count, counted, duration, percent } from "./format.js";

const SLOW_RESOLVE_SECONDS = 5;
const MOST_LINES = 6;
const MOST_CHOICES = 200;

export function troubles({ resolves: { failed, last_error, running_seconds }, clock: { leap_seconds, ahead_seconds } }) {
  return [
    ahead_seconds && `This pool's time is ${duration(ahead_seconds)} ahead of the clock, and stands still.`,
    !ahead_seconds && leap_seconds && `The machine's clock has leapt ${duration(leap_seconds)} ahead, which is not believed yet.`,
    failed && `${counted(failed, "re-solve")} failed, so prices may be out of date${last_error ? `. The last error was: ${last_error}` : ""}.`,
    running_seconds > SLOW_RESOLVE_SECONDS && `A re-solve has been running for ${duration(running_seconds)}.`,
  ];
}

function health({ state: { resolves, policy, price_factor, pace, owner, season }, hasCalendar }) {
  return facts([
    ["Policy", policy],
    ["Share of its full prices", price_factor != null && `${percent(price_factor)}, by what has paid so far`],
    ["Learns from", pace.history_seasons ? (hasCalendar ? "A history, and its own orders" : `${counted(pace.history_seasons, "past season")}, and this one`) : "Its own orders"],
    ["Season", !hasCalendar && `${count(season)}, of which ${percent(Math.min(1, pace.progress))} has passed`],
    ["Re-solves", `${count(resolves.completed)} done, ${count(resolves.failed)} failed`],
    ["The last", resolves.last_seconds != null && `Took ${duration(resolves.last_seconds)}, while ${counted(resolves.last_lag_orders, "order")} came`],
    ["Age of the prices", `${duration(resolves.price_age_seconds)}, and ${counted(resolves.price_age_orders, "order")}`],
    ["Node", owner],
  ]);
}

export async function show(pool, at) {
  const dearest = pool.names.length > MOST_LINES ? pool.names.toSorted((a, b) => pool.resources.get(b).price - pool.resources.get(a).price) : pool.names;
  const names = pool.resources.has(at.chart) ? [at.chart] : dearest.slice(0, MOST_LINES).sort();
  const trace = await api.get(`${pool.path}/trace`, { resource: names });
  const times = trace.time.map((time) => `${pool.zone.wall(time)}:${time.slice(17, -1)}`);
  const line = (values) => (name) => ({ name, x: times, y: values(trace.resources[name] ?? { price: [], remaining: [] }, name) });
  const prices = line(({ price }, name) => price.map((each) => each * pool.lot(name)[0]));
  const left = line(({ remaining }, name) => remaining.map((units) => (100 * units) / (pool.resources.get(name).capacity + pool.resources.get(name).overbooking)));
  const choices = [["", pool.names.length > MOST_LINES ? `The ${MOST_LINES} dearest` : "All resources"], ...[...new Set([...pool.names.slice(0, MOST_CHOICES), ...names])].map((name) => [name, name])];
  const chart = (id, title) => h("div", h("h3", title + (pool.hasCalendar ? " in the current period" : "")), h("div.chart", { id, "data-own": true, role: "img", "aria-label": `${title} over time` }));
  const missed = trace.orders[0] ? ` The ${counted(trace.orders[0], "order")} before that are on the books, but not in the charts.` : "";
  const note = `The charts begin at ${pool.zone.time(trace.time[0])}, when the season began or the service last took up the pool.${missed}`;
  const tools = pool.names.length > 1 && select({ "aria-label": "Resources in the charts", onchange: ({ target }) => adjust({ chart: target.value }) }, choices, at.chart ?? "");
  return {
    nodes: [
      troubles(pool.state).map(notice),
      card("charts", "Prices and stock", tools, h("div.charts", chart("price-chart", "Price"), chart("stock-chart", "Left")), h("p.quiet", note)),
      card("health", "The solver", null, health(pool)),
    ],
    async after() {
      await drawLines(byId("price-chart"), names.map(prices).map((its) => ({ ...its, name: its.name + pool.lot(its.name)[1] })), "");
      await drawLines(byId("stock-chart"), names.map(left), "%");
    },
  };
}
