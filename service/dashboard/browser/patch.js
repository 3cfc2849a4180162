// Makes the page's elements match their description. It keeps each element that is still wanted,
// and so its focus, its caret and whether it is unfolded.

import { counts, guard, settle } from "./guard.js";

const NOT_ATTRIBUTES = ["key", "guard", "draw", "drawn", "value"];
/** @type {WeakMap<Node, VNode>} */
const described = new WeakMap();

/** @param {string} selector */
function create(selector) {
  const [tag, ...marks] = selector.split(/(?=[#.])/);
  const element = document.createElement(tag);
  for (const mark of marks) {
    if (mark[0] === "#") element.id = mark.slice(1);
    else element.classList.add(mark.slice(1));
  }
  return element;
}

/**
 * Tells children apart: by their key, or else by their order among those of their kind.
 * @param {(VNode | string | undefined)[]} children
 */
function identities(children) {
  const seen = new Map();
  return children.map((child) => {
    const kind = typeof child === "object" ? `${child.selector} ${child.props.key}` : "text";
    seen.set(kind, (seen.get(kind) ?? 0) + 1);
    return `${kind} ${seen.get(kind)}`;
  });
}

/**
 * Returns the function that brings `root` up to date.
 * @param {HTMLElement} root
 * @param {(action: Action) => void} dispatch
 */
export function createPatcher(root, dispatch) {
  /** @type {(() => void)[]} */
  const drawings = [];

  /** @param {Event} event */
  function handle(event) {
    const element = /** @type {HTMLElement} */ (event.currentTarget);
    const handler = described.get(element)?.props[`on${event.type}`];
    if (event.type === "click" && !counts(element, /** @type {MouseEvent} */ (event))) return;
    if (handler) dispatch((state) => handler(state, event));
  }

  /**
   * @param {HTMLElement} element
   * @param {Props} before
   * @param {Props} props
   */
  function setProps(element, before, props) {
    for (const name of Object.keys({ ...before, ...props })) {
      const value = props[name];
      if (name.startsWith("on")) element.addEventListener(name.slice(2), handle);
      else if (value === before[name] || NOT_ATTRIBUTES.includes(name)) continue;
      else if (value === undefined || value === false) element.removeAttribute(name);
      else element.setAttribute(name, value === true ? "" : String(value));
    }
    // What a person has typed is set again only if the state has something else.
    if (props.value !== before.value && Reflect.get(element, "value") !== props.value)
      Reflect.set(element, "value", props.value);
    if (element.matches("option")) element.setAttribute("value", String(props.value));
    if (props.guard !== undefined) guard(element, props.guard);
    if (props.drawn !== before.drawn) drawings.push(() => props.draw?.(/** @type {HTMLCanvasElement} */ (element)));
  }

  /**
   * @param {HTMLElement} element
   * @param {VNode} node
   */
  function patch(element, node) {
    const before = described.get(element);
    if (before === node) return;
    described.set(element, node);
    const present = [...element.childNodes];
    const old = new Map(
      identities(present.map((child) => described.get(child))).map((id, index) => [id, present[index]]),
    );
    const wanted = identities(node.children);
    const kept = new Set(wanted);
    for (const [id, child] of old) if (!kept.has(id)) child.remove();
    let next = element.firstChild;
    node.children.forEach((child, index) => {
      const own = old.get(wanted[index]) ?? (typeof child === "string" ? new Text() : create(child.selector));
      if (typeof child !== "string") patch(/** @type {HTMLElement} */ (own), child);
      else if (own.nodeValue !== child) own.nodeValue = child; // the same again would be read out again
      if (own === next) next = own.nextSibling;
      else element.insertBefore(own, next);
    });
    setProps(element, before?.props ?? {}, node.props);
  }

  return (/** @type {VNode} */ node) => {
    patch(root, node);
    for (const draw of drawings.splice(0)) draw();
    settle();
  };
}
