// Why an order with options got the one that it did. A margin is a reward less its price.

import { amount } from "./format.js";

const margin = (option) => option.reward - option.price;

// The one taken comes first, then those that fitted, by margin.
export function ranked({ option: taken, options }) {
  const isTaken = (option) => option.name === taken;
  return [...options].sort((a, b) => isTaken(b) - isTaken(a) || b.fits - a.fits || margin(b) - margin(a));
}

export function why(order) {
  const [best, next] = ranked(order);
  if (order.reason === "closed") return "none was on sale";
  if (!best.fits) return "none fitted";
  if (!order.accepted) return `none paid its price; ${best.name} came nearest`;
  if (!next?.fits) return `took ${best.name}, the only one that fitted`;
  return `took ${best.name}: margin ${amount(margin(best))}, against ${amount(margin(next))} for ${next.name}`;
}

// Its text and tone.
export function outcome(option, order) {
  if (option.name === order.option) return ["taken", "good"];
  if (!option.fits) return ["not available", "warn"];
  return [margin(option) < 0 ? "below price" : `margin ${amount(margin(option))}`, "quiet"];
}
