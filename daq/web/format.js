// Numbers, units and names, for people.

const symbols = new Map();
let settingUnits = {};

/** The server has the one table of units, and says how each is shown. */
export function learnUnits(answer) {
  for (const [units, symbol] of Object.entries(answer.unit_symbols)) symbols.set(units, symbol);
  settingUnits = answer.setting_units ?? settingUnits;
}

export const unit = (units) => symbols.get(units) ?? units;
export const words = (name) => name.replaceAll("_", " ");
export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);
export const withUnit = (text, units) => `${text} ${unit(units)}`.trimEnd();

/** A setting's name ends in its unit. */
export function unitsOfSetting(name) {
  return Object.entries(settingUnits).find(([end]) => name.endsWith(end))?.[1] ?? "1";
}

export function power(exponent) {
  return `10${[...String(exponent)].map((digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻").join("")}`;
}

export function number(value, digits = 4) {
  const size = Math.abs(value);
  if (size >= 1e7 || (size > 0 && size < 1e-3)) {
    const [mantissa, exponent] = value.toExponential(2).split("e");
    return `${mantissa}×${power(Number(exponent))}`;
  }
  if (size >= 1e4) return Math.round(value).toLocaleString("en").replaceAll(",", "\u202f");
  return String(Number(value.toPrecision(digits)));
}

export function quantity(value, units) {
  if (typeof value === "string") return value || "–";
  return value == null ? "no value" : withUnit(number(value), units);
}

/** Microseconds, in their two largest units. */
export function duration(micros) {
  const seconds = Math.max(0, Math.floor(micros / 1e6));
  const counts = [seconds / 86400, (seconds / 3600) % 24, (seconds / 60) % 60, seconds % 60];
  const parts = counts.map((count, i) => [Math.floor(count), ["d", "h", "min", "s"][i]]);
  const first = parts.findIndex(([count]) => count);
  if (first < 0) return "0 s";
  return parts.slice(first, first + 2).filter(([count]) => count).flat().join(" ");
}
