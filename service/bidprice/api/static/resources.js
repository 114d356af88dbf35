// Each resource or budget against its capacity, and where it is heading.

import { adjust } from "./address.js";
import { setCapacity, topUp } from "./changes.js";
import { button, card, h, select, table } from "./dom.js";
import { amount, count, percent } from "./format.js";
import { isPattern } from "./pool.js";
import { DAY_MS } from "./zone.js";

const PAGE = 25;
const TOO_EARLY = 0.05; // of a period. Before that, its pace says nothing.
const NOTABLE_CHANCE = 0.005;

const used = ({ sold, capacity }) => (capacity ? sold / capacity : sold > 0 ? 1 : 0);
const ORDERS = { used: ["Most used first", (its) => -used(its)], price: ["Highest price first", (its) => -its.price], listed: ["As listed", () => 0] };

// What a budget will have been asked for when its period ends: by the pool's forecast, or else at its pace so
// far. A cap by the minute or the hour is meant to fill, and has none.
export function heading(pool, name) {
  const its = pool.resources.get(name);
  const [start, end] = [its.period_starts_at ?? pool.state.opens_at, its.period_ends_at ?? pool.state.closes_at].map(Date.parse);
  if (end - start < 0.95 * DAY_MS) return null;
  const now = Math.min(end, Math.max(start, Date.now()));
  const passed = end ? (now - start) / (end - start) : pool.state.pace.progress;
  const toCome = its.expected_demand || (passed >= TOO_EARLY ? its.sold * Math.max(0, 1 / passed - 1) : 0);
  const runsOut = toCome > its.remaining;
  return {
    isSpent: its.remaining <= 0.001 * its.capacity && its.sold > 0,
    isKnown: its.expected_demand > 0 || passed >= TOO_EARLY,
    total: its.sold + toCome,
    runsOut,
    when: runsOut && end && now + ((end - now) * its.remaining) / toCome,
    end,
  };
}

function outlook(pool, name) {
  const its = pool.resources.get(name);
  if (!pool.isBudget) {
    const risk = its.shortfall_chance >= NOTABLE_CHANCE && h("small.warn", `${percent(its.shortfall_chance)} chance of more than ${amount(its.capacity)}`);
    return [amount(its.expected_to_stand ?? its.sold), risk];
  }
  const ahead = heading(pool, name);
  const spell = (time) => pool.zone.format(time, ahead.end - Date.now() > DAY_MS ? { day: "numeric", month: "short" } : { hour: "2-digit", minute: "2-digit", timeZoneName: "short" });
  if (!ahead) return h("span.quiet", `Renews each ${pool.per(name) ?? pool.settings.renew}`);
  if (ahead.isSpent) return [h("span.bad", "Used up"), ahead.end && h("small", `until ${spell(ahead.end)}`)];
  if (!ahead.isKnown) return h("span.quiet", "Too early to say");
  const total = `${amount(ahead.total)}${ahead.end ? ` by ${spell(ahead.end)}` : " in all"}`;
  return ahead.runsOut ? [h("span.warn", `Runs out${ahead.when ? ` about ${spell(ahead.when)}` : ""}`), h("small", `would need ${total}`)] : ["Within budget", h("small", total)];
}

function row(pool, name) {
  const its = pool.resources.get(name);
  const notes = [
    its.held && `${amount(its.held)} on hold`,
    its.carried && (its.carried > 0 ? `${amount(its.carried)} carried over` : `after a debt of ${amount(-its.carried)}`),
  ];
  const tone = its.sold > its.capacity ? "over" : pool.isBudget && used(its) >= 0.8 ? "high" : null;
  const bar = h("div.bar", { class: tone, style: { "--full": `${100 * Math.max(0, Math.min(1, used(its)))}%` } });
  const overbooking = Math.min(its.remaining, its.overbooking);
  const actions = [
    pool.isBudget && pool.per(name) && button("Top up", topUp(pool, name, its.period_starts_at), { "aria-label": `Top up ${name}` }),
    button("Capacity", setCapacity(pool, name), { "aria-label": `Capacity of ${name}` }),
  ];
  return [
    { key: name },
    [h("strong", name), pool.pers.length > 1 && h("small", pool.per(name) ? `each ${pool.per(name)}` : "sold once")],
    [`${amount(its.sold)} of ${amount(its.capacity)} (${percent(used(its))})`, bar, h("small", notes.filter(Boolean).join(", "))],
    its.shortfall ? h("span.bad", `${amount(its.shortfall)} over`) : [amount(its.remaining), overbooking && h("small", `${amount(overbooking)} by overbooking`)],
    outlook(pool, name),
    its.remaining ? pool.unitPrice(name, its.price) : "–",
    ...(pool.mayChange ? [h("div.line", actions)] : []),
  ];
}

function defaults(pool) {
  const line = (name) => h("p.line.quiet", `A new ${name} starts with ${amount(pool.settings.resources[name])}.`, pool.mayChange && button("Change", setCapacity(pool, name), { "aria-label": `Capacity of ${name}` }));
  return Object.keys(pool.settings.resources).filter(isPattern).slice(0, PAGE).map(line);
}

export function resourceTable(pool, { find = "", sort, page }) {
  sort = Object.hasOwn(ORDERS, sort) ? sort : pool.isBudget ? "used" : "listed";
  const rank = (name) => (pool.isBudget && sort === "used" && !heading(pool, name) ? 1 : ORDERS[sort][1](pool.resources.get(name)));
  const ranked = pool.names.filter((name) => name.toLowerCase().includes(find.toLowerCase())).map((name) => [rank(name), name]);
  const found = ranked.sort((a, b) => a[0] - b[0]).map(([, name]) => name);
  const number = Math.max(0, Math.min(Math.floor(page) || 0, Math.ceil(found.length / PAGE) - 1));
  const names = found.slice(number * PAGE, (number + 1) * PAGE);
  const tools = (pool.names.length > 10 || find) && [
    h("input", { type: "search", placeholder: "Find", "aria-label": "Find a resource", value: find, oninput: ({ target }) => adjust({ find: target.value, page: null }) }),
    select({ "aria-label": "Order of resources", onchange: ({ target }) => adjust({ sort: target.value, page: null }) }, Object.entries(ORDERS).map(([key, [label]]) => [key, label]), sort),
  ];
  const pager = found.length > PAGE && h(
    "div.line.end",
    h("span.quiet", `${count(number * PAGE + 1)} to ${count(number * PAGE + names.length)} of ${count(found.length)}`),
    button("Previous", () => adjust({ page: number - 1 }), { disabled: !number }),
    button("Next", () => adjust({ page: number + 1 }), { disabled: (number + 1) * PAGE >= found.length }),
  );
  const columns = pool.isBudget ? ["Budget", "Spent", "Left#", "Heading"] : ["Resource", "Sold", "Left#", "After cancellations#"];
  const title = pool.isBudget ? "Budgets" : !pool.hasCalendar ? "Resources" : pool.pers.join() === "day" ? "Today" : "Now";
  const rows = names.length ? table([...columns, "Price#", ...(pool.mayChange ? ["Change"] : [])], names.map((name) => row(pool, name))) : h("p.quiet", "None to show.");
  return card("resources", title, tools, rows, pager, defaults(pool));
}
