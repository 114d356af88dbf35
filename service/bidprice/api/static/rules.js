// The operator's rules in words, the form that sets one, and who changed what.

import * as api from "./api.js";
import { button, card, h, table } from "./dom.js";
import { counted, exact, listed } from "./format.js";
import { changing, field, number } from "./forms.js";
import { addDays, isDate, WEEKDAYS } from "./zone.js";

const MOST_UPDATES = 20;

export function describeRule(pool, rule) {
  const { money, zone } = pool;
  const spell = (moment) => zone.spell(zone.instant(moment));
  const unit = pool.pers.length === 1 && !pool.pers[0].includes(" ") ? pool.pers[0] : "period";
  const effects = [
    rule.closed && "closed",
    rule.min_price != null && `price at least ${money.spell(rule.min_price)}`,
    rule.max_price != null && (rule.max_price ? `price at most ${money.spell(rule.max_price)}` : "takes any order that fits"),
    rule.min_periods && `orders of at least ${counted(rule.min_periods, unit)}`,
    rule.demand_factor && `expects ${rule.demand_factor} times the usual orders`,
    rule.reward_factor && `expects ${rule.reward_factor} times the usual rewards`,
    rule.like && `expects demand like that from ${spell(rule.like)} on`,
  ].filter(Boolean);
  const last = isDate(rule.until) ? addDays(rule.until, -1) : null;
  const when = last && last === rule.from ? [`on ${spell(last)}`] : [rule.from && `from ${spell(rule.from)}`, rule.until && (last ? `to ${spell(last)} inclusive` : `until ${spell(rule.until)}`)];
  const reach = [
    rule.resources && `for ${listed(rule.resources)}`,
    rule.segments && `for the segment${rule.segments.length > 1 ? "s" : ""} ${listed(rule.segments)}`,
    rule.weekdays && `on ${listed(rule.weekdays.map((day) => WEEKDAYS[day]), 7)}`,
    when.filter(Boolean).join(" "),
  ].filter(Boolean);
  return effects.length ? `${[listed(effects, 9), ...reach].join(", ")}.` : "";
}

function ruleFields(pool, name, rule) {
  const byDates = (pool.byDays || !pool.hasCalendar) && [rule.from, rule.until].every((moment) => !moment || isDate(moment));
  const wall = (moment) => moment && pool.zone.wall(pool.zone.instant(moment));
  const forecasts = pool.state.policy === "auto" && (pool.hasCalendar || pool.state.closes_at);
  const weekday = ([day, label]) => field(label, day, { type: "checkbox", checked: rule.weekdays?.includes(day) });
  const names = (values) => h("textarea", { rows: 2 }, values?.join("\n"));
  const fields = [
    field("Name", "name", { value: name, readonly: Boolean(name), required: true, pattern: "[A-Za-z0-9][A-Za-z0-9._\\-]{0,63}" }, "Letters, digits and dashes"),
    field("Note", "note", { value: rule.note, maxlength: 500 }),
    byDates ? field("First day", "from", { type: "date", value: rule.from }) : field(`From (${pool.zone.name})`, "from", { type: "datetime-local", value: wall(rule.from) }),
    byDates ? field("Last day", "until", { type: "date", value: rule.until && addDays(rule.until, -1) }) : field(`Until (${pool.zone.name})`, "until", { type: "datetime-local", value: wall(rule.until) }),
    h("fieldset.line", h("legend", "Only on"), Object.entries(WEEKDAYS).map(weekday)),
    field("Resources", "resources", names(rule.resources), "One to a line; all, if empty"),
    field("Segments", "segments", names(rule.segments), "One to a line; all, if empty"),
    field("Lowest price", "min_price", number({ value: rule.min_price }), "Of one unit, for one period"),
    field("Highest price", "max_price", number({ value: rule.max_price }), "0 takes any order that fits"),
    pool.hasCalendar && field(pool.pers.join() === "day" ? "Fewest nights or days" : "Fewest periods", "min_periods", number({ value: rule.min_periods, min: 1, step: 1 })),
    field("Closed", "closed", { type: "checkbox", checked: rule.closed }),
    forecasts && field("Times the usual orders", "demand_factor", number({ value: rule.demand_factor }), "For an event, such as 2"),
    forecasts && field("Times the usual rewards", "reward_factor", number({ value: rule.reward_factor })),
    forecasts && pool.hasCalendar && field("Demand like that from", "like", { type: "date", value: rule.like && pool.zone.date(pool.zone.instant(rule.like)) }, "A past date, for a holiday that has moved"),
  ];
  const read = ({ name, resources, segments, until, ...values }) => {
    const weekdays = Object.keys(WEEKDAYS).filter((day) => values[day] && delete values[day]);
    const lines = (text) => text?.split("\n").map((line) => line.trim()).filter(Boolean);
    return { ...values, resources: lines(resources), segments: lines(segments), weekdays: weekdays.length ? weekdays : undefined, until: until && byDates ? addDays(until, 1) : until };
  };
  return [fields, read];
}

// Without a name it adds a rule, which begins as `start`.
export function editRule(pool, name, start = {}) {
  return changing(name ? `Change the rule ${name}` : "Add a rule", "Save", async () => {
    const [{ rules }, etag] = await api.withTag(`${pool.path}/rules`);
    const [fields, read] = ruleFields(pool, name, name ? (rules[name] ?? {}) : start);
    const replaced = (given) => (Object.hasOwn(rules, given) ? ` It replaces: ${describeRule(pool, rules[given])}` : "");
    return {
      fields,
      describe: (values) => describeRule(pool, read(values)) && `From the next order on: ${describeRule(pool, read(values))}${replaced(values.name)}`,
      save: async (values) => void (await api.send("PUT", `${pool.path}/rules/${values.name}`, { json: read(values), etag, waitMs: api.SLOW_MS })),
    };
  });
}

function removeRule(pool, name) {
  return changing(`Remove the rule ${name}?`, "Remove", async () => {
    const [{ rules }, etag] = await api.withTag(`${pool.path}/rules`);
    return {
      describe: () => Object.hasOwn(rules, name) && `This will no longer hold: ${describeRule(pool, rules[name])}`,
      save: async () => void (await api.send("DELETE", `${pool.path}/rules/${name}`, { etag })),
    };
  });
}

let known = { key: null };

// Only those that are new are read.
async function latestUpdates(pool) {
  const key = `${pool.id} ${api.key}`;
  let updates = known.key === key && known.orders <= pool.state.orders ? known.updates : [];
  for (let more = [null]; more.length; updates = [...updates, ...more].slice(-MOST_UPDATES)) {
    more = (await api.get(`${pool.path}/updates`, { after: updates.at(-1)?.number })).updates;
  }
  known = { key, updates, orders: pool.state.orders };
  return updates.toReversed();
}

function describeUpdate(pool, { field, before, after, starts_at, ends_at }) {
  const [, kind, name] = field.match(/([^.]*)\.?(.*)/s);
  const value = (given) => (given == null ? "the usual" : typeof given === "number" ? exact(given) : String(given));
  if (kind === "rules") return after ? `${before ? "Changed" : "Added"} the rule ${name}: ${describeRule(pool, after)}` : `Removed the rule ${name}.`;
  if (kind === "paused") return after ? "Paused the pool." : "Resumed the pool.";
  if (kind === "mode") return after === "trial" ? "Started a trial." : "Began to enforce.";
  if (kind === "calendar") return `Capacity of ${name}, ${pool.zone.span(starts_at, ends_at)}: from ${value(before)} to ${value(after)}.`;
  const what = `${kind === "resources" ? "capacity" : kind.replaceAll("_", " ")}${name && ` of ${name}`}`;
  return `Set the ${what} to ${after == null ? "nothing" : value(after)}${before == null ? "" : `, from ${value(before)}`}.`;
}

export async function show(pool) {
  const sentence = (text) => text[0].toUpperCase() + text.slice(1);
  const actions = (name) => h("div.line", [["Change", editRule], ["Remove", removeRule]].map(([label, act]) => button(label, act(pool, name), { "aria-label": `${label} ${name}` })));
  const row = ([name, rule]) => [{ key: name }, [h("strong", name), h("small", rule.note)], sentence(describeRule(pool, rule)), ...(pool.mayChange ? [actions(name)] : [])];
  const rules = Object.entries(pool.settings.rules).map(row);
  const updates = pool.readsLog && (await latestUpdates(pool)).map((update) => [{}, pool.zone.time(update.time), update.key ?? "No key", describeUpdate(pool, update)]);
  const none = "There are none. A rule sets a lowest price or a shortest stay, closes dates, gives a segment priority, or tells of an event.";
  return {
    nodes: [
      card("rules", "Rules", pool.mayChange && button("Add a rule", editRule(pool, null)), rules.length ? table(["Rule", "What it does", ...(pool.mayChange ? ["Change"] : [])], rules) : h("p.quiet", none)),
      updates && card("updates", "Latest changes", null, updates.length ? table(["When", "Who", "What"], updates) : h("p.quiet", "Nothing has been changed yet.")),
    ],
  };
}
