// The few words that the page's parts share. Those of a bed come from the service, as its view.

import { words } from "../dom.js";

let faultNames = {};
export const useFaultNames = (names) => (faultNames = names);
export const faultName = ({ reason }) => faultNames[reason] ?? words(reason);
export const detailOf = ({ channel, detail }) => (channel && !detail.includes(channel) ? `${channel}: ${detail}` : detail);
const SIDES = { left: "left", right: "right", both: "both sides", midline: "midline" };
export const leadingOf = (onset) => onset.leading_channels ?? [onset.channel];
export const placeOf = (onset) => leadingOf(onset).join(", ") + (onset.side ? ` (${SIDES[onset.side]})` : "");
export const whose = ({ person, stream }) => (person ? `${person}, ${stream}` : stream ?? "service");

export function ending(reason) {
  if (reason === "superseded") return "replaced by a new alarm on other channels";
  return reason === "ended" ? "no longer detected" : `cut off (${words(reason)}): it may still be going on`;
}
