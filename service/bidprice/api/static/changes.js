// Changes to a pool's status and capacities. Each is refused if another's came after it was described.

import * as api from "./api.js";
import { button } from "./dom.js";
import { exact } from "./format.js";
import { changing, field, number } from "./forms.js";
import { addDays } from "./zone.js";

function setting(pool, label, change, effect) {
  const prepare = async () => {
    const [, etag] = await api.withTag(pool.path);
    return { describe: () => effect, save: async () => void (await api.send("PATCH", pool.path, { json: change, etag })) };
  };
  return button(label, changing(`${label}?`, label, prepare), { key: Object.keys(change)[0] });
}

export function poolActions(pool) {
  const { paused, mode } = pool.settings;
  const pausing = mode === "trial" ? "In a trial orders are still accepted, but their advice will be “closed”." : "Every new order will be refused until you resume. Orders on the books stay, and can still be changed.";
  return [
    paused ? setting(pool, "Resume", { paused: false }, "New orders will be decided again.") : setting(pool, "Pause", { paused: true }, pausing),
    mode === "trial"
      ? setting(pool, "Enforce", { mode: "enforce" }, "The trial will end. Orders below their price or beyond a capacity will be refused.")
      : setting(pool, "Start a trial", { mode: "trial" }, "Every order will be accepted, even beyond a capacity. The pool will only note what it would have refused."),
  ];
}

const excess = (pool, sold, capacity) => (sold > capacity ? ` ${exact(sold)} are ${pool.sold} already. No order is cancelled.` : "");

// The capacity of every period, or of a resource without periods.
export function setCapacity(pool, name) {
  return changing(`Capacity of ${name}`, "Save", async () => {
    const [{ resources }, etag] = await api.withTag(pool.path);
    const per = pool.per(name);
    const reach = per ? `, for this ${per} and all later ones that have none of their own` : "";
    return {
      fields: field(per ? `Capacity for each ${per}` : "Capacity", "resources", number({ value: resources[name], required: true })),
      describe: ({ resources: size }) =>
        size >= 0 && size !== resources[name] &&
        `The capacity of ${name} will go from ${exact(resources[name])} to ${exact(size)}${reach}.${excess(pool, pool.resources.get(name)?.sold, size)}`,
      save: async (values) => (await api.send("PATCH", pool.path, { json: { resources: { [name]: values.resources } }, etag })).warnings,
    };
  });
}

async function readPeriod(pool, name, from) {
  const [{ periods: [period] }, etag] = await api.withTag(`${pool.path}/calendar`, { resource: name, from, until: new Date(Date.parse(from) + 1000).toISOString() });
  return [period.resources[name], pool.zone.span(period.starts_at, period.ends_at), etag];
}

export function setPeriodCapacity(pool, name, from) {
  return changing(`Capacity of ${name}`, "Save", async () => {
    const [{ capacity, carried, sold }, span, etag] = await readPeriod(pool, name, from);
    const [first, usual] = [pool.zone.date(from), pool.settings.resources[name]];
    const isDaily = pool.per(name) === "day";
    const day = (date) => pool.zone.day(pool.zone.instant(date));
    const when = (last) => (!isDaily ? `from ${span}` : last > first ? `on each day from ${day(first)} to ${day(last)}` : `on ${day(first)}`);
    return {
      fields: [
        field("Capacity", "resources", number({ value: Math.max(0, capacity - carried) }), `Leave it empty for the usual ${exact(usual)}. With 0, nothing is sold.`),
        isDaily && field("Last day", "until", { type: "date", value: first, min: first, required: true }),
      ],
      describe: ({ resources: size = usual, until }) => size >= 0 && `${name} will have a capacity of ${exact(size)} ${when(until)}.${excess(pool, sold, size)}`,
      async save({ resources: size = null, until }) {
        await api.send("PATCH", `${pool.path}/calendar`, { json: { from, until: until && addDays(until, 1), resources: { [name]: size } }, etag });
      },
    };
  });
}

export function topUp(pool, name, from) {
  return changing(`Top up ${name}`, "Top up", async () => {
    const [{ capacity }, span, etag] = await readPeriod(pool, name, from);
    const id = `console-${crypto.getRandomValues(new Uint32Array(4)).join("-")}`; // So a second click adds nothing.
    return {
      fields: field("Amount to add", "add", number({ required: true })),
      describe: ({ add }) => add > 0 && `${name} will get ${exact(add)} on top of its ${exact(capacity)}, from ${span}.`,
      save: async ({ add }) => void (await api.send("PATCH", `${pool.path}/calendar`, { json: { id, from, add: { [name]: add } }, etag })),
    };
  });
}
