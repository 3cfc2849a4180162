// The few words for each fault and each bed, wherever they are shown.

import { clockOf, words } from "../dom.js";

const [LINK, CAP, MACHINE, DISK] = ["Check the amplifier and its link.", "Check the electrodes.", "Check the computer.", "Check the disk."];
const FAULTS = {
  no_data: ["no signal", LINK],
  source_lost: ["amplifier lost", LINK],
  gap: ["signal missing", LINK],
  filler: ["signal missing", LINK],
  lag: ["signal late", LINK],
  non_finite: ["invalid samples", LINK],
  frozen: ["signal frozen", "Restart the amplifier's software."],
  wrong_rate: ["wrong rate", "Correct it in the amplifier's software."],
  bad_timestamps: ["bad timestamps", "Correct them in the amplifier's software."],
  namesake: ["another amplifier", "Restart its own, or bind this one."],
  shared_source: ["amplifier in use", "Bind the bed to its own."],
  unusable_source: ["source unusable", "Check the bed's settings."],
  model_missing: ["model missing", "Restore its file, or admit again."],
  flat: ["flat", CAP],
  railed: ["at the limit", CAP],
  mains_hum: ["mains hum", "Check the leads and the ground."],
  noise: ["only noise", "Check that the leads are on."],
  calibration: ["test signal", "Switch the amplifier to EEG."],
  artefact: ["artefact", "See to the person, then the cap."],
  amplitude_too_low: ["signal too small", "Check the electrodes and the unit."],
  amplitude_too_high: ["signal too large", "See to the person, then the cap."],
  not_scoring: ["not scoring", "Check the electrodes and the link."],
  backlog: ["scoring late", MACHINE],
  worker_crashed: ["scoring crashed", "It starts again by itself."],
  worker_stalled: ["scoring stalled", MACHINE],
  log_unwritable: ["log not saved", DISK],
  record_unwritable: ["record not saved", DISK],
  disk_low: ["disk nearly full", DISK],
  seizure_dropped: ["a seizure's EEG deleted", "Export, and give the clips more room."],
  clip_unwritable: ["clip not saved", DISK],
};

export const faultName = ({ reason }) => FAULTS[reason]?.[0] ?? words(reason);
export const remedy = ({ reason }) => FAULTS[reason]?.[1] ?? "See the detail.";
export const detailOf = ({ channel, detail }) => (channel && !detail.includes(channel) ? `${channel}: ${detail}` : detail);
// An alarm on a live bed is dated as its event is. A mark and a file's alarm go by the record.
export const timeOfEpisode = ({ kind, time, clock_s, in_file }) => (kind === "mark" || in_file ? 1000 * clock_s : Date.parse(time));
const SIDES = { left: "left", right: "right", both: "both sides", midline: "midline" };
export const leadingOf = (onset) => onset.leading_channels ?? [onset.channel];
export const placeOf = (onset) => leadingOf(onset).join(", ") + (onset.side ? ` (${SIDES[onset.side]})` : "");
export const whose = ({ person, stream }) => (person ? `${person}, ${stream}` : stream ?? "service");

// Returns a look for the style sheet, and the words. Only sight says whether someone is watched.
export function sightOf({ state, in_place, sight, excused, pause, channels_seen: seen, channels_expected: all }) {
  if (state === "unknown") return ["blind", "▲ Unknown"];
  if (state === "seizure") return ["seizure", "● SEIZURE"];
  if (state === "empty") return sight === "none" ? ["calm", "○ Empty"] : ["partial", "◐ Empty, with EEG"];
  if (excused === "pause") return ["calm", pause ? `‖ Pause to ${clockOf(pause.until).slice(0, 5)}` : "‖ Paused"];
  if (in_place) return ["calm", "■ File"];
  if (state === "ended") return ["calm", "■ Ended"];
  if (sight === "full") return ["good", "✓ Monitoring"];
  if (excused) return ["calm", state === "waiting" ? "◔ No signal yet" : "◔ Warming up"];
  if (sight === "none") return ["blind", "▲ Not watched"];
  return [2 * seen >= all ? "partial" : "blind", `◐ ${seen}/${all} channels`];
}

export function ending(reason) {
  if (reason === "superseded") return "replaced by a new alarm on other channels";
  return reason === "ended" ? "no longer detected" : `cut off (${words(reason)}): it may still be going on`;
}
