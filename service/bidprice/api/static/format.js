// Numbers for people. Rewards may be millionths or billions, so digits follow the size.

const formatter = (options) => new Intl.NumberFormat("en", options).format;
const few = formatter({ maximumSignificantDigits: 3 });

export const count = formatter({ maximumFractionDigits: 0 });
export const compact = formatter({ notation: "compact", maximumSignificantDigits: 3 });
export const exact = formatter({ maximumSignificantDigits: 12 });
export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;
export const listed = (names, most = 5) =>
  new Intl.ListFormat("en-GB").format(names.length > most ? [...names.slice(0, most - 1), `${count(names.length - most + 1)} more`] : names);

// Only what is wholly full is 100%.
export const percent = (share) => `${count(share < 1 ? Math.min(99, 100 * share) : 100 * share)}%`;

export function amount(value) {
  const size = Math.abs(value);
  return size >= 1e7 ? compact(value) : size >= 100 ? count(value) : few(value);
}

export function duration(seconds) {
  const units = [[86400, "d"], [3600, "h"], [60, "min"], [1, "s"]];
  const [size, unit] = units.find(([size]) => seconds >= size) ?? [0.001, "ms"];
  const value = Math.max(0, seconds / size);
  return `${value.toFixed(value < 10 ? 1 : 0)} ${unit}`;
}

export class Money {
  #formats = new Map();

  constructor(currency) {
    this.style = currency ? { style: "currency", currency, currencyDisplay: "narrowSymbol" } : {};
  }

  #with(value, digits, notation) {
    const key = `${digits} ${notation}`;
    const options = notation ? { notation, maximumSignificantDigits: 3 } : { minimumFractionDigits: Math.min(2, digits), maximumFractionDigits: digits };
    if (!this.#formats.has(key)) this.#formats.set(key, formatter({ ...this.style, ...options, signDisplay: "negative" }));
    return this.#formats.get(key)(value);
  }

  #digits(size) {
    return Number.isInteger(size) || size >= 1000 ? 0 : size >= 0.1 ? 2 : Math.min(9, 1 - Math.floor(Math.log10(size)));
  }

  // A reward, or a total.
  spell(value) {
    return this.#with(value, this.#digits(Math.abs(value)), Math.abs(value) >= 1e9 ? "compact" : undefined);
  }

  // A price among others like it, of which `usual` is a dear one. What is next to nothing beside that is 0.
  beside(value, usual) {
    const digits = usual >= 20 || !usual ? 0 : 2;
    return this.#with(value, value < 0.5 * 10 ** -digits ? 0 : digits, value >= 1e4 ? "compact" : undefined);
  }

  // A reward and its price, with as many digits as it takes to tell them apart.
  pair(reward, price) {
    let digits = Math.max(this.#digits(Math.abs(reward)), Math.abs(reward) < 1000 ? 2 : 0);
    const spelled = () => [reward, price].map((value) => this.#with(value, digits));
    while (reward !== price && digits < 12 && new Set(spelled()).size === 1) digits = Math.max(2, digits + 1);
    return spelled();
  }
}
