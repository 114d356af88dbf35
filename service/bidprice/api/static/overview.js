// A pool's first screen: money and occupancy, a trial's outcome, and then its calendar and its resources.

import { linkTo } from "./address.js";
import * as api from "./api.js";
import * as calendar from "./calendar.js";
import { card, h, notice, table } from "./dom.js";
import { amount, count, counted, listed, percent } from "./format.js";
import { REASONS } from "./reasons.js";
import { heading, resourceTable } from "./resources.js";
import { troubles } from "./solver.js";
import { DAY_MS } from "./zone.js";

const AHEAD_DAYS = 30;
const MOST_READ = 100; // resources that one request may name

export async function show(pool, at) {
  const [dates, ahead] = await Promise.all([calendar.show(pool, at), occupancy(pool)]);
  const figures = [...(pool.isBudget ? budgets(pool) : []), ...money(pool), ...ahead, ...orders(pool)];
  const tile = ([name, value, note]) => h("div.card", { key: name }, h("span", name), h("strong", value), h("small", note));
  const resources = resourceTable(pool, at);
  const nodes = [
    [unsold(pool), ...troubles(pool.state)].map(notice),
    h("div", { id: "tiles" }, figures.map(tile)),
    trial(pool),
    pool.isBudget ? [resources, dates.nodes] : [dates.nodes, resources],
  ];
  return { nodes, after: dates.after };
}

function money({ state, money, hasCalendar, isBudget, resources }) {
  if (state.scoped) return [];
  const cost = [...resources.values()].reduce((sum, each) => sum + each.expected_overbooking_cost, 0);
  const note = (hasCalendar ? "of all orders that stand" : "this season") + (cost >= 0.005 ? `; overbooking may cost ${money.spell(cost)}` : "");
  const gain = Math.abs(state.gain_over_cap) < 1e-6 * Math.abs(state.revenue) ? 0 : state.gain_over_cap;
  return [
    [isBudget ? "Value served" : "Revenue", money.spell(state.revenue), note],
    ...(gain == null ? [] : [["Gain over a plain cap", money.spell(gain), "estimated, against taking orders as they come"]]),
  ];
}

function orders({ state: { scoped, orders, accepted, cancelled, holds, pace }, hasCalendar }) {
  const expected = !hasCalendar && `${amount(pace.expected_orders_low)}${pace.expected_orders_high > pace.expected_orders_low ? ` to ${amount(pace.expected_orders_high)}` : ""} expected in all`;
  const notes = [`${count(orders - accepted)} refused`, cancelled && `${count(cancelled)} cancelled`, holds && `${count(holds)} on hold`, expected];
  return scoped ? [] : [["Orders", amount(orders), notes.filter(Boolean).join(", ")]];
}

function budgets(pool) {
  const outlooks = pool.names.map((name) => [name, heading(pool, name)]).filter(([, outlook]) => outlook);
  const named = (test) => outlooks.filter(([, outlook]) => test(outlook)).map(([name]) => name);
  const tile = (title, names) => [title, `${count(names.length)} of ${count(outlooks.length)}`, listed(names, 3)];
  return [tile("Budgets used up", named((it) => it.isSpent)), tile("On course to run out", named((it) => it.runsOut && !it.isSpent))];
}

// Of the days to come, where there are days. Resources that are sold by the day count by their units.
async function occupancy(pool) {
  if (pool.isBudget) return [];
  const days = pool.names.filter((name) => pool.per(name) === "day").slice(0, MOST_READ);
  if (!days.length) {
    const open = [...pool.resources.values()].filter(({ capacity }) => capacity);
    const mean = open.reduce((sum, { sold, capacity }) => sum + sold / capacity, 0) / open.length;
    return open.length ? [["Sold", percent(mean), open.length > 1 ? "of each resource, on average" : "of the capacity"]] : [];
  }
  const from = pool.resources.get(days[0]).period_starts_at;
  const until = new Date(Date.parse(from) + (AHEAD_DAYS - 0.5) * DAY_MS).toISOString();
  const { periods } = await api.get(`${pool.path}/calendar`, { from, until, resource: days });
  const cells = periods.flatMap(({ resources }) => Object.values(resources));
  const share = (field) => cells.reduce((sum, cell) => sum + cell[field], 0) / (cells.reduce((sum, cell) => sum + cell.capacity, 0) || 1);
  const lastYear = cells.every((cell) => cell.last_year_sold != null) ? `${percent(share("last_year_sold"))} at this point last year` : "on the books";
  return [[`Occupancy, next ${AHEAD_DAYS} days`, percent(share("sold")), lastYear]];
}

function unsold({ resources }) {
  const atRisk = [...resources].filter(([, each]) => each.unsold_at_risk).map(([name, each]) => `${amount(each.unsold_at_risk)} of ${name}`);
  return atRisk.length && `Capacity may go unsold, although orders were refused on price: ${listed(atRisk, 3)}.`;
}

function trial(pool) {
  const { advice, mode } = pool.state;
  if (!advice) return null;
  const refused = Object.entries(advice).filter(([reason, { orders }]) => reason !== "accepted" && orders);
  const total = (pairs, field) => pairs.reduce((sum, [, advised]) => sum + advised[field], 0);
  const summary = `Of ${counted(total(Object.entries(advice), "orders"), "order")} in the trial, Bidprice would have refused ${count(total(refused, "orders"))}`;
  const link = (reason) => (pool.readsLog ? h("a", { href: linkTo({ pool: pool.id, view: "orders", advice: reason }) }, REASONS[reason]) : REASONS[reason]);
  const rows = refused.map(([reason, { orders, reward }]) => [{ key: reason }, link(reason), count(orders), pool.money.spell(reward)]);
  return card(
    "trial",
    mode === "trial" ? "What would have been refused" : "What the trial would have refused",
    null,
    h("p", refused.length ? `${summary}, worth ${pool.money.spell(total(refused, "reward"))}. All were accepted.` : `${summary}.`),
    rows.length && table(["Why", "Orders#", "Their rewards#"], rows),
  );
}
