// What is drawn over the EEG: episodes, marks and the spans that were not watched, in the page's time.

import { clockAt, pageTime } from "../store/eeg.js";
import { isLive, shownEpisode } from "../store/place.js";
import { changed } from "../store/reviews.js";
import { shownTime } from "../time.js";
import { faultName, leadingOf } from "../words.js";

/**
 * @typedef {{ from: number, to: number, text: string }} Span
 * @typedef {{ leading: string[], moments: { time: number, text: string }[], spans: number[][], marked: Span[], blind: Span[] }} Notes
 */

/**
 * The one under review, with its draft; or on a live page the one that is running.
 * @param {State} state
 */
function ownEpisode(state) {
  const episode = shownEpisode(state);
  if (episode) return changed(episode, state.drafts.get(episode.id)?.changes ?? {});
  const onset = isLive(state.place) && state.views.episodes.find(({ stream }) => stream === state.place.bed);
  if (!onset) return undefined;
  const times = { signal_time_s: onset.signal_time_s, clock_s: shownTime(onset), pace: onset.record_pace ?? 1 };
  const bounds = { onset_s: onset.estimated_onset_s, offset_s: null, bounds_by: "detector", end_by: "detector" };
  return { id: onset.id, kind: "alarm", channels: leadingOf(onset), ...times, ...bounds };
}

/**
 * The stay's notes and doses. A clip and the live page have none of their own, so the trends' serve.
 * @param {State} state
 * @returns {Span[]}
 */
function writtenOn(state) {
  const { place, eeg, trends } = state;
  const [start, pace] = [clockAt(state, 0), clockAt(state, 1) - clockAt(state, 0)];
  return ((place.clip || isLive(place) ? trends?.notes : eeg.notes) ?? []).map(({ at_s, kind, text }) => {
    const time = (at_s - start) / pace;
    return { from: time, to: time, text: `${kind}: ${text}` };
  });
}

/** @param {State} state */
export function annotations(state) {
  /** @type {Notes} */
  const notes = { leading: [], moments: [], spans: [], marked: [], blind: [] };
  const [{ place, eeg }, episode] = [state, ownEpisode(state)];
  if (episode) {
    const [onset, offset, moment] = [episode.onset_s, episode.offset_s ?? Infinity, episode.signal_time_s].map((time) =>
      pageTime(state, episode, time),
    );
    const guess = (/** @type {string} */ by) => (by === "reviewer" ? "" : "estimated ");
    if (Math.abs(moment - onset) > 0.05)
      notes.moments.push({ time: moment, text: episode.kind === "mark" ? "marked" : "alarm" });
    notes.moments.push({ time: onset, text: `${guess(episode.bounds_by)}onset` });
    if (offset < Infinity) notes.moments.push({ time: offset, text: `${guess(episode.end_by)}end` });
    Object.assign(notes, { leading: episode.channels, spans: [[onset, offset]] });
  }
  notes.marked = writtenOn(state);
  if (isLive(place)) return notes;
  for (const { kind, verdict, at_s, from_s, to_s } of eeg.episodes.filter(({ id }) => id !== episode?.id)) {
    notes.moments.push({
      time: at_s,
      text: kind === "mark" ? "marked" : verdict === "not_seizure" ? "false alarm" : "alarm",
    });
    notes.spans.push([from_s, to_s ?? at_s]);
  }
  const marks = place.clip ? eeg.marks.filter(({ text }) => text.startsWith("interrupted")) : eeg.marks;
  const own = marks.map(({ onset_s, duration_s, text }) => ({
    from: onset_s,
    to: onset_s + duration_s,
    text: place.clip ? text : `file: ${text}`,
  }));
  notes.marked.push(...own);
  notes.blind = eeg.blind.map((span) => ({
    from: span.from_s,
    to: span.to_s,
    text: `not watched: ${faultName(state, span)}`,
  }));
  return notes;
}

/**
 * A clip's strip is of all of it, and a record's of the minutes around the page.
 * @param {State} state
 */
export const stripSpan = ({ place, eeg: { scores, first, last } }) =>
  place.clip || !scores.length ? [first ?? 0, last ?? 0] : [scores[0][0] - 1, scores[scores.length - 1][0]];
