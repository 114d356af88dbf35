// A pool's name, its headline figures, and the health of its re-solves.

import { byId, element, reconcile, say, write } from "./dom.js";
import { amount, count, counted, duration, percent } from "./format.js";

const SLOW_RESOLVE_SECONDS = 5;
const NAMED = 3; // resources in a notice

// `zone` is null unless the pool has a calendar.
export function showOverview(state, zone) {
  document.title = `${state.pool} · Bidprice`;
  write(byId("pool-name"), state.pool);
  const tones = { open: "good", paused: "warn", closed: "warn" };
  reconcile(byId("facts"), facts(state, zone), (text) => element("span", { className: tones[text] ?? "" }, text));
  const figures = tiles(state, zone);
  reconcile(byId("tiles"), Object.keys(figures), tile, ({ children }, name) => {
    write(children[1], figures[name][0]);
    write(children[2], figures[name][1]);
  });
  say(byId("under-delivery"), underDelivery(state));
  say(byId("resolve-error"), [clockTrouble(state.clock), resolveTrouble(state.resolves)].filter(Boolean).join(" "));
}

function tile(name) {
  return element("div", { className: "card" }, element("span", {}, name), element("strong"), element("small"));
}

function facts({ status, policy, season, closes_at, pace, owner }, zone) {
  const when = { dateStyle: "medium", timeStyle: "short", timeZone: zone?.name };
  return [
    status,
    `policy ${policy}`,
    zone && `per ${new Intl.ListFormat("en-GB").format(zone.pers)}`,
    zone && `times in ${zone.name}`,
    season > 1 && `season ${count(season)}`,
    closes_at && `until ${new Date(closes_at).toLocaleString(undefined, when)}`,
    pace.history_seasons && `learns from ${zone ? "a history" : counted(pace.history_seasons, "past season")}`,
    owner && `owner ${owner}`,
  ].filter(Boolean);
}

function tiles(state, zone) {
  const { resources, revenue, orders, accepted, cancelled, holds, pace, resolves } = state;
  const changes = [cancelled && `${count(cancelled)} cancelled`, holds && `${count(holds)} on hold`];
  const cost = Object.values(resources).reduce((sum, resource) => sum + resource.expected_overbooking_cost, 0);
  changes.push(cost && `overbooking may cost ${amount(cost)}`);
  const { completed, last_seconds, last_lag_orders } = resolves;
  const last = `last ${duration(last_seconds)}, ${counted(last_lag_orders, "order")} late`;
  return {
    Revenue: [amount(revenue, 1e8), changes.filter(Boolean).join(", ") || (zone ? "in all" : "this season")],
    ...(state.gain_over_cap == null ? {} : { "Gain over a cap": gain(state) }),
    Orders: [amount(orders, 1e8), zone ? "in all" : `${percent(Math.min(1, pace.progress))} of the season`],
    ...(zone ? { Occupancy: occupancy(resources) } : { Expected: expected(pace) }),
    Acceptance: [orders ? percent(accepted / orders) : "–", `${count(accepted)} accepted`],
    "Re-solves": [count(completed), last_seconds == null ? "none yet" : last],
    "Age of prices": [duration(resolves.price_age_seconds), `${counted(resolves.price_age_orders, "order")} since`],
  };
}

function gain({ gain_over_cap, price_factor }) {
  return [amount(gain_over_cap, 1e8), price_factor < 1 ? `charges ${percent(price_factor)} of its prices` : "estimated"];
}

function expected({ expected_orders, expected_orders_low: low, expected_orders_high: high }) {
  return [amount(expected_orders, 1e8), low === high ? "orders in all" : `likely ${amount(low)} to ${amount(high)}`];
}

// Resources have different units, so each counts the same.
function occupancy(resources) {
  const open = Object.values(resources).filter(({ period_starts_at, capacity }) => period_starts_at && capacity);
  const mean = open.reduce((sum, { sold, capacity }) => sum + sold / capacity / open.length, 0);
  return [open.length ? percent(mean) : "–", open.length > 1 ? "now, on average" : "now"];
}

function underDelivery({ resources }) {
  const atRisk = Object.entries(resources).filter(([, resource]) => resource.unsold_at_risk);
  if (!atRisk.length) return "";
  const named = atRisk.slice(0, NAMED).map(([name, { unsold_at_risk }]) => `${amount(unsold_at_risk)} of ${name}`);
  if (atRisk.length > NAMED) named.push(`and ${counted(atRisk.length - NAMED, "other resource")}`);
  return `Capacity may go unsold, although orders were refused on price: ${named.join(", ")}.`;
}

function resolveTrouble({ failed, last_error, running_seconds }) {
  return [
    failed && `${counted(failed, "re-solve")} failed${last_error ? `; the last error was: ${last_error}` : ""}.`,
    running_seconds > SLOW_RESOLVE_SECONDS && `A re-solve has been running for ${duration(running_seconds)}.`,
  ].filter(Boolean).join(" ");
}

function clockTrouble({ leap_seconds, ahead_seconds }) {
  if (ahead_seconds) return `This pool's time is ${duration(ahead_seconds)} ahead of the clock, and stands still.`;
  return leap_seconds && `The machine's clock has leapt ${duration(leap_seconds)} ahead, which is not believed yet.`;
}
