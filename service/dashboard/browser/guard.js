// Buttons that may only act on what the person has seen.
//
// A pointer aims at a place, so such a button takes no click until it has been in its place, with
// its present meaning, for longer than a person needs to stop a click. A key aims at the button
// itself, and needs that time only after its meaning has changed.

const SETTLE_MS = 1000;
/** @typedef {{ meaning: string, moved: number, changed: number, pressed: boolean, onScreen?: string, onPage?: string }} Watch */
/** @type {Map<HTMLElement, Watch>} */
const guarded = new Map();

/**
 * @param {HTMLElement} button
 * @param {Watch} watch
 */
function look(button, watch) {
  const { x, y } = button.getBoundingClientRect();
  const [onScreen, onPage] = [
    [x, y],
    [x + scrollX, y + scrollY],
  ].map((place) => (document.hidden ? "hidden" : place.map(Math.round).join()));
  // Scrolling, which the person does, changes only one of the two.
  if (onScreen !== watch.onScreen && onPage !== watch.onPage) watch.moved = performance.now();
  Object.assign(watch, { onScreen, onPage });
  const settled = performance.now() - Math.max(watch.moved, watch.changed) >= SETTLE_MS;
  if (button.ariaDisabled !== String(!settled)) button.ariaDisabled = String(!settled);
  return settled;
}

/** Call this whenever the page may have shifted. */
export function settle() {
  for (const [button, watch] of guarded) {
    if (button.isConnected) look(button, watch);
    else guarded.delete(button);
  }
}

/**
 * @param {HTMLElement} button
 * @param {string} meaning
 */
export function guard(button, meaning) {
  const known = guarded.get(button);
  if (known) return void (known.meaning !== meaning && Object.assign(known, { meaning, changed: performance.now() }));
  const watch = { meaning, moved: performance.now(), changed: -Infinity, pressed: false };
  guarded.set(button, watch);
  button.addEventListener("pointerdown", () => (watch.pressed = look(button, watch)));
  button.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
}

/**
 * Tells whether a click on an element counts.
 * @param {HTMLElement} button
 * @param {MouseEvent} click
 */
export function counts(button, { detail }) {
  const watch = guarded.get(button);
  if (!watch) return true;
  return detail === 0
    ? performance.now() - watch.changed >= SETTLE_MS
    : detail === 1 && watch.pressed && look(button, watch);
}
