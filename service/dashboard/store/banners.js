// The banners: one for each bed that needs someone, the most urgent first.
//
// One that goes leaves its place for a moment, with the reason, so that no button slides under a pointer.

import { dateTime, shownTime } from "../time.js";
import { counted, ending, originOf, soFar, whose } from "../words.js";
import { allBeds, bedOf, isRunning, may, raisedId } from "./beds.js";
import { acknowledge } from "./commands.js";
import { addressOf, showAlarm, showBed } from "./place.js";

const [SILENCE_MS, FAREWELL_MS, MOST_NAMED] = [120_000, 2000, 3];
const RANKS = { lost: 0, prolonged: 1, running: 2, alarm: 3, blind: 4, fault: 5, notice: 6 };

/**
 * @param {State} state
 * @param {Onset} alarm
 */
const rankOf = (state, alarm) =>
  !isRunning(state, alarm) ? RANKS.alarm : alarm.prolonged ? RANKS.prolonged : RANKS.running;

/**
 * It is of the most urgent alarm's person. An earlier person's alarms get their own turn.
 * @param {State} state
 * @param {Onset[]} alarms of one bed
 * @param {Bed | undefined} bed
 * @returns {Banner}
 */
function alarmBanner(state, alarms, bed) {
  const [first] = [...alarms].sort((a, b) => rankOf(state, a) - rankOf(state, b) || b.id - a.id);
  const isPresent = (/** @type {Onset} */ alarm) => alarm.id > (bed?.stay ?? 0);
  const own = alarms.filter((alarm) => alarm.person === first.person && isPresent(alarm) === isPresent(first));
  const [over, others] = [state.views.endings[first.id], alarms.length - own.length];
  const facts = [
    `${dateTime(shownTime(first))} ${originOf(first)}`,
    soFar(first),
    over && (first.manual && over === "ended" ? "ended" : ending(over)),
    others && `${counted(others, "alarm")} of an earlier stay`,
    bed?.banner?.faults.length && `▲ ${bed.banner.faults.join(", ")}`,
  ];
  const failed = own.some((alarm) => state.failed.has(raisedId(alarm)));
  const label = failed ? "Failed: acknowledge again" : "Acknowledge";
  return {
    key: `bed ${first.stream}`,
    kind: "seizure",
    whose: whose(first),
    rank: rankOf(state, first),
    title: `● ${own.some((alarm) => alarm.prolonged) ? "PROLONGED SEIZURE" : "SEIZURE"}: ${whose(first)}${own.length > 1 ? ` (${own.length} alarms)` : ""}`,
    text: facts.filter(Boolean).join(" · "),
    sounds: true,
    button: may(state, "carer")
      ? { label, meaning: String(own.map(raisedId)), act: (later) => acknowledge(later, own) }
      : undefined,
    show: (later) => showAlarm(later, first),
  };
}

/**
 * A silence holds for these causes only, so a new outage sounds, and so does a bed that goes blind.
 * @param {State} state
 * @param {string[]} causes
 * @param {Omit<Banner, "kind">} banner
 * @returns {Banner}
 */
function silenceable(state, causes, banner) {
  const sounds = causes.some((cause) => !state.silenced.has(cause));
  const act = (/** @type {State} */ later) =>
    causes.forEach((cause) => later.silenced.set(cause, later.now + SILENCE_MS));
  const button = causes.length ? { label: "Silence 2 min", meaning: String(causes), act } : undefined;
  return {
    kind: "fault",
    button,
    ...banner,
    sounds,
    text: `${banner.text}${causes.length && !sounds ? " (silenced)" : ""}`,
  };
}

/**
 * Without a bed, it is the service's own.
 * @param {State} state
 * @param {Warning} warning
 * @param {Bed} [bed]
 */
function faultBanner(state, { faults, blind, remedy, detail }, bed) {
  const name = whose({ person: bed?.person, stream: bed?.name ?? null });
  const standing = state.views.faults.filter(({ stream }) => stream === (bed?.name ?? null));
  return silenceable(
    state,
    standing.map(({ id }) => `${id} ${blind}`),
    {
      key: bed ? `bed ${bed.name}` : "service",
      bed: bed?.name,
      rank: blind ? RANKS.blind : RANKS.fault,
      title: faults.length ? `▲ Fault: ${name}, ${faults.join(", ")}` : `▲ Not watched: ${name}`,
      text: remedy,
      detail,
      show: bed && ((later) => showBed(later, bed.name)),
    },
  );
}

/** @param {State} state */
function lostBanner(state) {
  const [common, blind] = [{ key: "link", rank: RANKS.lost }, "This page cannot show new seizures."];
  const causes = [`link ${state.versions.link} ${state.link}`];
  if (state.link === "lost")
    return silenceable(state, causes, { ...common, title: "▲ CONNECTION LOST", text: `${blind} Trying to reconnect.` });
  const button = {
    label: "Sign in",
    meaning: "sign in",
    act: (/** @type {State} */ later) => (later.leaveFor = `sign-in${addressOf(later)}`),
  };
  return silenceable(state, causes, {
    ...common,
    title: "▲ SIGNED OUT",
    text: `${blind} The service no longer takes its token.`,
    button,
  });
}

/**
 * A start is no fault and makes no sound, but it must not look as if all were well.
 * @param {Bed[]} beds
 * @returns {Banner}
 */
function warmUpBanner(beds) {
  const names =
    beds.length > MOST_NAMED ? `${beds.length} beds` : beds.map(({ person, name }) => person ?? name).join("; ");
  return {
    key: "warm-up",
    kind: "notice",
    rank: RANKS.notice,
    title: `◔ Not watched yet: ${names}`,
    text: "No seizure can be found until 30 s of EEG have come.",
  };
}

/** @param {State} state */
function standing(state) {
  const [{ views, link }, beds] = [state, allBeds(state)];
  const alarmed = new Set(views.alarms.map(({ stream }) => stream));
  const banners = [...alarmed].map((name) =>
    alarmBanner(
      state,
      views.alarms.filter(({ stream }) => stream === name),
      bedOf(state, name),
    ),
  );
  // Without the service, the faults that stood may be over, and the cards say that nothing is known.
  if (link === "lost" || link === "signed out") banners.push(lostBanner(state));
  else if (link === "up") {
    if (views.banner) banners.push(faultBanner(state, views.banner));
    for (const bed of beds) if (bed.banner && !alarmed.has(bed.name)) banners.push(faultBanner(state, bed.banner, bed));
    const warming = beds.filter(
      ({ excused, watched, banner, state }) =>
        ["start", "warm_up"].includes(excused ?? "") && !watched && !banner && state !== "ended",
    );
    if (warming.length) banners.push(warmUpBanner(warming));
  }
  return banners.sort((a, b) => a.rank - b.rank);
}

/**
 * Says why a banner has gone, if that is known.
 * @param {State} state
 * @param {Banner} gone
 */
function farewell(state, gone) {
  if (state.link !== "up" || gone.kind === "notice") return "";
  if (gone.key === "link") return "Connected again";
  if (gone.kind === "seizure") return `✓ Acknowledged: ${gone.whose}`;
  if (gone.bed === undefined) return "✓ Fault over";
  const bed = bedOf(state, gone.bed);
  if (!bed) return `Removed: ${gone.bed}`;
  return bed.watched && !bed.faults.length
    ? "✓ Fault over"
    : `${bed.headline}: ${whose({ person: bed.person, stream: bed.name })}`;
}

/** @param {State} state */
export function updateBanners(state) {
  for (const [cause, until] of state.silenced) if (until <= state.now) state.silenced.delete(cause);
  const banners = standing(state);
  const keys = new Set(banners.map(({ key }) => key));
  state.banners.forEach((before, index) => {
    if (keys.has(before.key) || state.link !== "up") return;
    const { key, rank, until = state.now + FAREWELL_MS } = before;
    const title = before.kind === "done" ? before.title : farewell(state, before);
    if (title && until > state.now) banners.splice(index, 0, { key, kind: "done", rank, title, until });
  });
  state.banners = banners;
}
