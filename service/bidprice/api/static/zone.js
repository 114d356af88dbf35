// Times as a pool's own wall clock shows them.

export const DAY_MS = 86_400_000;
const MONTH_MS = 30.436875 * DAY_MS;
export const LENGTHS_MS = {
  minute: 60_000, "5 minutes": 300_000, "15 minutes": 900_000, hour: 3_600_000,
  day: DAY_MS, week: 7 * DAY_MS, month: MONTH_MS, quarter: 3 * MONTH_MS, year: 12 * MONTH_MS,
};
export const WEEKDAYS = { mon: "Mon", tue: "Tue", wed: "Wed", thu: "Thu", fri: "Fri", sat: "Sat", sun: "Sun" };

const DATE = { day: "numeric", month: "short", year: "numeric" };
const TIME = { hour: "2-digit", minute: "2-digit" };

export const isDate = (text) => /^\d{4}-\d\d-\d\d$/.test(text) && !Number.isNaN(Date.parse(text));
export const addDays = (date, days) => new Date(Date.parse(date) + days * DAY_MS).toISOString().slice(0, 10);
export const weekdayOf = (date) => (new Date(date).getUTCDay() + 6) % 7; // from Monday

export function firstOfMonth(date, later = 0) {
  const [year, month] = date.split("-").map(Number);
  return new Date(Date.UTC(year, month - 1 + later)).toISOString().slice(0, 10);
}

export class Zone {
  #formats = new Map();

  // Where the pool sells by the day, a bare date begins at the time of day of `periods_from`.
  constructor(name, periods_from) {
    this.name = name;
    this.dayBegins = periods_from ? this.wall(periods_from).slice(11) : "00:00";
  }

  format(time, options, locale = "en-GB") {
    const key = JSON.stringify([options, locale]);
    if (!this.#formats.has(key)) this.#formats.set(key, new Intl.DateTimeFormat(locale, { ...options, hourCycle: "h23", timeZone: this.name }));
    return this.#formats.get(key).format(new Date(time));
  }

  // As "2026-07-04T09:00".
  wall(time) {
    return this.format(time, { dateStyle: "short", timeStyle: "short" }, "sv-SE").replace(" ", "T");
  }

  date(time) {
    return this.wall(time).slice(0, 10);
  }

  // In milliseconds, from a date or a time in any of the forms that the service takes.
  instant(moment) {
    if (typeof moment === "number") return 1000 * moment;
    if (/(z|[+-]\d\d:?\d\d)$/i.test(moment.slice(10))) return Date.parse(moment);
    const asUtc = Date.parse(`${isDate(moment) ? `${moment}T${this.dayBegins}` : moment.replace(" ", "T")}Z`);
    const offset = (time) => Date.parse(`${this.wall(time)}Z`) - Math.floor(time / 60_000) * 60_000;
    return asUtc - offset(asUtc - offset(asUtc));
  }

  day(time) {
    return this.format(time, { weekday: "short", ...DATE }).replace(",", "");
  }

  time(time, withSeconds = false) {
    return this.format(time, { ...DATE, ...TIME, ...(withSeconds && { second: "2-digit" }), timeZoneName: "short" });
  }

  // The start of a day is only its date.
  spell(time) {
    return this.wall(time).endsWith(this.dayBegins) ? this.day(time) : this.time(time);
  }

  span(start, end) {
    return end ? `${this.spell(start)} to ${this.spell(end)}` : this.spell(start);
  }
}
