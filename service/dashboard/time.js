// Words and reads times in the service's zone, wherever the browser is. They are seconds since 1970.

/** @param {string} [timeZone] */
function formatOf(timeZone) {
  const two = /** @type {const} */ ("2-digit");
  return new Intl.DateTimeFormat("en-GB", {
    year: "numeric",
    month: two,
    day: two,
    hour: two,
    minute: two,
    second: two,
    hourCycle: "h23",
    timeZone,
  });
}
let format = formatOf();

/** @param {string} name */
export function useZone(name) {
  try {
    format = formatOf(name);
  } catch {
    format = formatOf(); // a zone that this browser does not know
  }
}

export const zone = () => format.resolvedOptions().timeZone;

/** @param {string} iso */
export const secondsOf = (iso) => Date.parse(iso) / 1000;

/** @param {{ record_time?: string | null, time: string }} event */
export const shownTime = (event) => secondsOf(event.record_time ?? event.time);

/**
 * "2026-01-05 03:12:09"
 * @param {number} time
 */
function onTheClock(time) {
  const part = Object.fromEntries(format.formatToParts(1000 * time).map(({ type, value }) => [type, value]));
  return `${part.year.padStart(4, "0")}-${part.month}-${part.day} ${part.hour}:${part.minute}:${part.second}`;
}

/**
 * The same for people. The service lays a recording whose date is unknown in January 1985.
 * @param {number} time
 */
export const dateTime = (time) =>
  onTheClock(time).replace(/^1985-01-(\d\d)/, (_, day) => `date unknown,${day === "01" ? "" : ` day ${Number(day)}`}`);

/** @param {number} time */
export const timeOfDay = (time) => onTheClock(time).slice(-8);

/** @param {number} time */
export const hourAndMinute = (time) => timeOfDay(time).slice(0, 5);

/** @param {number} time */
export const offsetAt = (time) => secondsOf(`${onTheClock(time).replace(" ", "T")}Z`) - Math.floor(time);

/**
 * Reads "3:12", "8:11:11 PM" or "2026-01-05 03:12". Without a date, it is the last such time by `last`.
 * @param {string} text
 * @param {number} last
 */
export function typedTime(text, last) {
  const form =
    /^\s*(?:(\d{4})-(\d\d?)-(\d\d?)[\sT,]+)?([01]?\d|2[0-3])[:.h]?([0-5]\d)(?:[:.]([0-5]\d))?\s*(?:([ap])\.?m\.?)?\s*$/i;
  const found = form.exec(text);
  if (!found) return null;
  const [[year, month, day, hours, minutes, seconds], half] = [
    found.slice(1, 7).map((part) => Number(part ?? 0)),
    found[7],
  ];
  if (half && !(hours >= 1 && hours <= 12)) return null;
  const date = new Date(year ? Date.UTC(year, month - 1, day) : `${onTheClock(last).slice(0, 10)}T00:00Z`);
  if (year && (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== day)) return null;
  const hour = half ? (hours % 12) + (half.toLowerCase() === "p" ? 12 : 0) : hours;
  const onTheWall = date.getTime() / 1000 + 3600 * hour + 60 * minutes + seconds;
  // When summer time ends an hour comes twice, with two offsets.
  const moments = (/** @type {number} */ wall) =>
    [-43_200, 43_200].map((away) => wall - offsetAt(wall + away)).filter((time) => time + offsetAt(time) === wall);
  const choices = year ? moments(onTheWall) : [...moments(onTheWall - 86_400), ...moments(onTheWall)];
  return choices.findLast((time) => time <= last) ?? choices[0] ?? null;
}
