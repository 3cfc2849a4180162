// Verdicts, notes and bounds. What is not yet saved is a draft, which belongs to its episode and is
// kept until it is saved or thrown away. Marks of missed seizures are here too.

import { shownTime, timeOfDay } from "../time.js";
import { words } from "../words.js";
import { bedOf, may } from "./beds.js";
import { signalTime } from "./eeg.js";
import { here, isLive, placeEpisode, showEpisode, shownEpisode } from "./place.js";

const SURPRISE_MS = 1000;

/**
 * The episode as it will be once its draft is saved.
 * @param {Episode} episode
 * @param {Changes} changes
 * @returns {Episode}
 */
export function changed(episode, changes) {
  const result = { ...episode, ...changes };
  if (changes.onset_s !== undefined) result.bounds_by = "reviewer";
  if (changes.offset_s !== undefined) result.end_by = "reviewer";
  const open = result.offset_s !== null && result.offset_s <= result.onset_s;
  return open ? { ...result, offset_s: null, end_by: "assumption" } : result;
}

/**
 * @param {State} state
 * @param {Episode} episode
 * @param {Changes} changes
 */
export function edit(state, episode, changes) {
  const draft = state.drafts.get(episode.id) ?? { changes: {}, seen: episode.review_id };
  const all = { ...draft.changes, ...changes };
  if ((all.offset_s ?? Infinity) <= (all.onset_s ?? 0)) delete all.offset_s;
  state.drafts.set(episode.id, Object.assign(draft, { changes: all }));
  Object.assign(state, { working: true, remark: {} });
  return draft;
}

/**
 * A verdict replaces the review that the screen showed, and no later one.
 * @param {State} state
 * @param {Episode} shown
 * @param {Verdict} verdict
 */
export function judge(state, shown, verdict) {
  const draft = edit(state, shown, { verdict });
  Object.assign(draft, { due: true, seen: Math.max(draft.seen, shown.review_id) });
  send(state, shown.id);
}

/**
 * A key is not aimed, so it must not reach an episode that the user has not had time to see.
 * @param {State} state
 * @param {Verdict} verdict
 */
export function judgeByKey(state, verdict) {
  const episode = shownEpisode(state);
  if (episode && may(state, "carer") && state.now - state.surprisedAt >= SURPRISE_MS) judge(state, episode, verdict);
}

/**
 * Whether a draft can be saved under the verdict that stands, which is so unless that is new.
 * @param {Episode} episode
 * @param {Draft} draft
 */
export const canSave = (episode, draft) =>
  draft.seen === episode.review_id && Boolean(draft.changes.verdict ?? episode.review_id);

/**
 * @param {State} state
 * @param {number} id
 */
export function save(state, id) {
  const [episode, draft] = [state.episodes.get(id), state.drafts.get(id)];
  if (!episode || !draft || !canSave(episode, draft)) return;
  draft.due = true;
  send(state, id);
}

/**
 * @param {State} state
 * @param {number} id
 */
export function discard(state, id) {
  if (!state.drafts.get(id)?.waiting) state.drafts.delete(id);
}

/**
 * One save waits for the one before, whose review it must name.
 * @param {State} state
 * @param {number} id
 */
function send(state, id) {
  const [episode, draft] = [state.episodes.get(id), state.drafts.get(id)];
  const verdict = draft?.changes.verdict ?? episode?.verdict;
  if (!episode || !verdict || !draft?.due || draft.waiting) return;
  const body = { note: episode.note, ...draft.changes, verdict, if_review: draft.seen };
  Object.assign(draft, { sent: body, due: false, waiting: true, problem: undefined });
  state.outbox.push({
    path: `v1/alarms/${id}/review`,
    body,
    done(later, { ok, status, body: answer }) {
      later.versions.episodes++;
      if (ok) return takeReview(later, answer);
      if (draft.sent !== body) return;
      const problem = status
        ? `Not saved: ${answer.detail ?? "try again"}`
        : "No answer, so it may not be saved. Try again.";
      Object.assign(draft, { waiting: false, due: false, problem });
    },
  });
}

/**
 * @param {State} state
 * @param {Reviewed} review
 */
export function takeReview(state, { id, alarm_id, verdict, note, onset_s, offset_s, by }) {
  state.unreviewed = state.unreviewed.filter((episode) => episode.id !== alarm_id);
  const known = state.episodes.get(alarm_id);
  const bounds = { ...(typeof onset_s === "number" && { onset_s }), ...(typeof offset_s === "number" && { offset_s }) };
  if (known)
    takeEpisode(state, { ...changed(known, { verdict, note, ...bounds }), review_id: id, reviewed_by: by ?? null });
}

/**
 * Takes what the service holds of an episode. A save is done once that shows it, by whichever way
 * the news comes: its answer may be lost.
 * @param {State} state
 * @param {Episode} episode
 */
export function takeEpisode(state, episode) {
  const [known, draft] = [state.episodes.get(episode.id), state.drafts.get(episode.id)];
  const [isShown, sent] = [episode.id === state.place.episode, draft?.sent];
  if (!isShown && !draft) return;
  if (!known || episode.review_id >= known.review_id) placeEpisode(state, episode);
  const holds = (/** @type {[string, unknown]} */ [field, value]) =>
    field === "if_review" || Reflect.get(episode, field) === value;
  if (draft && sent && episode.review_id > sent.if_review && Object.entries(sent).every(holds)) {
    const left = Object.entries(draft.changes).filter(([field, value]) => Reflect.get(sent, field) !== value);
    Object.assign(draft, {
      changes: Object.fromEntries(left),
      seen: episode.review_id,
      sent: undefined,
      waiting: false,
      problem: undefined,
    });
    if (isShown) state.saved = episode.review_id;
    if (left.length) send(state, episode.id);
    else state.drafts.delete(episode.id);
  } else if (isShown && known && episode.review_id > known.review_id) state.surprisedAt = state.now;
}

/**
 * @param {State} state
 * @param {Episode} episode
 */
export function reviewStatus(state, episode) {
  const draft = state.drafts.get(episode.id);
  if (state.remark.bound) return state.remark.bound;
  if (draft?.waiting) return "Saving…";
  if (episode.review_id > (draft?.seen ?? state.saved ?? state.opened ?? 0)) {
    const theirs = `${episode.reviewed_by ?? "Someone"} has just reviewed it as ${words(episode.verdict)}`;
    return `▲ ${draft ? "Not saved. " : ""}${theirs}${episode.note && `: “${episode.note}”`}. A verdict now replaces theirs.`;
  }
  if (draft?.problem) return `▲ ${draft.problem}`;
  if (draft) return canSave(episode, draft) ? "Not saved yet" : "Choose a verdict to save this";
  if (state.saved === episode.review_id) return "✓ Saved";
  return episode.reviewed_by ? `Reviewed by ${episode.reviewed_by}` : "";
}

/**
 * Each bound is set by itself. An end that is no longer after the onset is open again.
 * @param {State} state
 * @param {Episode} episode
 * @param {"onset_s" | "offset_s"} which
 */
export function setBound(state, episode, which) {
  const place = here(state);
  if (place === null) return;
  const time = Math.max(0, Math.round(10 * signalTime(state, episode, place)) / 10);
  const onset = state.drafts.get(episode.id)?.changes.onset_s ?? episode.onset_s;
  if (which === "offset_s" && time <= onset) state.remark.bound = "▲ That is before the onset: set the onset first";
  else edit(state, episode, { [which]: time });
  state.cursor = null;
}

/**
 * Those that have no verdict or have a draft, oldest first.
 * @param {State} state
 */
export function awaiting({ unreviewed, drafts, episodes }) {
  const begun = [...drafts.keys()].flatMap((id) => episodes.get(id) ?? []);
  const all = new Map([...unreviewed, ...begun].map((episode) => [episode.id, episode]));
  return [...all.values()].filter(({ id }) => !drafts.get(id)?.waiting).sort((a, b) => a.id - b.id);
}

/**
 * Saves what can be saved, and opens the next that awaits review.
 * @param {State} state
 */
export function reviewNext(state) {
  const present = state.place.episode;
  if (present !== null) save(state, present);
  const others = awaiting(state).filter(({ id }) => id !== present);
  const next = others.find(({ id }) => id > (present ?? 0)) ?? others[0];
  if (next) showEpisode(state, next);
}

/**
 * Marks now on a live page, a near miss while it is on the page, and otherwise "here".
 * @param {State} state
 * @param {number} stay the one that the screen showed
 */
export function mark(state, stay) {
  const { place, remark, nearMiss, cursor, display } = state;
  const at = place.at ?? 0;
  const miss = cursor === null && nearMiss && nearMiss.from_s < at && nearMiss.to_s > at - display.pageS && nearMiss;
  const onset_s = miss ? miss.from_s : here(state);
  if (!bedOf(state, place.bed) || (!isLive(place) && onset_s === null)) return;
  const body = isLive(place)
    ? { stream: place.bed, if_stay: stay }
    : {
        stream: place.bed,
        stay,
        onset_s,
        by_clock: true,
        ...(miss && miss.to_s - miss.from_s >= 10 && { offset_s: miss.to_s }),
      };
  Object.assign(state, { marks: state.marks + 1, cursor: null, nearMiss: null });
  remark.mark = "Marking…";
  state.outbox.push({
    path: "v1/marks",
    body,
    done(_, { ok, status, body: answer }) {
      if (ok) remark.mark = `✓ Marked at ${timeOfDay(shownTime(answer))}: mark again`;
      else
        remark.mark = status
          ? `▲ Not marked: ${answer.detail ?? "try again"}`
          : "▲ No answer: see History for whether it is marked";
    },
  });
}
