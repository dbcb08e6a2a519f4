// Numbers and cells as a reader sees them.

const LONGEST_CELL = 300;

export function number(value, digits = 6) {
  if (value === null) return "";
  if (!Number.isFinite(value)) return value > 0 ? "inf" : "-inf";
  if (Number.isSafeInteger(value)) return String(value);
  const size = Math.abs(value);
  // Rounding must never reach the whole digits, which in a timestamp are all that differ.
  if (size >= 10 ** (digits - 1) && size < 1e15) return String(Number(value.toFixed(2)));
  const rounded = Number(value.toPrecision(digits));
  return size < 1e-4 ? rounded.toExponential() : String(rounded);
}

export function count(amount, noun = "") {
  return `${amount.toLocaleString("en")} ${noun}${noun && amount !== 1 ? "s" : ""}`.trim();
}

export function withUnit(text, unit) {
  return unit && text !== "" ? `${text} ${unit}` : text;
}

export function heading(column) {
  return column.unit ? `${column.name} [${column.unit}]` : column.name;
}

/** A text, a number or, for a truth, 0 or 1; null if the cell is empty. */
export function cellValue(column, row) {
  return column.labels ? column.labels[column.values[row]] : column.values[row];
}

export function cellText(column, row, digits = 6) {
  const value = cellValue(column, row);
  if (value === null) return "";
  if (column.kind === "bool") return value ? "yes" : "no";
  return column.kind === "number" ? number(value, column.digits ?? digits) : value;
}

/** A very long cell, such as a list of thousands, is whole only in print and in a download. */
export function shortened(text) {
  return text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text;
}

/** Seconds as a clock shows them, with the day once there is more than one. */
export function elapsed(seconds, { days = false, exact = false } = {}) {
  const whole = Math.round(seconds);
  const two = (part) => String(Math.floor(part)).padStart(2, "0");
  const hours = days ? whole / 3600 % 24 : whole / 3600;
  const clock = `${two(hours)}:${two(whole / 60 % 60)}${exact ? `:${two(whole % 60)}` : ""}`;
  if (!days) return clock;
  const day = `day ${Math.floor(whole / 86400) + 1}`;
  return whole % 86400 ? `${day} ${clock}` : day;
}

/** How many decimals the numbers of a column are padded to, so that they line up; or 0. */
export function sharedDecimals(column) {
  if (column.kind !== "number") return 0;
  const texts = column.values.slice(0, 200).map((_, row) => cellText(column, row));
  const most = Math.max(...texts.map((text) => text.split(".")[1]?.length ?? 0));
  // Zeros would claim digits that were rounded away, so only short fractions are padded.
  const short = texts.every((text, row) => !text || Number(text) === column.values[row]);
  return short && most <= 7 && !texts.some((text) => text.includes("e")) ? most : 0;
}

export function padded(text, decimals) {
  if (!decimals || !/^-?\d+(\.\d+)?$/.test(text)) return text;
  const [whole, fraction = ""] = text.split(".");
  return `${whole}.${fraction.padEnd(decimals, "0")}`;
}
