// Words and reads times in the service's zone, wherever the browser is. They are seconds since 1970.

let [zone, fields] = [];

export function useZone(name) {
  const numbers = { year: "numeric", month: "2-digit", day: "2-digit", hour: "2-digit", minute: "2-digit", second: "2-digit", hourCycle: "h23" };
  try {
    fields = new Intl.DateTimeFormat("en-GB", { ...numbers, timeZone: name });
  } catch {
    fields = new Intl.DateTimeFormat("en-GB", numbers); // a zone that this browser does not know
  }
  zone = fields.resolvedOptions().timeZone;
  return zone;
}
useZone();

export const secondsOf = (iso) => Date.parse(iso) / 1000;
export const shownTime = (event) => secondsOf(event.record_time ?? event.time);

// "2026-01-05 03:12:09"
export function dateTime(time) {
  const part = Object.fromEntries(fields.formatToParts(1000 * time).map(({ type, value }) => [type, value]));
  return `${part.year.padStart(4, "0")}-${part.month}-${part.day} ${part.hour}:${part.minute}:${part.second}`;
}
export const timeOfDay = (time) => dateTime(time).slice(-8);
export const hourAndMinute = (time) => timeOfDay(time).slice(0, 5);
export const offsetAt = (time) => secondsOf(`${dateTime(time).replace(" ", "T")}Z`) - Math.floor(time);

// Reads "3:12", "8:11:11 PM" or "2026-01-05 03:12". Without a date, it is the last such time by `last`.
export function typedTime(text, last) {
  const form = /^\s*(?:(\d{4})-(\d\d?)-(\d\d?)[ T,]+)?([01]?\d|2[0-3])[:.h]?([0-5]\d)(?:[:.]([0-5]\d))?\s*(?:([ap])\.?m\.?)?\s*$/i;
  const [, year, month, day, hours, minutes, seconds = 0, half] = form.exec(text) ?? [];
  if (!hours || (half && !(hours >= 1 && hours <= 12))) return null;
  const date = new Date(year ? Date.UTC(year, month - 1, day) : `${dateTime(last).slice(0, 10)}T00:00Z`);
  if (year && (date.getUTCMonth() !== month - 1 || date.getUTCDate() !== Number(day))) return null;
  const hour = half ? (hours % 12) + 12 * (half.toLowerCase() === "p") : Number(hours);
  const onTheWall = date / 1000 + 3600 * hour + 60 * minutes + Number(seconds);
  // When summer time ends an hour comes twice, with two offsets.
  const moments = (wall) => [-43_200, 43_200].map((away) => wall - offsetAt(wall + away)).filter((time) => time + offsetAt(time) === wall);
  const found = year ? moments(onTheWall) : [...moments(onTheWall - 86_400), ...moments(onTheWall)];
  return found.findLast((time) => time <= last) ?? found[0] ?? null;
}
