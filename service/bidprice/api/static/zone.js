// A pool's calendar settings, and times as its own wall clock shows them.

export const DAY_MS = 86_400_000;
const LENGTHS_MS = {
  minute: 60_000, "5 minutes": 300_000, "15 minutes": 900_000, hour: 3_600_000,
  day: DAY_MS, week: 7 * DAY_MS, month: 30.436875 * DAY_MS,
};

export const lengthOf = (per) => LENGTHS_MS[per];
export const hasCalendar = (state) => Object.values(state.resources).some((resource) => resource.period_starts_at);

export class Zone {
  #per;
  #formats = new Map();

  constructor({ per, time_zone }) {
    this.name = time_zone;
    this.#per = typeof per === "string" ? per : new Map(Object.entries(per));
    this.pers = typeof per === "string" ? [per] : Object.keys(LENGTHS_MS).filter((each) => Object.values(per).includes(each));
    this.byDays = lengthOf(this.pers[0]) >= DAY_MS;
  }

  // Undefined for a resource that is sold once.
  per(resource) {
    return typeof this.#per === "string" ? this.#per : this.#per.get(resource);
  }

  format(time, options, locale = undefined) {
    const key = JSON.stringify([options, locale]);
    if (!this.#formats.has(key)) {
      this.#formats.set(key, new Intl.DateTimeFormat(locale, { ...options, hourCycle: "h23", timeZone: this.name }));
    }
    return this.#formats.get(key).format(new Date(time));
  }

  // As "2026-07-04 09:00".
  wall(time) {
    return this.format(time, { dateStyle: "short", timeStyle: "short" }, "sv-SE");
  }

  // The instant at which a date such as "2026-07-04" begins.
  midnight(date) {
    const asUtc = Date.parse(`${date}T00:00Z`);
    const offset = (time) => Date.parse(`${this.wall(time).replace(" ", "T")}Z`) - time;
    return asUtc - offset(asUtc - offset(asUtc));
  }

  // A midnight is shown as a date, where the pool sells by days or longer.
  spell(time) {
    const wall = this.wall(time);
    return this.byDays ? wall.replace(" 00:00", "") : wall;
  }

  span(start, end) {
    if (!end) return this.spell(start);
    const [from, until] = [this.spell(start), this.spell(end)];
    const shared = [11, 5].find((length) => until.length > length && until.startsWith(from.slice(0, length)));
    return `${from} to ${until.slice(shared)}`;
  }
}
