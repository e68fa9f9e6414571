// Speeds, chances and times as text. Inside the page a speed is in m/s and a time in milliseconds.

export const HOUR = 3_600_000;
export const DAY = 24 * HOUR;
export const METRES_PER_SECOND = { "m/s": 1, "km/h": 1 / 3.6, kt: 1852 / 3600, mph: 0.44704 };

export const inUnits = (value, units) => value / METRES_PER_SECOND[units];

export const figure = (value, units, digits = 1) => inUnits(value, units).toFixed(digits);

/** Formats a threshold, without a trailing zero. */
export const level = (value, units) => String(Number(figure(value, units)));

export const speed = (value, units) => `${level(value, units)} ${units}`;

/** Rounds a chance as it is shown, so that a number and its colour agree. */
export const percent = (probability) =>
  probability < 0.01 ? 0 : Math.min(99, Math.round(100 * probability));

/** Formats a chance, but never as 0 % or 100 %, which would claim certainty. */
export function chance(probability) {
  if (probability < 0.01) return "<1 %";
  return probability > 0.99 ? ">99 %" : `${percent(probability)} %`;
}

export const signed = (value, digits) => `${value < 0 ? "−" : "+"}${Math.abs(value).toFixed(digits)}`;

export const count = (number, noun) => `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;

export const iso = (time) => `${new Date(time).toISOString().slice(0, 19)}Z`;

export const clock = (time) => iso(time).slice(11, 16);

/** Formats a day as "Sun 20 Dec". */
export const day = (time) => new Date(time).toUTCString().slice(0, 11).replace(",", "");

/** Formats a day as "Sun 20". */
export const shortDay = (time) => day(time).slice(0, 6);

export const moment = (time) => `${day(time)} ${clock(time)}`;

export const period = ({ from, to }) =>
  `${moment(from)} to ${iso(from).slice(0, 10) === iso(to).slice(0, 10) ? clock(to) : moment(to)} UTC`;

export function age(milliseconds) {
  if (milliseconds < 0) return "in the future";
  const hours = Math.floor(milliseconds / HOUR);
  return hours < 48 ? `${hours} h old` : `${Math.floor(hours / 24)} d old`;
}

/** Joins the first few names, and says how many more there are. */
export function listing(names, shown = 4) {
  const rest = names.length - shown;
  return names.slice(0, shown).join(", ") + (rest > 0 ? ` and ${rest} more` : "");
}
