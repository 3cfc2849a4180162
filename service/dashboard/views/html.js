// Describes elements as plain data, which browser/patch.js makes the page match.
// A string among the children is always text, so a user's text cannot become markup.

/**
 * @param {string} selector such as "button#mark.quiet"
 * @param {Props} [props] attributes, and handlers that get the state and the event
 * @param {Child[]} children
 * @returns {VNode}
 */
export const h = (selector, props = {}, ...children) => ({ selector, props, children: flat(children) });

/** @type {(children: Child[]) => VNode["children"]} */
const flat = (children) =>
  children.flatMap((child) =>
    Array.isArray(child) ? flat(child) : !child ? [] : typeof child === "object" ? child : String(child),
  );

/**
 * Gives the same description again while the arguments are the same, which the page then skips.
 * @template {object} Subject
 * @template {unknown[]} Rest
 * @param {(subject: Subject, ...rest: Rest) => VNode} view
 * @returns {(subject: Subject, ...rest: Rest) => VNode}
 */
export function remembered(view) {
  /** @type {WeakMap<Subject, { rest: Rest, node: VNode }>} */
  const known = new WeakMap();
  return (subject, ...rest) => {
    let last = known.get(subject);
    if (!last || last.rest.some((value, index) => value !== rest[index]))
      known.set(subject, (last = { rest, node: view(subject, ...rest) }));
    return last.node;
  };
}

/**
 * @param {string} selector
 * @param {Props} props
 * @param {string[][]} options each with its value and its text
 */
export const select = (selector, props, options) =>
  h(
    selector,
    props,
    options.map(([value, text]) => h("option", { key: value, value }, text)),
  );
