// Prices over time, and remaining capacity against the plan, as SVG.

import { byId, element, reconcile, write } from "./dom.js";
import { amount, percent } from "./format.js";
import { shareOf } from "./resources.js";
import { DAY_MS } from "./zone.js";

const MARGIN = { left: 46, right: 4, top: 8, bottom: 30 };
const SHARES = [0, 0.25, 0.5, 0.75, 1];

export function drawCharts(state, trace, charted, zone) {
  const lines = (values) => [...charted].map(([name, colour]) => ({ name, colour, values: values(name) }));
  const traced = (name) => trace.resources[name] ?? { price: [], remaining: [] };
  const left = (name) => traced(name).remaining.map((units) => shareOf(state.resources[name], units));
  write(byId("price-caption"), `${zone ? "of the current period; " : ""}a tick marks where re-solves landed`);
  write(byId("stock-caption"), zone ? "in the current period" : "by order; the plan is dashed");
  drawPrices(trace, lines((name) => traced(name).price), zone);
  if (zone) drawStockOverTime(trace, lines(left), zone);
  else drawStock(trace, lines(left), Math.max(1, state.pace.expected_orders, trace.orders.at(-1)));
  const paint = (node, name) => node.style.setProperty("--series", charted.get(name));
  reconcile(byId("legend"), [...charted.keys()], (name) => element("span", {}, name), paint);
}

function timeAxis(trace, zone) {
  const times = trace.time.map(Date.parse);
  const xs = [times[0], Math.max(times.at(-1), times[0] + 2000)];
  const style = xs[1] - xs[0] > DAY_MS ? { dateStyle: "short", timeStyle: "short" } : { timeStyle: "medium" };
  const clock = new Intl.DateTimeFormat(undefined, { ...style, hourCycle: "h23", timeZone: zone?.name });
  return [times, xs, clock.format];
}

function drawPrices(trace, lines, zone) {
  const [times, ...axis] = timeAxis(trace, zone);
  const plot = new Plot(byId("price-chart"), ...axis, roundSteps(usualTop(lines)), (y) => amount(y, 1e4));
  plot.marks(times.filter((_, i) => trace.resolves[i] > trace.resolves[i - 1]));
  for (const line of lines) plot.series(times, line);
}

function drawStockOverTime(trace, lines, zone) {
  const [times, ...axis] = timeAxis(trace, zone);
  const plot = new Plot(byId("stock-chart"), ...axis, SHARES, percent);
  for (const line of lines) plot.series(times, line);
}

function drawStock(trace, lines, expected) {
  const plot = new Plot(byId("stock-chart"), [0, expected], (x) => amount(Math.round(x)), SHARES, percent);
  plot.line([0, expected], [1, 0], "plan");
  for (const line of lines) plot.series(trace.orders, line);
}

// A brief spike, as at the start or end of a season, would flatten all else; it runs off the top instead.
function usualTop(lines) {
  const usual = ({ values }) => values.toSorted((a, b) => a - b)[Math.floor(0.9 * values.length)] ?? 0;
  const highest = Math.max(0, ...lines.flatMap(({ values }) => values));
  return Math.min(highest, 1.5 * Math.max(0, ...lines.map(usual))) || highest || 1;
}

function roundSteps(top) {
  const power = 10 ** Math.floor(Math.log10(top / 4));
  const step = power * [1, 2, 2.5, 5, 10].find((factor) => 4.001 * factor * power >= top);
  return Array.from({ length: Math.ceil(top / step) + 1 }, (_, i) => i * step);
}

class Plot {
  constructor(svg, [first, last], spellX, ticks, spellY) {
    const { width, height } = svg.getBoundingClientRect();
    const right = width - MARGIN.right;
    this.svg = svg;
    this.floor = height - MARGIN.bottom;
    this.x = (value) => (MARGIN.left + ((value - first) / (last - first)) * (right - MARGIN.left)).toFixed(1);
    this.y = (value) => (this.floor - Math.min(2, value / ticks.at(-1)) * (this.floor - MARGIN.top)).toFixed(1);
    svg.replaceChildren();
    this.#add("path", { class: "grid", d: ticks.map((tick) => `M${MARGIN.left} ${this.y(tick)}H${right}`).join("") });
    for (const tick of ticks) {
      this.#add("text", { x: MARGIN.left - 7, y: this.y(tick), dy: 4, "text-anchor": "end" }, spellY(tick));
    }
    ["start", "middle", "end"].forEach((anchor, half) => {
      const value = first + (half * (last - first)) / 2;
      this.#add("text", { x: this.x(value), y: height - 4, "text-anchor": anchor }, spellX(value));
    });
  }

  marks(xs) {
    this.#add("path", { class: "marks", d: xs.map((x) => `M${this.x(x)} ${this.floor + 4}v6`).join("") });
  }

  line(xs, ys, kind) {
    const d = ys.map((y, i) => `${i ? "L" : "M"}${this.x(xs[i])} ${this.y(y)}`).join("");
    return this.#add("path", { class: kind, d });
  }

  series(xs, { name, colour, values }) {
    const path = this.line(xs, values, "series");
    path.style.setProperty("--series", colour);
    path.append(this.#add("title", {}, name));
  }

  #add(tag, attributes, text = "") {
    const node = document.createElementNS(this.svg.namespaceURI, tag);
    for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
    node.textContent = text;
    return this.svg.appendChild(node);
  }
}
