// What every view knows of the pool on show.

import { Money } from "./format.js";
import { LENGTHS_MS, Zone } from "./zone.js";

export const isPattern = (name) => /(^|[/:._-])\*$/.test(name);

export class Pool {
  // `role` is that of the key in use.
  constructor(state, settings, role) {
    Object.assign(this, { state, settings, id: state.pool, path: `pools/${state.pool}` });
    this.resources = new Map(Object.entries(state.resources));
    this.names = [...this.resources.keys()];
    this.mayChange = role === "admin";
    this.mayQuote = role !== "read";
    this.readsLog = role !== "client" && !state.scoped;
    this.money = new Money(settings.currency);
    this.hasCalendar = Boolean(settings.per);
    const pers = new Set(typeof settings.per === "string" ? [settings.per] : Object.values(settings.per ?? {}));
    this.pers = Object.keys(LENGTHS_MS).filter((per) => pers.has(per));
    const lengths = this.pers.map((per) => LENGTHS_MS[per]);
    this.byDays = lengths[0] >= LENGTHS_MS.day;
    this.zone = new Zone(settings.time_zone, lengths.at(-1) >= LENGTHS_MS.day ? settings.periods_from : null);
    // Budgets are spent as they go, where rooms are booked ahead. Nothing says which a pool is, but its shape.
    const isCarried = Object.keys(settings.carry_over).length > 0;
    this.isBudget = Boolean(settings.renew) || lengths.at(-1) >= LENGTHS_MS.month || isCarried || Object.keys(settings.resources).some(isPattern);
    this.sold = this.isBudget ? "spent" : "sold";
  }

  // Undefined for a resource that is sold once.
  per(name) {
    const { per } = this.settings;
    return typeof per === "string" ? per : per && Object.hasOwn(per, name) ? per[name] : undefined;
  }

  // A token's price is too small to read, so a resource of millions is priced by the million.
  lot(name) {
    const { capacity } = this.resources.get(name) ?? {};
    return capacity >= 1e6 ? [1e6, " per million"] : capacity >= 1e5 ? [1e3, " per thousand"] : [1, ""];
  }

  unitPrice(name, price) {
    const [size, words] = this.lot(name);
    return this.money.beside(size * price, 1) + (size * price >= 0.005 ? words : "");
  }
}
