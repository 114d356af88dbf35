// The last few orders, and why each was answered as it was.

import * as api from "./api.js";
import { byId, element, reconcile, say } from "./dom.js";
import { amount, count, counted, exact, verdict } from "./format.js";
import { outcome, ranked, why } from "./options.js";

const ROWS = 12;
const MOST_NAMED = 12;
const MOST_OPTIONS = 20;
const NEEDS_ADMIN = "Recent decisions need an admin key. Use “Change key” above to give one.";

export class Decisions {
  #weakKey = null;
  #shown = [];
  #opened = new Set();

  // Never fails: the rest of the page can do without the log.
  async read(pool) {
    const key = api.key;
    if (key === this.#weakKey) return { orders: [], note: NEEDS_ADMIN };
    try {
      const orders = await api.latest(pool, ROWS);
      return { orders, note: orders.length ? "" : "No orders yet." };
    } catch (error) {
      if (error.status === 403) this.#weakKey = key;
      return { orders: [], note: error.status === 403 ? NEEDS_ADMIN : `They cannot be read: ${error.message}.` };
    }
  }

  show({ orders, note }, zone) {
    const rows = new Map();
    const latest = new Set(orders.map(name));
    // An order whose options are open stays, however many come after it.
    const kept = this.#shown.filter((order) => order.pool === orders[0]?.pool && this.#opened.has(name(order)) && !latest.has(name(order)));
    this.#shown = [...orders, ...kept];
    for (const order of this.#shown) {
      const key = name(order);
      const toggle = (button) => {
        if (!this.#opened.delete(key)) this.#opened.add(key);
        button.ariaExpanded = this.#opened.has(key);
        this.show({ orders: this.#shown, note }, zone);
      };
      rows.set(`${key} ${order.status}`, () => row(order, zone, this.#opened.has(key), toggle));
      if (this.#opened.has(key)) optionRows(order, zone).forEach((make, place) => rows.set(`${place} of ${key}`, make));
    }
    reconcile(byId("decisions"), [...rows.keys()], (key) => rows.get(key)());
    byId("decision-table").hidden = !orders.length;
    say(byId("decision-note"), note);
  }
}

const name = (order) => `${order.time} ${order.id}`;
const cell = (text, className, title = text) => element("td", { className, title }, text);

function row(order, zone, isOpen, toggle) {
  const hasMovedOn = !["accepted", "rejected"].includes(order.status);
  const came = zone ? zone.wall(order.time) : new Date(order.time).toLocaleString();
  const [asked, ...numbers] = terms(order, zone);
  if (order.options) {
    const button = element("button", { type: "button", className: "plain", ariaExpanded: isOpen }, counted(order.options.length, "option"));
    button.onclick = () => toggle(button);
    const reason = why(order);
    asked.append(element("small", { className: "why", title: reason }, button, " ", reason));
  }
  return element(
    "tr",
    {},
    cell(element("bdi", { dir: "ltr" }, order.id), "wide quiet", `${order.id}, ${came}`),
    asked,
    ...numbers,
    cell(...(hasMovedOn ? [order.status, order.status === "confirmed" ? "good" : ""] : verdict(order))),
  );
}

// A function for each row, which makes it.
function optionRows(order, zone) {
  const line = (...cells) => element("tr", { className: "option" }, cell("", "wide"), ...cells);
  const rows = ranked(order).slice(0, MOST_OPTIONS).map((option) => () => {
    const [asked, ...numbers] = terms(option, zone);
    asked.prepend(element("bdi", {}, option.name), ": ");
    return line(asked, ...numbers, cell(...outcome(option, order)));
  });
  const others = order.options.length - rows.length;
  return others ? [...rows, () => line(element("td", { className: "quiet", colSpan: 4 }, `and ${count(others)} more, no better than these`))] : rows;
}

// The cells of an order's or an option's demand, reward and price.
function terms({ demand, reward, price, starts_at, ends_at }, zone) {
  const demands = Object.entries(demand);
  const named = demands.slice(0, MOST_NAMED).map(([name, units]) => (units === 1 ? name : `${name} ×${amount(units)}`));
  const asked = cell(named.join(", ") + (demands.length > MOST_NAMED ? ", …" : ""), "");
  if (zone) {
    const dates = zone.span(starts_at, ends_at);
    asked.append(element("small", { title: dates }, dates));
  }
  return [asked, cell(amount(reward), "number", exact(reward)), cell(amount(price), "number", exact(price))];
}
