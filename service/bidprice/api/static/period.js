// One period of one resource: how it looks in the calendar, and all its figures.

import { setPeriodCapacity, topUp } from "./changes.js";
import { button, facts, h } from "./dom.js";
import { amount, percent } from "./format.js";
import { describeRule, editRule } from "./rules.js";
import { addDays, DAY_MS, LENGTHS_MS, weekdayOf, WEEKDAYS } from "./zone.js";

const AHEAD = { days: 730, periods: 10_000 }; // how far a pool sells, unless it says

export class Period {
  constructor(pool, name, { starts_at, ends_at, resources }) {
    Object.assign(this, resources[name], { pool, name, starts_at, ends_at, per: pool.per(name) });
    const [start, now] = [starts_at, pool.resources.get(name).period_starts_at].map(Date.parse);
    const { book_ahead_days, rules } = pool.settings;
    const ahead = book_ahead_days ? book_ahead_days * DAY_MS : Math.min(AHEAD.days * DAY_MS, AHEAD.periods * LENGTHS_MS[pool.pers[0]]);
    this.isCurrent = start === now;
    this.share = this.capacity ? this.sold / this.capacity : Math.sign(this.sold);
    this.lotPrice = this.price * pool.lot(name)[0];
    this.title = this.per === "day" ? pool.zone.day(starts_at) : pool.zone.span(starts_at, ends_at);
    this.rules = Object.entries(rules).filter(([, rule]) => this.#meets(rule));
    const closing = this.rules.find(([, rule]) => rule.closed && !rule.segments && this.#isWithin(rule));
    [this.look, this.remark] =
      start < now ? ["ended", "It has ended."]
      : pool.state.status === "closed" ? ["off", "The pool's sales are closed."]
      : start >= Math.max(Date.now(), now) + ahead ? ["off", "It is further ahead than the pool sells."]
      : closing ? ["closed", `The rule ${closing[0]} has closed it.`]
      : !this.capacity ? ["closed", this.carried < 0 ? "A debt has taken all of it." : "Its capacity is 0."]
      : this.shortfall ? ["over"]
      : !this.remaining ? ["full"]
      : [this.sold > this.capacity ? "overbooked" : "open", pool.state.status === "paused" && "The pool is paused."];
  }

  #range({ from, until }) {
    return [from ? this.pool.zone.instant(from) : -Infinity, until ? this.pool.zone.instant(until) : Infinity];
  }

  #meets(rule) {
    const [from, until] = this.#range(rule);
    const isOnItsDay = () => rule.weekdays.includes(Object.keys(WEEKDAYS)[weekdayOf(this.pool.zone.date(this.starts_at))]);
    return (
      (rule.resources?.includes(this.name) ?? true) &&
      from < Date.parse(this.ends_at) && Date.parse(this.starts_at) < until &&
      (!rule.weekdays || LENGTHS_MS[this.per] > DAY_MS || isOnItsDay())
    );
  }

  #isWithin(rule) {
    const [from, until] = this.#range(rule);
    return LENGTHS_MS[this.per] <= DAY_MS || (!rule.weekdays && from <= Date.parse(this.starts_at) && Date.parse(this.ends_at) <= until);
  }
}

function left({ remaining, overbooking, shortfall }) {
  if (shortfall) return h("span.bad", `None: ${amount(shortfall)} more than is allowed`);
  const beyond = Math.min(remaining, overbooking);
  return beyond ? `${amount(remaining - beyond)}, and ${amount(beyond)} more by overbooking` : amount(remaining);
}

function pace({ sold, last_year_sold: then, look }) {
  if (then == null) return "Not known";
  const lead = Math.round(sold - then);
  return `${amount(then)}${look === "ended" ? "" : " by now"}: ${lead ? `${amount(Math.abs(lead))} ${lead > 0 ? "ahead" : "behind"}` : "level"}`;
}

export function periodPanel(period) {
  if (!period) return h("aside.quiet", { id: "period", "aria-label": "The chosen period" }, "Choose a period to see its figures.");
  const { pool, name, starts_at, sold, capacity, carried, held, expected_to_stand, rules } = period;
  const isOver = period.look === "ended";
  const isForecast = !isOver && pool.state.policy === "auto";
  const date = pool.zone.date(starts_at);
  const dates = pool.byDays ? { from: date, until: period.per === "day" ? addDays(date, 1) : pool.zone.date(period.ends_at) } : { from: starts_at, until: period.ends_at };
  return h(
    "aside",
    { id: "period", "aria-label": "The chosen period", "aria-live": "polite" },
    h("h3", period.title),
    h("p.quiet", name, period.remark && `. ${period.remark}`),
    facts([
      !isOver && period.remaining && ["Price", pool.unitPrice(name, period.price)],
      [pool.isBudget ? "Spent" : "Sold", `${amount(sold)} of ${amount(capacity)} (${percent(period.share)})${held ? `, ${amount(held)} on hold` : ""}`],
      ["Carried over", carried && amount(carried)],
      [pool.isBudget ? "Overspent" : "Overbooked", sold > capacity && amount(sold - capacity)],
      !isOver && ["Left", left(period)],
      ["After cancellations", Math.abs(expected_to_stand - sold) > 0.01 * sold && `about ${amount(expected_to_stand)}`],
      [pool.isBudget ? "Value served" : "Revenue", pool.money.spell(period.revenue)],
      isForecast && ["Still expected", `${amount(Math.round(10 * period.expected_demand) / 10)}; ${percent(period.sell_out_chance)} chance of ${pool.isBudget ? "running" : "selling"} out`],
      (period.last_year_sold != null || !pool.isBudget) && ["Last year", pace(period)],
    ]),
    rules.length && h("ul", rules.map(([title, rule]) => h("li", h("strong", title), `: ${describeRule(pool, rule)}`))),
    pool.mayChange && !isOver && h(
      "div.line",
      button("Add a rule", editRule(pool, null, { ...dates, resources: pool.names.length > 1 ? [name] : undefined })),
      button("Set capacity", setPeriodCapacity(pool, name, starts_at)),
      button("Top up", topUp(pool, name, starts_at)),
    ),
  );
}
