// The last few orders, and why each was answered as it was.

import * as api from "./api.js";
import { byId, element, reconcile, say } from "./dom.js";
import { amount, exact, verdict } from "./format.js";

const ROWS = 12;
const MOST_NAMED = 12;
const NEEDS_ADMIN = "Recent decisions need an admin key. Use “Change key” above to give one.";

export class Decisions {
  #weakKey = null;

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
    const keyed = new Map(orders.map((order) => [`${order.time} ${order.id} ${order.status}`, order]));
    reconcile(byId("decisions"), [...keyed.keys()], (key) => row(keyed.get(key), zone));
    byId("decision-table").hidden = !orders.length;
    say(byId("decision-note"), note);
  }
}

function row(order, zone) {
  const cell = (text, className, title = text) => element("td", { className, title }, text);
  const demands = Object.entries(order.demand);
  const named = demands.slice(0, MOST_NAMED).map(([name, units]) => (units === 1 ? name : `${name} ×${amount(units)}`));
  const hasMovedOn = !["accepted", "rejected"].includes(order.status);
  const came = zone ? zone.wall(order.time) : new Date(order.time).toLocaleString();
  const asked = cell(named.join(", ") + (demands.length > MOST_NAMED ? ", …" : ""), "");
  if (zone) {
    const dates = zone.span(order.starts_at, order.ends_at);
    asked.append(element("small", { title: dates }, dates));
  }
  return element(
    "tr",
    {},
    cell(element("bdi", { dir: "ltr" }, order.id), "wide quiet", `${order.id}, ${came}`),
    asked,
    cell(amount(order.reward), "number", exact(order.reward)),
    cell(amount(order.price), "number", exact(order.price)),
    cell(...(hasMovedOn ? [order.status, order.status === "confirmed" ? "good" : ""] : verdict(order))),
  );
}
