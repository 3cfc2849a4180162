// The few words that the page's parts share. Those of a bed come from the service, as its view.

const SIDES = { left: "left", right: "right", both: "both sides", midline: "midline" };

/** @param {unknown} name */
export const words = (name) => String(name).replaceAll("_", " ");

/** @type {(count: number, noun: string) => string} */
export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** @type {(state: Pick<State, "hello">, fault: { reason: string }) => string} */
export const faultName = ({ hello }, { reason }) => hello?.fault_names[reason] ?? words(reason);

/** @param {{ channel?: string | null, detail: string }} event */
export const detailOf = ({ channel, detail }) =>
  channel && !detail.includes(channel) ? `${channel}: ${detail}` : detail;

/** @param {Onset} onset */
export const leadingOf = (onset) => onset.leading_channels ?? (onset.channel ? [onset.channel] : []);

/** @param {Onset} onset */
export const originOf = (onset) =>
  onset.manual
    ? `raised by ${onset.by ?? "a person"}`
    : `on ${leadingOf(onset).join(", ") || "the whole head"}${onset.side ? ` (${SIDES[onset.side]})` : ""}`;

/** @param {Stream["burden"]} burden */
const lastHour = (burden) => `${burden.last_hour_count} in an hour, ${duration(burden.last_hour_s)} in all`;

/**
 * How long an alarm's seizure had lasted when it last rang, and how many there had been.
 * @param {Pick<Onset, "duration_s" | "burden">} event
 */
export const soFar = ({ duration_s, burden }) =>
  [
    duration_s && duration_s >= 60 && `seizure for ${duration(duration_s)}`,
    burden && burden.last_hour_count > 1 && lastHour(burden),
  ]
    .filter(Boolean)
    .join("; ");

/** @param {{ person?: string | null, stream: string | null }} event */
export const whose = ({ person, stream }) => (person ? `${person}, ${stream}` : (stream ?? "service"));

/** @param {string} reason of an offset */
export function ending(reason) {
  if (reason === "superseded") return "replaced by a new alarm";
  if (reason === "timeout") return "not ended by anyone in 10 minutes: it may still be going on";
  return reason === "ended" ? "no longer detected" : `cut off (${words(reason)}): it may still be going on`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 90) return `${Math.round(seconds)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}
