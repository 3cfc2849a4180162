// Buttons that may only act on what the person has seen.
//
// A pointer aims at a place, so such a button takes no click until it has been in its place, with
// its present meaning, for longer than a person needs to stop a click. A key aims at the button
// itself, and needs that time only after its meaning has changed.

const SETTLE_MS = 1000;
const guarded = new Map();

function look(button, state) {
  const { x, y } = button.getBoundingClientRect();
  const [onScreen, onPage] = [[x, y], [x + scrollX, y + scrollY]].map((place) => (document.hidden ? "hidden" : place.map(Math.round).join()));
  // Scrolling, which the person does, changes only one of the two.
  if (onScreen !== state.onScreen && onPage !== state.onPage) state.moved = performance.now();
  Object.assign(state, { onScreen, onPage });
  const settled = performance.now() - Math.max(state.moved, state.changed) >= SETTLE_MS;
  if (button.ariaDisabled !== String(!settled)) button.ariaDisabled = String(!settled);
  return settled;
}

// Call this whenever the page may have shifted.
export function settle() {
  for (const [button, state] of guarded) button.isConnected ? look(button, state) : guarded.delete(button);
}

export function meaningChanged(button) {
  guarded.get(button).changed = performance.now();
  settle();
}

export function guard(button, act) {
  const state = { moved: performance.now(), changed: -Infinity, pressed: false };
  guarded.set(button, state);
  button.addEventListener("pointerdown", () => (state.pressed = look(button, state)));
  button.addEventListener("keydown", (event) => event.repeat && event.key === "Enter" && event.preventDefault());
  button.onclick = ({ detail }) => {
    const byKey = detail === 0 && performance.now() - state.changed >= SETTLE_MS;
    if (byKey || (detail === 1 && state.pressed && look(button, state))) act();
  };
  return button;
}

document.addEventListener("visibilitychange", settle);
