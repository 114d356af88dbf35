// Finding orders, and one order with all that has happened to it.

import { go, linkWith } from "./address.js";
import * as api from "./api.js";
import { button, byId, card, facts, h, select, table } from "./dom.js";
import { count } from "./format.js";
import { explain, field, valuesOf } from "./forms.js";
import { demandOf, explainDecision, outcome, ranked, REASONS, STATUSES } from "./reasons.js";
import { addDays, isDate } from "./zone.js";

const PAGE = 20;
const MOST_ROWS = 500;
const MOST_OPTIONS = 20;
const FILTERS = ["reason", "status", "advice", "segment", "resource", "rule", "from", "until"];
const TONES = { accepted: "good", confirmed: "good", held: "warn", rejected: "bad" };

// An order that has ended keeps the terms on which it last stood. The log lists no changes for a plain confirmation.
function termsNow(order) {
  if (!order.changes) return { ...order, reward: order.settled_reward ?? order.reward, demand: order.settled_demand ?? order.demand };
  const last = order.changes.findLast(({ status }) => !["cancelled", "expired"].includes(status));
  return last ? { ...order, reward: last.reward, demand: last.demand, starts_at: last.starts_at, ends_at: last.ends_at } : order;
}

// An order that starts as it comes, and has no end, has no dates to tell.
const datesOf = (pool, { starts_at, ends_at }, order) => starts_at && (ends_at || starts_at !== (order.sold_at ?? order.time)) && pool.zone.span(starts_at, ends_at);
const status = (order) => h(`span.${TONES[order.status] ?? "quiet"}`, STATUSES[order.status]);

let search = {};

// A search may go through the whole log, so it is made once, and not at each refresh.
async function find(pool, at) {
  const filters = Object.fromEntries(FILTERS.map((name) => [name, at[name]]));
  const limit = Math.min(MOST_ROWS, Math.max(PAGE, Math.floor(at.rows) || 0));
  const query = { ...filters, until: isDate(at.until) ? addDays(at.until, 1) : at.until, latest: true, format: "jsonl", limit };
  const [key, isFiltered] = [JSON.stringify([pool.id, api.key, query]), Object.values(filters).some(Boolean)];
  if (!isFiltered || search.key !== key) {
    const found = api.ask("GET", `${pool.path}/orders`, { query, waitMs: api.SLOW_MS });
    search = { key, found: found.then(({ text }) => ({ orders: text.split("\n").filter(Boolean).map((line) => JSON.parse(line)).reverse() }), (error) => ({ error })) };
  }
  return { ...(await search.found), limit, isFiltered };
}

function filterForm(pool, at) {
  const any = (words) => [["", "Any"], ...Object.entries(words)];
  const onsubmit = (event) => {
    event.preventDefault();
    search = {};
    go({ ...Object.fromEntries(FILTERS.map((name) => [name, null])), rows: null, ...valuesOf(event.target) });
  };
  return h(
    "form.fields.filters",
    { onsubmit, key: JSON.stringify(FILTERS.map((name) => at[name])), "data-own": true, "aria-label": "Filters" },
    field("Decision", "reason", select({}, any(REASONS), at.reason)),
    field("Status now", "status", select({}, any(STATUSES), at.status)),
    (pool.state.advice || at.advice) && field("Advice in the trial", "advice", select({}, any(REASONS), at.advice)),
    field("Segment", "segment", { value: at.segment }),
    field("Resource", "resource", { value: at.resource }),
    field("Rule", "rule", { value: at.rule }),
    field("Came on or after", "from", { type: "date", value: at.from }),
    field("Came on or before", "until", { type: "date", value: at.until }),
    h("button.second", "Filter"),
  );
}

function row(pool, order, at) {
  const now = termsNow(order);
  const [reward, price] = pool.money.pair(now.reward, order.price);
  const reason = order.advice ?? order.reason;
  return [
    { key: order.id, class: order.id === at.order ? "chosen" : null },
    [h("a", { href: linkWith({ order: order.id }) }, order.id), h("small", pool.zone.time(order.sold_at ?? order.time))],
    [demandOf(now.demand), h("small", [datesOf(pool, now, order), order.segment].filter(Boolean).join(" · "))],
    reward,
    order.sold_at || reason === "closed" ? "–" : price,
    [status(order), h("small", order.sold_at ? "sold elsewhere" : reason !== "accepted" && `${order.advice ? "advice: " : ""}${REASONS[reason].toLowerCase()}`)],
  ];
}

async function log(pool, at) {
  if (!pool.readsLog) return h("p.quiet", "The list of orders needs an admin key or a read key. With this key you can find an order by its id.");
  const [{ orders, error, limit, isFiltered }, form] = [await find(pool, at), filterForm(pool, at)];
  if (error) return [form, h("p.bad", { role: "alert" }, explain(error, form))];
  if (!orders.length) return [form, h("p.quiet", isFiltered ? "No order matches." : "No orders yet.")];
  return [
    form,
    table(["Order", "For", "Reward#", "Price#", "Status"], orders.map((order) => row(pool, order, at))),
    orders.length === limit && h("div.line.end", limit < MOST_ROWS ? button("Show more", () => go({ rows: 2 * limit })) : h("span.quiet", `These are the latest ${count(limit)}. Filter to find earlier ones.`)),
  ];
}

function changes(pool, order) {
  const line = (time, what, terms) => [{}, pool.zone.time(time, true), what, terms && [demandOf(terms.demand), h("small", datesOf(pool, terms, order))], terms && pool.money.spell(terms.reward)];
  const first = order.sold_at ? "Sold elsewhere" : order.accepted ? (order.hold_seconds ? "Held" : "Accepted") : "Refused";
  const step = (change, at) => {
    const before = order.changes[at - 1]?.status ?? (order.accepted && (order.hold_seconds ? "held" : "accepted"));
    const what = (change.status === before ? "Amended" : STATUSES[change.status]) + (change.recorded ? ", by your own system" : "");
    return line(change.cancelled_at ?? change.time, what, !["cancelled", "expired"].includes(change.status) && change);
  };
  return table(["When", "What", "For", "Reward#"], [line(order.sold_at ?? order.time, first, order), ...order.changes.map(step)]);
}

function options(pool, order) {
  const line = (option) => [{}, option.name, [demandOf(option.demand), h("small", datesOf(pool, option, order))], ...pool.money.pair(option.reward, option.price), outcome(pool, option, order)];
  const others = order.options.length - MOST_OPTIONS;
  return [h("h3", "Its options"), table(["Option", "For", "Reward#", "Price#", "Outcome"], ranked(order).slice(0, MOST_OPTIONS).map(line)), others > 0 && h("p.quiet", `And ${count(others)} more, no better than these.`)];
}

async function details(pool, id) {
  const close = h("a", { href: linkWith({ order: null }) }, "Close");
  const order = await api.get(`${pool.path}/order`, { order: id }).catch((error) => ([404, 422].includes(error.status) ? null : Promise.reject(error)));
  if (!order) return card("order", `Order ${id}`, close, h("p", "This pool has no such order."));
  const now = termsNow(order);
  const terms = [
    ["Status", [status(order), order.expires_at && ` until ${pool.zone.time(order.expires_at, true)}`]],
    ["For", demandOf(now.demand)],
    ["Dates", datesOf(pool, now, order)],
    ["Reward", pool.money.spell(now.reward)],
    ["Segment", order.segment],
  ];
  return card("order", `Order ${id}`, close, h("p.effect", explainDecision(pool, order)), facts(terms), h("h3", "What happened"), changes(pool, order), order.options && options(pool, order));
}

let revealed;

export async function show(pool, at) {
  const onsubmit = (event) => {
    event.preventDefault();
    go({ order: event.target.elements.order.value.trim() });
  };
  const byItsId = h("form.line", { onsubmit, role: "search" }, h("input", { name: "order", type: "search", required: true, placeholder: "An order's id", "aria-label": "An order's id" }), h("button", "Find"));
  const [order, list] = await Promise.all([at.order && details(pool, at.order), log(pool, at)]);
  const after = () => {
    if (at.order && at.order !== revealed) byId("order").focus();
    revealed = at.order;
  };
  if (order) order.tabIndex = -1;
  return { nodes: [order, card("orders", "Orders", byItsId, list)], after };
}
