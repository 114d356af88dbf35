// Numbers for people. Rewards may be millionths or billions, so digits follow the size.

const formatter = (options) => new Intl.NumberFormat("en", options).format;
const small = formatter({ maximumSignificantDigits: 3 });
const tiny = formatter({ notation: "scientific", maximumSignificantDigits: 3 });

export const count = formatter({ maximumFractionDigits: 0 });
export const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const percent = formatter({ style: "percent" });
export const exact = formatter({ maximumSignificantDigits: 6, maximumFractionDigits: 2, roundingPriority: "morePrecision" });

export function amount(value, compactFrom = 1e5) {
  const size = Math.abs(value);
  if (size >= 1e15 || (size && size < 1e-4)) return tiny(value).toLowerCase();
  return size >= compactFrom ? compact(value) : size >= 100 ? count(value) : small(value);
}

export function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? [0.001, "ms"];
  const value = Math.max(0, seconds / size);
  return `${value.toFixed(value < 10 ? 1 : 0)} ${unit}`;
}

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export function verdict({ reason, resource, rule }) {
  const known = {
    accepted: ["accepted", "good"],
    below_price: ["below price", "quiet"],
    no_capacity: [`no capacity: ${resource}`, "warn"],
  };
  const [words, tone] = known[reason] ?? [reason, "warn"];
  return [rule ? `${words}, by the rule ${rule}` : words, tone];
}
