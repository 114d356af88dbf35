// Why an order or a quote was answered as it was, in words. A margin is a reward less its price.

import { amount, listed } from "./format.js";

export const REASONS = { accepted: "Accepted", below_price: "Below its price", no_capacity: "No capacity", closed: "Closed" };
export const STATUSES = { accepted: "Accepted", rejected: "Refused", held: "On hold", confirmed: "Confirmed", cancelled: "Cancelled", expired: "Expired" };

const margin = (option) => option.reward - option.price;

export const demandOf = (demand) => listed(Object.entries(demand).map(([name, units]) => `${amount(units)} × ${name}`), 12) || "nothing";

// The one taken comes first, then those that fitted, by margin.
export function ranked({ option: taken, options }) {
  const isTaken = (option) => option.name === taken;
  return [...options].sort((a, b) => isTaken(b) - isTaken(a) || b.fits - a.fits || margin(b) - margin(a));
}

export function outcome(pool, option, order) {
  return option.name === order.option ? "Taken" : !option.fits ? "Not available" : margin(option) < 0 ? "Below its price" : `Margin of ${pool.money.spell(margin(option))}`;
}

function choice(pool, order) {
  const [best, next] = ranked(order);
  if (!best.fits) return "";
  if (!order.option) return ` Of its options, ${best.name} came nearest.`;
  if (!next?.fits) return ` It got ${best.name}, the only option that fitted.`;
  return ` It got ${best.name}, with a margin of ${pool.money.spell(margin(best))}, against ${pool.money.spell(margin(next))} for ${next.name}.`;
}

// `isNow` is for a quote, of which the pool's present status tells more.
function cause(pool, order, reason, isNow) {
  const [reward, price] = pool.money.pair(order.reward, order.price);
  const within = (period) => (period ? ` ${pool.byDays ? "on" : "in the period from"} ${pool.zone.spell(period)}` : "");
  if (reason === "accepted") return `the reward of ${reward} covers the price of ${price}${order.rule ? `, which the rule ${order.rule} lowered` : ""}.`;
  if (reason === "no_capacity") return `not enough ${order.resource ? `of ${order.resource} ` : ""}${isNow ? "is" : "was"} left${within(order.period)}.`;
  if (reason === "below_price") {
    const why = order.rule ? ` The rule ${order.rule} raised it.` : order.scarcest ? ` Most of that is for ${order.scarcest.resource}${within(order.scarcest.period)}, which later orders are expected to pay more for.` : "";
    return `the reward of ${reward} is below the price of ${price}.${why}`;
  }
  if (order.rule) return `the rule ${order.rule} does not allow it.`;
  const [is, are, has] = isNow ? ["is", "are", "has"] : ["was", "were", "had"];
  return {
    paused: `the pool ${is} paused.`,
    not_open_yet: `the pool's sales ${are} not open yet.`,
    season_over: `the pool's sales ${are} closed.`,
    start_has_passed: `its start ${has} passed.`,
    too_far_ahead: `its dates ${are} too far ahead.`,
  }[order.cause] ?? "the pool was paused or closed, or the dates were not on sale.";
}

export function explainDecision(pool, order, isNow = false) {
  if (order.sold_at) return "It was sold elsewhere, and recorded here whatever its price.";
  const reason = order.advice ?? order.reason;
  const verb = reason === "accepted" ? "accepted" : "refused";
  const head = order.advice && verb === "refused" ? `${isNow ? "It would be accepted" : "Accepted"} only because of the trial` : isNow ? `It would be ${verb}` : STATUSES[order.accepted ? "accepted" : "rejected"];
  return `${head}: ${cause(pool, order, reason, isNow)}${order.options && reason !== "closed" ? choice(pool, order) : ""}`;
}
