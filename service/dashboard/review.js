// Verdicts on alarms, marks of missed seizures, and the list of what awaits review.

import { inLog, request } from "./connection.js";
import { element, find, setText, timeOf, words } from "./dom.js";
import { guard, meaningChanged } from "./guard.js";
import { PAGE_S } from "./page.js";
import { signalAt, whereOf } from "./record/loading.js";
import { stale } from "./record/trends.js";
import { shownTime, timeOfDay } from "./time.js";
import { current, focusViewer, openingWith, reload, showEpisode } from "./viewer.js";
import { streamOf } from "./ward/beds.js";
import { whose } from "./ward/words.js";

const LISTED = 100;
const [note, saved, markButton] = [find("#note"), find("#saved"), find("#mark")];
const verdicts = [...document.querySelectorAll("[data-verdict]")];
// An alarm on another bed must not cost a half-written note. Each has the review that it was begun on.
const drafts = new Map();
let saving = Promise.resolve();

export function review(id, focus = true) {
  const before = current();
  if (focus) focusViewer();
  const show = (episode) => (focus || current() === before) && showEpisode(episode);
  return openingWith(request(`v1/episodes/${id}`).then(show));
}

export function forgetReviews() {
  drafts.clear();
  find("#unreviewed").replaceChildren();
}

function showVerdict({ verdict, reviewed }) {
  for (const button of verdicts) button.ariaPressed = String(reviewed && button.dataset.verdict === verdict);
}

export function showActions({ episode, stream, stay }) {
  find("#report").onclick = ({ target }) => (target.href = inLog(`v1/report?${new URLSearchParams({ ...whereOf({ stream, stay }), ...(find("#span").value ? { hours: find("#span").value } : { stay: find("#stay").value || 0 }) })}`));
  find("#review").hidden = !episode;
  find("#live-actions").hidden = Boolean(episode);
  [markButton, ...verdicts].forEach(meaningChanged);
  setText(markButton, "Mark a missed seizure");
  if (!episode) return;
  note.value = drafts.get(episode.id)?.note ?? episode.note;
  find("#download").href = inLog(`v1/alarms/${episode.id}/clip`);
  setText(saved, "");
  showVerdict(episode);
}

// Another reader was first. Their review is shown, and the next verdict replaces it knowingly.
async function showOthers(episode) {
  Object.assign(episode, await request(`v1/episodes/${episode.id}`), { moved: {} });
  if (drafts.has(episode.id)) drafts.get(episode.id).seen = episode.review_id;
  verdicts.forEach(meaningChanged);
  return `▲ Not saved. Someone has just reviewed it as ${words(episode.verdict)}${episode.note && `: “${episode.note}”`}. A verdict now replaces theirs.`;
}

async function judge(episode, verdict) {
  const draft = drafts.get(episode.id);
  const body = { verdict, note: draft?.note ?? episode.note, ...episode.moved, if_review: draft?.seen ?? episode.review_id };
  const kept = (event) => {
    Object.assign(episode, { verdict, note: event.note, reviewed: true, review_id: event.id });
    if (drafts.get(episode.id)?.note === event.note) drafts.delete(episode.id);
    else if (drafts.has(episode.id)) drafts.get(episode.id).seen = event.id;
    return "✓ Saved";
  };
  const refused = (error) => (error.status === 409 ? showOthers(episode) : Promise.reject(error));
  const said = await request(`v1/alarms/${episode.id}/review`, "POST", body)
    .then(kept, refused)
    .catch((error) => `▲ Not saved: ${error.detail ?? "try again"}`);
  if (current().episode !== episode) return;
  if (!drafts.has(episode.id)) note.value = episode.note;
  showVerdict(episode);
  stale();
  setText(saved, said);
}

// "Here" is the cursor, or else the middle of the page.
const here = ({ cursor, to }) => cursor ?? to - PAGE_S / 2;

// Each bound is set by itself. An end that is not after the onset is open again.
function setBound(which) {
  const { episode, last } = current();
  if (last === null) return;
  const time = Math.max(0, Math.round(10 * signalAt(current(), here(current()))) / 10);
  if (which === "offset_s" && time <= episode.onset_s) return setText(saved, "▲ That is before the onset: set the onset first");
  Object.assign(episode, { [which]: time, [which === "onset_s" ? "bounds_by" : "end_by"]: "reviewer" });
  episode.moved = { ...episode.moved, [which]: time };
  if (episode.offset_s <= episode.onset_s) Object.assign(episode, { offset_s: (episode.moved.offset_s = null), end_by: "assumption" });
  current().cursor = null;
  setText(saved, "Choose a verdict to save this");
}

// One save waits for the one before, whose review it must name.
const save = (episode, verdict) => (saving = saving.then(() => judge(episode, verdict)));
for (const button of verdicts) guard(button, () => save(current().episode, button.dataset.verdict));
find("#set-onset").onclick = () => setBound("onset_s");
find("#set-offset").onclick = () => setBound("offset_s");
note.oninput = () => {
  const { id, review_id: seen } = current().episode;
  drafts.set(id, { seen, ...drafts.get(id), note: note.value });
};
guard(markButton, async () => {
  if (!current()) return;
  const view = current();
  meaningChanged(markButton);
  const [{ stream }, present] = [view, streamOf(view.stream)?.stay];
  const body = view.following ? { stream, if_stay: present } : { stream, stay: view.stay ?? present, onset_s: here(view), by_clock: true };
  const said = await request("v1/marks", "POST", body).then(
    (event) => `✓ Marked at ${timeOfDay(shownTime(event))}: mark again`,
    (error) => `▲ Not marked: ${error.detail ?? "try again"}`,
  );
  if (view === current()) (setText(markButton, said), (view.cursor = null), stale(), reload());
});

export async function refreshUnreviewed(alarms) {
  const [episodes, list] = [await request(`v1/episodes?unreviewed=true&marks=true&limit=${LISTED}`), find("#unreviewed")];
  const count = alarms > LISTED ? alarms : episodes.length;
  setText(find("#unreviewed-title"), count ? `To review: ${count}` : "To review: nothing");
  const ids = new Set(episodes.map(({ id }) => id));
  for (const item of [...list.children]) if (!ids.has(item.value)) item.remove();
  for (const episode of episodes.filter(({ id }) => ![...list.children].some((item) => item.value === id))) {
    const item = element("li", "", { value: episode.id });
    const button = element("button", "Review", { onclick: () => review(episode.id).catch(() => {}) });
    item.append(timeOf(episode.clock_s), element("b", whose(episode)), element("span", episode.channels.join(", ") || "Marked"), button);
    list.insertBefore(item, [...list.children].find((other) => other.value > episode.id) ?? null);
  }
}
