// Periods as cells, each with its price and shaded by how much of it is sold: in months, or in strips.

import { byId, element, reconcile, write } from "./dom.js";
import { amount, exact, percent } from "./format.js";

const HEADINGS = {
  day: [{ weekday: "short" }, { day: "numeric" }],
  week: [{ month: "short" }, { day: "numeric" }],
  month: [{ year: "numeric" }, { month: "short" }],
};
const SHORT_HEADING = [{ weekday: "short" }, { hour: "2-digit", minute: "2-digit" }];
const MONDAY = Date.UTC(2024, 0, 1);

const byStart = (periods) => new Map(periods.map((period) => [period.starts_at, period]));
const cell = (tag) => element(tag, { className: "period" }, element("small"), element("span"));

export function showMonths(view) {
  const { zone } = view;
  const months = new Map();
  for (const period of view.periods) {
    const name = zone.format(period.starts_at, { month: "long", year: "numeric" });
    months.set(name, [...(months.get(name) ?? []), period]);
  }
  reconcile(byId("calendar-months"), [...months.keys()], month, ({ lastChild: grid }, name) => {
    const days = byStart(months.get(name));
    reconcile(grid, [...days.keys()], () => cell("div"), (node, start) => {
      const date = new Date(zone.wall(start).slice(0, 10));
      node.style.gridColumn = date.getUTCDay() || 7;
      write(node.firstChild, String(date.getUTCDate()));
      fill(node, view, view.rows[0], days.get(start));
    });
  });
}

function month(name) {
  const weekday = (n) => new Date(MONDAY + n * 86_400_000).toLocaleDateString(undefined, { weekday: "short", timeZone: "UTC" });
  const weekdays = element("div", { className: "days quiet" }, ...[0, 1, 2, 3, 4, 5, 6].map((n) => element("small", {}, weekday(n))));
  return element("div", {}, element("h3", {}, name), weekdays, element("div", { className: "days" }));
}

export function showStrips(view) {
  const periods = byStart(view.periods);
  const keys = periods.size ? ["", ...periods.keys()] : [];
  const formats = HEADINGS[view.per] ?? SHORT_HEADING;
  const heading = () => element("th", { scope: "col" }, element("small"), element("span"));
  reconcile(byId("calendar-heading"), keys, heading, (node, start) => {
    formats.forEach((format, line) => write(node.children[line], start && view.zone.format(start, format)));
  });
  reconcile(byId("calendar-rows"), view.rows, () => element("tr"), (row, name) => {
    const make = (start) => (start ? cell("td") : element("th", { scope: "row", title: name }, name));
    reconcile(row, keys, make, (node, start) => start && fill(node, view, name, periods.get(start)));
  });
}

function fill(node, { zone, now }, name, { starts_at, ends_at, resources }) {
  const { capacity, sold, held, remaining, price } = resources[name];
  const hasEnded = Date.parse(starts_at) < now;
  const share = capacity ? Math.max(0, sold / capacity) : 0;
  node.style.setProperty("--sold", `${Math.round(100 * Math.min(1, share))}%`);
  node.classList.toggle("ended", hasEnded);
  node.classList.toggle("current", Date.parse(starts_at) === now);
  node.classList.toggle("over", sold > capacity);
  write(node.lastChild, hasEnded ? "" : remaining ? amount(price, 1e3) : capacity ? "full" : "–");
  node.title = [
    `${name}, ${zone.span(starts_at, ends_at)}`,
    `${exact(sold)} of ${exact(capacity)} sold (${percent(share)})${held ? `, of which ${exact(held)} on hold` : ""}`,
    hasEnded ? "It has ended." : `${exact(remaining)} left; price ${exact(price)}`,
  ].join("\n");
}
