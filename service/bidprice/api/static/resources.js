// The table of resources, a page at a time, and the choice of those to chart.

import { byId, element, matching, reconcile, write } from "./dom.js";
import { amount, count, exact, percent } from "./format.js";
import { hasCalendar } from "./zone.js";

const PAGE = 10;
const NOTABLE_CHANCE = 0.005;
const COLOURS = [0, 1, 2, 3, 4, 5, 6, 7].map((number) => `var(--series-${number})`);

export const allowed = (resource) => resource.capacity + resource.overbooking;
export const shareOf = (resource, units) => (allowed(resource) ? Math.min(1, units / allowed(resource)) : 0);

const RANKS = {
  listed: () => 0,
  price: (resource) => -resource.price,
  left: (resource) => shareOf(resource, resource.remaining),
  ahead: (resource) => shareOf(resource, resource.remaining) - shareOf(resource, resource.planned_remaining),
};

export class Resources {
  listed = []; // the names from the top of the page on
  #pool;
  #all = new Map();
  #charted = new Map(); // each name's colour
  #byHand = false;
  #page = 0;
  #onChoice;

  constructor(onChoice) {
    this.#onChoice = onChoice;
    for (const id of ["resource-filter", "resource-order"]) byId(id).addEventListener("input", () => this.#turnTo(0));
    byId("resources-back").addEventListener("click", () => this.#turnTo(this.#page - 1));
    byId("resources-on").addEventListener("click", () => this.#turnTo(this.#page + 1));
  }

  // Returns the resources to chart, with their colours.
  show(state) {
    this.#all = new Map(Object.entries(state.resources));
    if (state.pool !== this.#pool || [...this.#charted.keys()].some((name) => !this.#all.has(name))) {
      this.#pool = state.pool;
      this.#charted.clear();
      this.#byHand = false;
      this.#page = 0;
      byId("resource-filter").value = "";
    }
    const differs = (resource) => resource.expected_to_stand !== resource.sold || resource.shortfall_chance;
    byId("standing-heading").hidden = ![...this.#all.values()].some(differs);
    write(byId("resource-caption"), hasCalendar(state) ? "in the current period" : "the notch is the plan");
    if (!this.#byHand) this.#chartTheDearest();
    this.#turnTo(this.#page);
    return new Map(this.#charted);
  }

  // Only one that is free gives way, so that the lines do not keep changing.
  #chartTheDearest() {
    const names = [...this.#all.keys()];
    const price = (name) => this.#all.get(name).price;
    const dearest = names.length > COLOURS.length ? this.#ranked(names, RANKS.price) : names;
    for (const name of dearest.slice(0, COLOURS.length).filter((name) => !this.#charted.has(name))) {
      const free = [...this.#charted.keys()].find((other) => !price(other));
      if (this.#charted.size < COLOURS.length) this.#chart(name);
      else if (price(name) && free) this.#chart(name, free);
    }
  }

  #chart(name, givingWay = this.#charted.keys().next().value) {
    if (this.#charted.size === COLOURS.length) this.#charted.delete(givingWay);
    const used = [...this.#charted.values()];
    this.#charted.set(name, COLOURS.find((colour) => !used.includes(colour)));
  }

  #toggle(name) {
    this.#byHand = true;
    if (!this.#charted.delete(name)) this.#chart(name);
    this.#onChoice();
  }

  #ranked(names, rank) {
    return names.toSorted((a, b) => rank(this.#all.get(a)) - rank(this.#all.get(b)));
  }

  #turnTo(page) {
    const found = matching([...this.#all.keys()], byId("resource-filter").value);
    const fitsAPage = this.#all.size <= PAGE;
    this.#page = Math.max(0, Math.min(page, Math.ceil(found.length / PAGE) - 1));
    const first = this.#page * PAGE;
    this.listed = this.#ranked(found, RANKS[fitsAPage ? "listed" : byId("resource-order").value]).slice(first);
    const names = this.listed.slice(0, PAGE);
    reconcile(byId("resources"), names, (name) => this.#row(name), (row, name) => this.#fill(row, name));
    const span = `${count(first + 1)}–${count(first + names.length)} of ${count(found.length)}`;
    write(byId("resource-count"), found.length ? span : "None match");
    byId("resource-tools").hidden = byId("resource-pager").hidden = fitsAPage;
    byId("resources-back").disabled = !first;
    byId("resources-on").disabled = first + PAGE >= found.length;
  }

  #row(name) {
    const box = element("input", { type: "checkbox", title: "Show in the charts", onchange: () => this.#toggle(name) });
    const parts = ["left", "notch"].map((className) => element("div", { className }));
    return element(
      "tr",
      {},
      element("td", { title: name }, element("label", {}, box, name)),
      element("td", {}, element("div", { className: "bar", role: "img" }, ...parts)),
      ...[0, 1].map(() => element("td", { className: "number" }, element("span"), element("small", { className: "quiet" }))),
      element("td", { className: "number" }),
    );
  }

  #fill(row, name) {
    const resource = this.#all.get(name);
    const { remaining, planned_remaining, shortfall, price } = resource;
    const [, , left, standing, priced] = row.children;
    const bar = row.querySelector(".bar");
    row.style.setProperty("--series", this.#charted.get(name) ?? "");
    row.querySelector("input").checked = this.#charted.has(name);
    bar.firstChild.style.width = `${100 * shareOf(resource, remaining)}%`;
    bar.lastChild.hidden = Boolean(resource.period_starts_at);
    bar.lastChild.style.left = `${100 * shareOf(resource, planned_remaining)}%`;
    bar.title = `${exact(remaining)} left; selling evenly would leave ${amount(planned_remaining)}`;
    write(left.firstChild, shortfall ? `${amount(shortfall)} short` : amount(remaining), shortfall ? "bad" : "");
    write(left.lastChild, ` of ${amount(allowed(resource))}`);
    const { expected_to_stand, shortfall_chance, expected_overbooking_cost } = resource;
    const isAtRisk = shortfall_chance >= NOTABLE_CHANCE;
    standing.hidden = byId("standing-heading").hidden;
    standing.title = `Chance that more stands than the capacity: ${percent(shortfall_chance)}. Expected cost: ${amount(expected_overbooking_cost)}.`;
    write(standing.firstChild, amount(expected_to_stand), shortfall_chance > 0.5 ? "warn" : "");
    write(standing.lastChild, isAtRisk ? ` ${percent(shortfall_chance)} over` : "");
    write(priced, amount(price));
    priced.title = exact(price);
  }
}
