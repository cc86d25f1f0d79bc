// The panel beside the map, and its tabs.
import { byId, make, present } from "./dom.js";
import { emit } from "./model.js";

const ORDER = ["Edit", "Results", "Prices", "Settings", "Checks"];
const panel = byId("panel");
const tabs = new Map(); // by title: what builds it and its badge, and its button
let current, pressed = false, waiting = false;

export const currentTab = () => current;

export function addTab(title, build, badge = () => null) {
  tabs.set(title, { build, badge, tab: make("button", { role: "tab", onclick: () => showTab(title) }) });
  byId("tabs").replaceChildren(...ORDER.filter((own) => tabs.has(own)).map((own) => tabs.get(own).tab));
}

export function showBadges() {
  for (const [title, { tab, badge }] of tabs) {
    tab.ariaSelected = title === current;
    tab.replaceChildren(...present([title, badge()]));
  }
}

export function showTab(title) {
  if (title !== current) panel.scrollTop = 0;
  current = title;
  refresh();
  emit("tab");
}

export const refreshing = (...titles) => () => titles.includes(current) && refresh();

const isTyping = ({ activeElement: field } = document) =>
  panel.contains(field) && field.type === "text" && field.value !== field.defaultValue;

// Waits while a button is held down or a field is half typed, since either would be lost.
export function refresh() {
  waiting = pressed || isTyping();
  if (waiting || !current) return;
  showBadges();
  const focused = panel.contains(document.activeElement) ? document.activeElement : {};
  const { name, selectionStart, selectionEnd } = focused;
  panel.replaceChildren(...present([tabs.get(current).build()]));
  const again = name && panel.querySelector(`[name="${CSS.escape(name)}"]`);
  again?.focus?.({ preventScroll: true });
  if (again?.type === "text") again.setSelectionRange(selectionStart, selectionEnd);
}

const resume = () => setTimeout(() => waiting && refresh());
// A list of choices keeps the release of the button to itself.
panel.parentElement.addEventListener("pointerdown", ({ target }) => { pressed = !target.closest("select"); });
for (const ending of ["pointerup", "pointercancel"]) {
  window.addEventListener(ending, () => { pressed = false; resume(); });
}
panel.addEventListener("focusout", resume);
