// Verdicts on alarms, marks of missed seizures, and the list of what awaits review.

import { inLog, request } from "./connection.js";
import { element, find, setText, timeOf } from "./dom.js";
import { guard, meaningChanged } from "./guard.js";
import { PAGE_S } from "./page.js";
import { current, focusViewer, showClip } from "./viewer.js";
import { whose } from "./ward/words.js";

const LISTED = 100;
const [note, saved, markButton] = [find("#note"), find("#saved"), find("#mark")];
const verdicts = [...document.querySelectorAll("[data-verdict]")];
const drafts = new Map(); // an alarm on another bed must not cost a half-written note

export async function review(id, focus = true) {
  const before = current();
  const episode = await request(`/v1/episodes/${id}`);
  if (!focus && current() !== before) return;
  showClip(episode);
  if (focus) focusViewer();
}

export function forgetReviews() {
  drafts.clear();
  find("#unreviewed").replaceChildren();
}

function showVerdict({ verdict }) {
  for (const button of verdicts) button.ariaPressed = String(button.dataset.verdict === verdict);
}

export function showActions({ episode }) {
  find("#review").hidden = !episode;
  find("#live-actions").hidden = Boolean(episode);
  [markButton, ...verdicts].forEach(meaningChanged);
  setText(markButton, "Mark a missed seizure");
  if (!episode) return;
  note.value = drafts.get(episode.id) ?? episode.note;
  find("#download").href = inLog(`/v1/alarms/${episode.id}/clip`);
  setText(saved, "");
  showVerdict(episode);
}

async function judge(verdict) {
  const { episode } = current();
  const bounds = episode.bounds_by === "reviewer" ? { onset_s: episode.onset_s, offset_s: episode.offset_s } : {};
  const outcome = await request(`/v1/alarms/${episode.id}/review`, "POST", { verdict, note: note.value, ...bounds }).catch(() => null);
  if (outcome) drafts.delete(Object.assign(episode, { verdict }).id);
  if (current().episode !== episode) return;
  showVerdict(episode);
  setText(saved, outcome ? "✓ Saved" : "▲ Not saved: try again");
}

// "Here" is the cursor, or else the middle of the page.
function setBound(which) {
  const { episode, cursor, to, shift, scores } = current();
  if (!scores.length) return;
  const time = Math.max(0, Math.round(10 * ((cursor ?? to - PAGE_S / 2) + shift)) / 10);
  episode.offset_s ??= scores.length + shift;
  Object.assign(episode, { [which]: time, bounds_by: "reviewer" });
  if (which === "onset_s") episode.offset_s = Math.max(episode.offset_s, time + 1);
  else episode.onset_s = Math.max(0, Math.min(episode.onset_s, time - 1));
  current().cursor = null;
  setText(saved, "Choose a verdict to save this");
}

for (const button of verdicts) guard(button, () => judge(button.dataset.verdict));
find("#set-onset").onclick = () => setBound("onset_s");
find("#set-offset").onclick = () => setBound("offset_s");
note.oninput = () => drafts.set(current().episode.id, note.value);
guard(markButton, async () => {
  if (!current()) return;
  const { stream } = current();
  meaningChanged(markButton);
  const event = await request("/v1/marks", "POST", { stream }).catch(() => null);
  setText(markButton, event ? `✓ Marked ${stream} at ${new Date(event.time).toLocaleTimeString()}: mark again` : "▲ Not marked: try again");
});

export async function refreshUnreviewed(count) {
  setText(find("#unreviewed-title"), count ? `To review: ${count}` : "To review: nothing");
  const [episodes, list] = [await request(`/v1/episodes?unreviewed=true&limit=${LISTED}`), find("#unreviewed")];
  const ids = new Set(episodes.map(({ id }) => id));
  for (const item of [...list.children]) if (!ids.has(item.value)) item.remove();
  for (const episode of episodes.filter(({ id }) => ![...list.children].some((item) => item.value === id))) {
    const item = element("li", "", { value: episode.id });
    const button = element("button", "Review", { onclick: () => review(episode.id).catch(() => {}) });
    item.append(timeOf(episode.time), element("b", whose(episode)), element("span", episode.channels.join(", ")), button);
    list.insertBefore(item, [...list.children].find((other) => other.value > episode.id) ?? null);
  }
}
