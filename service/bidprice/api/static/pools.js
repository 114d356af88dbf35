// The list of pools. The address's fragment names the one on show, so that it can be linked to.

import { byId, element, matching, reconcile, write } from "./dom.js";
import { amount, count, counted } from "./format.js";

const MOST_LISTED = 50;
const FILTER_FROM = 9;

export class PoolList {
  #pools = new Map();
  #chosen;

  constructor() {
    byId("pool-filter").addEventListener("input", () => this.#draw());
  }

  // Returns the id of the pool to show.
  show(listed) {
    this.#pools = new Map(listed.map((pool) => [pool.id, pool]));
    const usual = [this.#chosen, "default", listed[0]?.id].find((id) => this.#pools.has(id));
    this.#chosen = location.hash.slice(1) || usual;
    this.#draw();
    return this.#chosen;
  }

  #draw() {
    const filter = byId("pool-filter");
    filter.hidden = this.#pools.size < FILTER_FROM && !filter.value;
    const found = matching([...this.#pools.keys()], filter.value);
    reconcile(byId("pools"), found.slice(0, MOST_LISTED), link, (node, id) => this.#fill(node, id));
    const shown = Math.min(found.length, MOST_LISTED);
    write(byId("pool-count"), shown < this.#pools.size ? `${shown} of ${count(this.#pools.size)} pools` : "");
  }

  #fill(node, id) {
    const { orders, revenue, owner } = this.#pools.get(id);
    const [, figures, where] = node.children;
    node.setAttribute("aria-current", id === this.#chosen);
    write(figures, orders == null ? "not readable just now" : `${counted(orders, "order")} · ${amount(revenue)}`);
    write(where, owner ? `on ${owner.replace(/^https?:\/\//, "")}` : "");
  }
}

function link(id) {
  return element("a", { href: `#${id}`, title: id }, element("strong", {}, id), element("small"), element("small"));
}
