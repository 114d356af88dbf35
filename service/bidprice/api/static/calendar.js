// A pool's calendar: in months for one resource by the day, or else in strips. Only what is on show is fetched.

import { adjust, go } from "./address.js";
import * as api from "./api.js";
import { button, byId, card, h, select } from "./dom.js";
import { count, percent } from "./format.js";
import { Period, periodPanel } from "./period.js";
import { addDays, firstOfMonth, isDate, LENGTHS_MS, weekdayOf, WEEKDAYS } from "./zone.js";

const MOST_ROWS = 20;
const MOST_CHOICES = 200;
const MONTHS = 2;
const COLUMNS = 12;
const ALL = "|"; // before a period's name, for all that is sold by it. No resource's name has one.
const CLOCK = [{ weekday: "short" }, { hour: "2-digit", minute: "2-digit" }];
const MONTH = [{ year: "numeric" }, { month: "short" }];
const HEADINGS = { day: [{ weekday: "short" }, { day: "numeric", month: "short" }], week: [{ year: "numeric" }, { day: "numeric", month: "short" }], month: MONTH, quarter: MONTH, year: MONTH };

export async function show(pool, at) {
  const names = pool.names.filter((name) => pool.per(name));
  if (!names.length) return {};
  const soldBy = (per) => names.filter((name) => pool.per(name) === per);
  const groups = (pool.isBudget ? pool.pers.toReversed() : pool.pers).filter((per) => soldBy(per).length > 1).map((per) => ALL + per);
  const choices = [...new Set([...groups, ...names.slice(0, MOST_CHOICES), ...names.filter((name) => name === at.show)])];
  const chosen = choices.includes(at.show) ? at.show : choices[0];
  const all = chosen.startsWith(ALL) ? soldBy(chosen.slice(1)).filter((name) => name.toLowerCase().includes((at.find ?? "").toLowerCase())) : [chosen];
  const [rows, per] = [all.slice(0, MOST_ROWS), chosen.startsWith(ALL) ? chosen.slice(1) : pool.per(chosen)];
  const asMonths = per === "day" && !chosen.startsWith(ALL);
  const range = (asMonths ? monthsFrom : stripFrom)(pool, per, at.from, pool.resources.get(soldBy(per)[0]).period_starts_at);
  const read = rows.length ? await api.get(`${pool.path}/calendar`, { from: range.from, until: range.until, resource: rows }) : { periods: [] };
  const lines = rows.map((name) => read.periods.map((period) => new Period(pool, name, period)));
  const periods = lines.flat();
  const selected = periods.find(({ name, starts_at }) => starts_at === at.period && name === (at.of ?? rows[0]));
  const stop = selected ?? periods.find(({ isCurrent }) => isCurrent) ?? periods[0];
  const cellOf = (line) => {
    const dearest = Math.max(0, ...line.map((period) => period.lotPrice));
    return (period) => cell(period, dearest, { isSelected: period === selected, isStop: period === stop, asMonths });
  };
  const turn = (from) => () => go({ from, period: null, of: null });
  const tools = [
    choices.length > 1 && select(
      { "aria-label": "Shown in the calendar", onchange: ({ target }) => go({ show: target.value, period: null, of: null }) },
      choices.map((key) => [key, key.startsWith(ALL) ? `All by the ${key.slice(1)}` : key]),
      chosen,
    ),
    h("input", { type: "date", min: "1971-01-01", max: "2998-12-31", "aria-label": "Go to a date", onchange: ({ target }) => target.validity.valid && turn(target.value)() }),
    button("Earlier", turn(range.earlier)),
    button("Now", turn(null)),
    button("Later", turn(range.later)),
  ];
  const grid = !periods.length ? h("p.quiet", "There are no periods here.") : asMonths ? months(pool, range, lines[0], cellOf(lines[0])) : strips(pool, per, lines, cellOf);
  const more = all.length > rows.length ? ` ${count(all.length - rows.length)} more resources are not shown: choose one above.` : "";
  const words = new Set(rows.map((name) => pool.lot(name)[1]));
  const key = `Each cell has the price of one more unit${words.has(" per million") || words.has(" per thousand") ? " (of a thousand or a million, where there are so many)" : ""}, and the share ${pool.sold}. At 0, any order that fits is taken. A dot marks a rule.${more}`;
  const body = h("div.calendar", h("div", { onkeydown: (event) => move(event, asMonths ? 7 : lines[0].length) }, grid, h("p.quiet.key", key)), periodPanel(selected));
  return { nodes: card("calendar", "Calendar", tools, body), after: reveal };
}

function monthsFrom(pool, per, asked, now) {
  const date = isDate(asked?.slice(0, 10)) ? asked.slice(0, 10) : pool.zone.date(now);
  const [earlier, from, until] = [-MONTHS, 0, MONTHS].map((later) => firstOfMonth(date, later));
  return { earlier, from, until, later: until };
}

// From the middle of one period to the middle of another, since days and months differ in length.
function stripFrom(pool, per, asked, now) {
  const length = LENGTHS_MS[per];
  const first = (asked && pool.zone.instant(Number.isNaN(Date.parse(asked)) ? now : asked)) || Date.parse(now) + length / 2 - (pool.isBudget ? 3 * length : 0);
  const [earlier, from, until, later] = [-COLUMNS, 0, COLUMNS - 1, COLUMNS].map((periods) => new Date(first + periods * length).toISOString());
  return { earlier, from, until, later };
}

function cell(period, dearest, { isSelected, isStop, asMonths }) {
  const { name, starts_at, share, look, pool } = period;
  const words = { ended: "", off: "Not on sale", closed: "Closed", full: "Full", over: "Over" }[look] ?? pool.money.beside(period.lotPrice, dearest);
  const attributes = {
    type: "button",
    key: starts_at,
    class: [look, period.isCurrent && "current", period.rules.length && "ruled"].filter(Boolean).join(" "),
    style: { "--full": `${100 * Math.max(0, Math.min(1, share))}%` },
    tabindex: isStop ? 0 : -1,
    "aria-pressed": String(isSelected),
    "aria-label": `${name}, ${period.title}: ${words || "ended"}, ${percent(share)} ${pool.sold}`,
    onclick: () => {
      wantsPanel = true;
      adjust({ period: starts_at, of: asMonths ? null : name });
    },
  };
  return h("button.period", attributes, asMonths && h("small.date", pool.zone.format(starts_at, { day: "numeric" })), h("b", words), look !== "off" && h("small", percent(share)));
}

function months(pool, { from }, periods, cell) {
  const byDate = new Map(periods.map((period) => [pool.zone.date(period.starts_at), period]));
  const month = (_, later) => {
    const [first, next] = [firstOfMonth(from, later), firstOfMonth(from, later + 1)];
    const days = Array(weekdayOf(first)).fill().map(() => h("span"));
    for (let date = first; date < next; date = addDays(date, 1)) {
      days.push(byDate.has(date) ? cell(byDate.get(date)) : h("span.period.none", { key: date }, h("small.date", String(Number(date.slice(8))))));
    }
    const name = new Date(first).toLocaleDateString("en-GB", { month: "long", year: "numeric", timeZone: "UTC" });
    return h("div", { key: first }, h("h3", name), h("div.days", Object.values(WEEKDAYS).map((day) => h("small.quiet", day)), days));
  };
  return h("div.months", Array.from({ length: MONTHS }, month));
}

function strips(pool, per, lines, cellOf) {
  const head = ({ starts_at }) => h("th", { scope: "col" }, (HEADINGS[per] ?? CLOCK).map((format) => h("span", pool.zone.format(starts_at, format))));
  const row = (line) => h("tr", { key: line[0].name }, h("th", { scope: "row" }, line[0].name), line.map(cellOf(line)).map((made) => h("td", made)));
  return h("div.strips", h("table", h("thead", h("tr", h("td"), lines[0].map(head))), h("tbody", lines.map(row))));
}

// The arrow keys go from cell to cell, and Tab leaves them.
function move(event, width) {
  const cells = [...event.currentTarget.querySelectorAll("button.period")];
  const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -width, ArrowDown: width }[event.key];
  const next = cells.includes(event.target) && cells[cells.indexOf(event.target) + step];
  if (!next) return;
  event.preventDefault();
  next.focus();
  next.click();
  wantsPanel = false;
}

let wantsPanel = false;

// On a phone the panel is below the months.
function reveal() {
  if (wantsPanel) byId("period")?.scrollIntoView({ block: "nearest" });
  wantsPanel = false;
}
