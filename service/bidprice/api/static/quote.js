// The form that asks what an order would be told.

import * as api from "./api.js";
import { button, card, h, patch, table } from "./dom.js";
import { field, number, submitting } from "./forms.js";
import { explainDecision, outcome, ranked } from "./reasons.js";

const MOST_SUGGESTED = 200;
const MOST_PARTS = 31;

let latest; // The form outlasts refreshes, and must speak of the pool as it now is.
let asked;

function demandRow(name) {
  return h("div.fields.demand", field("Resource", "demand", { value: name, list: "resource-names", required: true }), field("Amount", "amount", number({ value: 1, required: true, min: 1e-9 })));
}

function option(name) {
  const rows = h("div.stack", demandRow(name));
  const add = () => rows.appendChild(demandRow("")).querySelector("input").focus();
  return h("fieldset.option", h("legend", "What it asks for"), rows, h("div.fields", field("Reward", "reward", number({ required: true, min: null }), "What the whole order pays")), button("Add a resource", add));
}

// Rows with the same name add up.
function termsOf(fieldset) {
  const demand = new Map();
  for (const row of fieldset.querySelectorAll(".demand")) {
    const [name, units] = [...row.querySelectorAll("input")].map((input) => input.value.trim());
    demand.set(name, (demand.get(name) ?? 0) + Number(units));
  }
  return { reward: fieldset.querySelector("[name=reward]").valueAsNumber, demand: Object.fromEntries(demand) };
}

// Dates go without an offset, so the service reads them in the pool's time zone.
async function answer({ starts_at, ends_at, segment }, form) {
  const pool = latest;
  const each = [...form.querySelectorAll(".option")].map((fieldset, at) => ({ name: `option ${at + 1}`, ...termsOf(fieldset) }));
  const terms = each.length > 1 ? { options: each } : termsOf(form.querySelector(".option"));
  const mine = (asked = {});
  const quote = await api.send("POST", "quote", { json: { pool: pool.id, starts_at, ends_at, segment, ...terms } });
  if (mine !== asked) return null;
  const order = { ...quote, options: quote.options?.map((weighed, at) => ({ ...each[at], ...weighed })) };
  order.reward = (order.options ? ranked(order)[0] : terms).reward;
  const part = ({ resource, period, price, rule }) => [{}, resource, period && pool.zone.spell(period), [pool.money.beside(price, quote.price), rule && h("small", `by the rule ${rule}`)]];
  return [
    h("p.effect", explainDecision(pool, order, true)),
    order.options && table(["Option", "Reward#", "Price#", "Outcome"], ranked(order).map((its) => [{}, its.name, ...pool.money.pair(its.reward, its.price), outcome(pool, its, order)])),
    quote.parts.length > 1 && quote.parts.length <= MOST_PARTS && table(["Resource", "Period", "Its part of the price#"], quote.parts.map(part)),
    h("small.quiet", `As of ${pool.zone.time(Date.now(), true)}`),
  ];
}

function dateFields({ byDays, pers, zone }) {
  const type = byDays ? "date" : "datetime-local";
  const [start, end] = pers[0] === "day" ? ["Check-in", "Check-out"] : ["Starts", "Ends"].map((label) => (byDays ? label : `${label} (${zone.name})`));
  const hint = pers[0] === "day" ? "The day of leaving, which is not sold. One night, if empty." : "It takes nothing from then on. One period, if empty.";
  return [field(start, "starts_at", { type }, "Now, if empty"), field(end, "ends_at", { type }, hint)];
}

export function show(pool) {
  const output = h("div", { role: "status" });
  const forget = (form) => {
    asked = null;
    patch(form.querySelector("[role=status]"));
  };
  // An answer is only for the pool as it was.
  const shown = document.querySelector("#quote form");
  if (shown && JSON.stringify(latest.settings) !== JSON.stringify(pool.settings)) forget(shown);
  latest = pool;
  const options = h("div.stack", option(pool.names[0]));
  const restart = () => options.replaceChildren(option(pool.names[0]));
  const form = h(
    "form.stack",
    { "data-own": true, oninput: () => forget(form), onreset: () => [restart(), forget(form)], onsubmit: submitting(output, answer) },
    h("div.fields", pool.hasCalendar && dateFields(pool), field("Segment", "segment")),
    options,
    h("div.line", h("button", "Quote"), button("Add an option", () => [options.append(option("")), forget(form)]), h("button.second", { type: "reset" }, "Clear")),
    output,
  );
  const names = h("datalist", { id: "resource-names" }, pool.names.slice(0, MOST_SUGGESTED).map((value) => h("option", { value })));
  return { nodes: card("quote", "Try an order", h("span.quiet", "Nothing is sold"), form, names) };
}
