// Which part of a pool's calendar is on show. Only that part is fetched.

import * as api from "./api.js";
import { showMonths, showStrips } from "./calendar_cells.js";
import { byId, element, reconcile, say, write } from "./dom.js";
import { count } from "./format.js";
import { DAY_MS, lengthOf } from "./zone.js";

const MOST_ROWS = 20;
const MONTHS = 3;
const COLUMNS = { minute: 20, "5 minutes": 24, "15 minutes": 24, hour: 24, day: 21, week: 13, month: 12 };
const ALL = "|"; // before a period's name, for all that is sold by it. No resource's name has one.

export class Calendar {
  #pool;
  #chosen;
  #at; // an instant in the first period on show; null follows the present
  #view;

  constructor(refresh) {
    const on = (id, event, act) =>
      byId(id).addEventListener(event, ({ target }) => {
        act(target.value);
        refresh();
      });
    on("calendar-choice", "change", (value) => (this.#chosen = value));
    on("calendar-back", "click", () => this.#turn(-1));
    on("calendar-on", "click", () => this.#turn(1));
    on("calendar-now", "click", () => this.#goTo(null));
    on("calendar-date", "change", (date) => {
      if (byId("calendar-date").validity.valid) this.#at = date ? this.#view.zone.midnight(date) : null;
    });
  }

  // `listed` is the resources from the top of the table of resources on, which can search and sort them.
  async read(state, zone, listed) {
    if (!zone) return null;
    if (state.pool !== this.#pool) {
      this.#pool = state.pool;
      this.#chosen = undefined;
      this.#goTo(null);
    }
    const view = this.#choose(state, zone, listed.filter((name) => zone.per(name)));
    const { periods } = view.rows.length ? await api.calendar(state.pool, ...range(view), view.rows) : { periods: [] };
    return { ...view, periods };
  }

  show(view) {
    byId("calendar").hidden = !view;
    if (!view) return;
    this.#view = view;
    const label = (key) => (key.startsWith(ALL) ? `All by the ${key.slice(1)}` : key);
    reconcile(byId("calendar-choice"), view.choices, (value) => element("option", { value }, label(value)));
    byId("calendar-choice").value = view.chosen;
    byId("calendar-choice").hidden = view.choices.length < 2;
    const { periods, zone } = view;
    write(byId("calendar-span"), periods.length ? zone.span(periods[0].starts_at, periods.at(-1).ends_at) : "");
    byId("calendar-months").hidden = !view.asMonths;
    byId("calendar-strips").hidden = view.asMonths;
    (view.asMonths ? showMonths : showStrips)(view);
    say(byId("calendar-note"), note(view));
  }

  #choose(state, zone, listed) {
    const soldBy = (per) => listed.filter((name) => zone.per(name) === per);
    const groups = zone.pers.filter((per) => soldBy(per).length > 1).map((per) => ALL + per);
    const kept = Object.hasOwn(state.resources, this.#chosen) && zone.per(this.#chosen) ? [this.#chosen] : [];
    const choices = [...new Set([...groups, ...listed.slice(0, MOST_ROWS), ...kept])];
    const chosen = choices.includes(this.#chosen) ? this.#chosen : choices[0];
    if (!chosen) return { zone, choices, rows: [] };
    const names = chosen.startsWith(ALL) ? soldBy(chosen.slice(1)) : [chosen];
    const per = zone.per(names[0]);
    const now = Date.parse(state.resources[names[0]].period_starts_at);
    const rows = names.slice(0, MOST_ROWS);
    const asMonths = per === "day" && rows.length === 1;
    return { zone, choices, chosen, rows, per, now, asMonths, at: this.#at ?? now, more: names.length - rows.length };
  }

  #turn(pages) {
    const view = this.#view;
    if (!view.rows.length) return;
    const at = this.#at ?? view.now;
    const step = pages * COLUMNS[view.per] * lengthOf(view.per);
    this.#goTo(view.asMonths ? view.zone.midnight(firstOfMonth(view.zone, at, pages * MONTHS)) + DAY_MS : at + step);
  }

  #goTo(at) {
    this.#at = at;
    byId("calendar-date").value = "";
  }
}

function firstOfMonth(zone, time, later) {
  const [year, month] = zone.wall(time).split("-").map(Number);
  return new Date(Date.UTC(year, month - 1 + later)).toISOString().slice(0, 10);
}

// From the middle of one period to the middle of another, since days and months differ in length.
function range({ zone, per, at, asMonths }) {
  if (asMonths) return [firstOfMonth(zone, at, 0), firstOfMonth(zone, at, MONTHS)];
  return [0.5, COLUMNS[per] - 0.5].map((periods) => new Date(at + periods * lengthOf(per)).toISOString());
}

function note({ rows, periods, more, at, now }) {
  if (!rows.length) return "None of the resources listed below is sold by the period.";
  if (!periods.length) return at < now ? "Periods that ended so long ago are no longer kept." : "No pool sells so far ahead.";
  return more ? `${count(more)} more resources: find or sort them in the table below.` : "";
}
