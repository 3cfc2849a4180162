// Looks up what the service has said of a bed, and what the user may do.

const ROLES = ["viewer", "carer", "admin"];

/**
 * @param {State} state
 * @param {Stream} stream
 * @returns {Bed}
 */
function withView({ views, link }, stream) {
  const view = Object.hasOwn(views.beds, stream.name) ? views.beds[stream.name] : stream.view;
  const faults = views.faults.filter((fault) => fault.stream === stream.name);
  // Only a page that has lost the service says anything of a bed by itself.
  /** @type {Partial<Bed>} */
  const unknown = link === "up" ? {} : { urgency: "blind", headline: "▲ Unknown", remedy: "", watched: false };
  return { ...stream, faults, ...view, ...unknown };
}

/** @param {State} state */
export const allBeds = (state) => state.streams.map((stream) => withView(state, stream));

/**
 * @param {State} state
 * @param {string} name
 */
export function bedOf(state, name) {
  const stream = state.streams.find((other) => other.name === name);
  return stream && withView(state, stream);
}

/**
 * @param {State} state
 * @param {Role} role
 */
export const may = (state, role) => ROLES.indexOf(state.hello?.user?.role ?? "admin") >= ROLES.indexOf(role);

/**
 * @param {State} state
 * @param {Onset} alarm
 */
export const isRunning = (state, alarm) => state.views.episodes.some(({ id }) => id === alarm.id);

/**
 * The id of the event that last raised an alarm.
 * @param {Onset} alarm
 */
export const raisedId = (alarm) => alarm.prolonged_id ?? alarm.id;
