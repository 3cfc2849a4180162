// The list of alarms and faults. A new one joins the end of its kind, and one that goes leaves its
// place empty for a moment, so that no button slides under a pointer.

import { element, find, setText } from "../dom.js";
import { guard, meaningChanged, settle } from "../guard.js";

const EMPTY_MS = 2000;
const list = find("#banners");
const shown = new Map();

function create(kind) {
  const banner = { node: element("div", "", { className: `banner ${kind}` }) };
  const [text, act, view] = [element("div", ""), element("button", ""), element("button", "EEG")];
  text.append(element("strong", ""), element("span", ""), element("details", ""));
  text.lastChild.append(element("summary", ""), element("small", ""));
  view.onclick = () => banner.wanted.view();
  banner.node.append(text, guard(act, () => banner.wanted.act()), view);
  banner.node.dataset.kind = kind;
  const faults = [...list.children].filter((node) => node.dataset.kind === "fault");
  list.insertBefore(banner.node, kind === "seizure" ? faults[0] ?? null : null);
  return banner;
}

function retire(key, { node, wanted }) {
  shown.delete(key);
  node.style.height = `${node.offsetHeight}px`;
  node.className = "done";
  node.replaceChildren(wanted.farewell);
  node.dataset.until = performance.now() + EMPTY_MS;
}

// Each of `all` has a key, kind, title, text, farewell, meaning, action, act(), and maybe view()
// and a detail.
export function showBanners(all) {
  const keys = new Set(all.map(({ key }) => key));
  for (const [key, banner] of shown) if (!keys.has(key)) retire(key, banner);
  for (const node of list.querySelectorAll(".done")) if (node.dataset.until < performance.now()) node.remove();
  for (const wanted of all) {
    if (!shown.has(wanted.key)) shown.set(wanted.key, create(wanted.kind));
    const banner = shown.get(wanted.key);
    const [text, act, view] = banner.node.children;
    if (banner.wanted && banner.wanted.meaning !== wanted.meaning) meaningChanged(act);
    banner.wanted = wanted;
    const [title, plain, details] = text.children;
    setText(title, wanted.title);
    [plain.hidden, details.hidden] = [Boolean(wanted.detail), !wanted.detail];
    setText(wanted.detail ? details.firstChild : plain, wanted.text);
    setText(details.lastChild, wanted.detail ?? "");
    setText(act, wanted.action);
    view.hidden = !wanted.view;
  }
  settle();
}
