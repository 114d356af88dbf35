// The form that asks what an order would be told.

import * as api from "./api.js";
import { byId, element, matching, reconcile, write } from "./dom.js";
import { exact, verdict } from "./format.js";

const MOST_SUGGESTED = 50;
const DATE_INPUTS = { starts_at: "quote-starts", ends_at: "quote-ends" };

export class QuoteForm {
  #pool;
  #zone;
  #names = [];

  constructor() {
    byId("quote-add").addEventListener("click", () => this.#addRow("").querySelector("input").focus());
    byId("quote").addEventListener("input", () => write(byId("quote-answer"), ""));
    byId("quote").addEventListener("submit", (event) => {
      event.preventDefault();
      this.#ask();
    });
  }

  offer(state, zone) {
    this.#zone = zone;
    byId("quote-dates").hidden = !zone;
    for (const input of Object.values(DATE_INPUTS).map(byId)) {
      const type = zone?.byDays ? "date" : "datetime-local";
      if (input.type !== type || state.pool !== this.#pool) Object.assign(input, { value: "", type });
    }
    this.#names = Object.keys(state.resources);
    if (state.pool === this.#pool) return;
    this.#pool = state.pool;
    byId("quote-demands").replaceChildren();
    write(byId("quote-answer"), "");
    this.#addRow(this.#names[0]);
  }

  #addRow(value) {
    const name = element("input", { value, autocomplete: "off" });
    name.setAttribute("list", "resource-names");
    name.oninput = name.onfocus = () => {
      const found = matching(this.#names, name.value).slice(0, MOST_SUGGESTED);
      reconcile(byId("resource-names"), found, (value) => element("option", { value }));
    };
    const units = element("input", { type: "number", step: "any", value: 1 });
    const labels = [element("label", {}, "Resource ", name), element("label", {}, "Amount ", units)];
    return byId("quote-demands").appendChild(element("div", { className: "demand" }, ...labels));
  }

  // A row without a name is left out, and rows with the same name add up.
  #demand() {
    const demand = new Map();
    for (const row of byId("quote-demands").children) {
      const [name, units] = [...row.querySelectorAll("input")].map((input) => input.value.trim());
      if (name) demand.set(name, (demand.get(name) ?? 0) + Number(units));
    }
    return Object.fromEntries(demand);
  }

  // They go without an offset, so the service reads them in the pool's time zone.
  #dates() {
    return Object.fromEntries(Object.entries(DATE_INPUTS).map(([field, id]) => [field, (this.#zone && byId(id).value) || undefined]));
  }

  async #ask() {
    const pool = this.#pool;
    const order = { pool, reward: byId("quote-reward").valueAsNumber, demand: this.#demand(), ...this.#dates() };
    const [text, tone] = await api.quote(order).then((answer) => spell(answer, this.#zone), (error) => [error.message, "bad"]);
    if (pool === this.#pool) write(byId("quote-answer"), text, tone);
  }
}

function spell(answer, zone) {
  if (zone && answer.reason === "closed" && !answer.rule) return ["It would be rejected (closed): those dates are not on sale now.", "warn"];
  const when = zone && answer.period ? `, at ${zone.spell(answer.period)}` : "";
  const outcome = answer.accepted ? "accepted" : `rejected (${verdict(answer)[0]}${when})`;
  return [`It would be ${outcome}. Its price is ${exact(answer.price)}.`, answer.accepted ? "good" : "warn"];
}
