// Tables to download, and syncing an export: its counts first, and then a confirmation.

import { refresh } from "./address.js";
import * as api from "./api.js";
import { card, facts, h, patch, select } from "./dom.js";
import { count, exact, listed } from "./format.js";
import { field, number, submitting } from "./forms.js";
import { addDays } from "./zone.js";

const COUNTS = { added: "New orders", changed: "Changed", cancelled: "Cancelled", unchanged: "Unchanged" };
const GROUPS = [["month,resource", "Month and resource"], ["day,resource", "Day and resource"], ["month,segment", "Month and segment"], ["resource", "Resource"], ["segment", "Segment"]];

function downloadForm(pool, table, ...fields) {
  const output = h("div", { role: "status" });
  const onsubmit = submitting(output, async ({ until, ...query }) => {
    await api.download(`${pool.path}/${table}`, { ...query, until: until && addDays(until, 1), format: "csv" }, `${pool.id}-${table}.csv`);
  });
  const dates = [field("First day", "from", { type: "date" }), field("Last day", "until", { type: "date" })];
  return h("form.stack", { onsubmit, "data-own": true }, h("div.fields", dates, fields), h("div.line", h("button", `Download ${table}`)), output);
}

function receipt(pool, { oversold = [], warnings = [], ...counts }, file) {
  const over = oversold.map(({ resource, period, shortfall }) => `${resource}${period ? ` on ${pool.zone.spell(period)}` : ""} by ${exact(shortfall)}`);
  return [
    facts(Object.entries(COUNTS).map(([name, label]) => [label, count(counts[name])])),
    over.length && h("p.notice", `Oversold: ${listed(over, 8)}.`),
    warnings.map((text) => h("p.notice", `${text.replace(/^body\b/, file.name).replace(": to go on all the same needs force", "")}.`)),
  ];
}

function syncForm(pool, reading) {
  const output = h("div.stack", { role: "status" });
  let counted = null; // what the operator was last shown
  const sync = async ({ options = "", cancel_missing = false }, form, submitter) => {
    const [file] = form.elements.body.files;
    const pairs = options.split("\n").filter((line) => line.trim()).map((line) => [...line.trim().split(/=(.*)/s), ""].slice(0, 2));
    const send = (flags) => api.send("POST", `${pool.path}/sync`, { file, query: [...pairs, ...Object.entries({ cancel_missing, ...flags })], waitMs: api.SLOW_MS }).catch((error) => {
      throw Object.assign(error, { message: error.message.replace(/^body\b/, file.name) });
    });
    const [before, isConfirmed] = [counted, submitter?.value === "confirm"];
    patch(output, h("p.quiet", isConfirmed ? "Syncing …" : "Reading the file …"));
    const dry = await send({ dry_run: true });
    const isDoubtful = dry.warnings?.some((text) => text.endsWith("needs force")) ?? false;
    counted = JSON.stringify(dry);
    if (isConfirmed && counted === before) {
      const done = await send({ force: isDoubtful });
      counted = null;
      refresh();
      return [h("h3.good", `${file.name} is synced`), receipt(pool, done, file)];
    }
    const isNews = dry.added + dry.changed + dry.cancelled > 0;
    return [
      h("h3", isConfirmed ? "The books changed meanwhile, so nothing was synced. It would now do this:" : isNews ? "Nothing has changed yet. The sync would do this:" : "The books already agree with this file."),
      receipt(pool, dry, file),
      isNews && h("div.line", h("button", { value: "confirm" }, isDoubtful ? "Sync all the same" : "Sync these orders")),
    ];
  };
  const options = field("Options", "options", h("textarea", { rows: Math.max(2, reading.length), spellcheck: "false" }, reading.join("\n")), "One to a line, as in column=reward=Total. These are from the pool file.");
  return h(
    "form.stack",
    { "data-own": true, onsubmit: submitting(output, sync), oninput: () => [(counted = null), patch(output)] },
    h("div.fields", field("Export", "body", { type: "file", required: true })),
    field("Also cancel synced orders that have not begun, if the file lacks them", "cancel_missing", { type: "checkbox" }),
    h("details", h("summary", "How the file is read"), options),
    h("div.line", h("button.second", "Count the changes")),
    output,
  );
}

export async function show(pool) {
  const reading = pool.mayChange && (await api.get(`${pool.path}/reading`)).options;
  const about = (text) => h("p.quiet", text);
  const lengths = field(pool.pers[0] === "day" ? "Longest stay" : "Most periods", "max_periods", number({ value: 7, min: 1, step: 1 }));
  return {
    nodes: [
      reading && card("sync", "Sync an export", null, about("Put the orders of your own system on the books. You see the counts before anything changes."), syncForm(pool, reading)),
      pool.hasCalendar && card("rates", "Rates", null, about("The least reward that is accepted, for each start and length. Without dates, all that is on sale."), downloadForm(pool, "rates", lengths, field("Segment", "segment"))),
      (pool.readsLog || pool.state.scoped) && card("usage", "Usage", null, about("Totals of the orders that came on these days. Without dates, all."), downloadForm(pool, "usage", field("Totals by", "by", select({}, GROUPS)))),
      !pool.hasCalendar && !pool.readsLog && !pool.state.scoped && about("Usage needs an admin key or a read key."),
    ],
  };
}
