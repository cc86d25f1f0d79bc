// Starts the page, and keeps its header.
import { byId } from "./dom.js";
import { beginImport } from "./import.js";
import "./inspector.js";
import { change, isSaving, model, on, request, sync } from "./model.js";
import { currentTab, showTab } from "./panel.js";
import "./runs.js";
import "./settings.js";
import "./tools.js";

on("state", () => {
  const { name = "", folder, revision, variants } = model.state;
  document.title = name ? `${name} · twophase` : "twophase";
  document.body.classList.toggle("open", Boolean(revision));
  byId("name").textContent = name;
  byId("saved").title = `Every edit is saved at once to ${folder}`;
  for (const step of ["undo", "redo"]) {
    Object.assign(byId(step), { disabled: !model.state[step], title: model.state[step] ?? "" });
  }
  if (revision && [undefined, "Import"].includes(currentTab())) showTab(variants.length ? "Results" : "Edit");
});

for (const step of ["undo", "redo"]) byId(step).onclick = () => change(step);
window.addEventListener("keydown", (event) => {
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  const typing = event.target.type === "text" && event.target.value !== event.target.defaultValue;
  if (typing || !["z", "y"].includes(key)) return;
  event.preventDefault();
  byId(key === "y" || event.shiftKey ? "redo" : "undo").click();
});
// A file that misses its mark must not take the page's place.
for (const type of ["dragover", "drop"]) window.addEventListener(type, (event) => event.preventDefault());
// Leaving a field saves it.
window.addEventListener("pagehide", () => document.activeElement.blur());
window.addEventListener("beforeunload", (event) => {
  if (isSaving()) event.preventDefault();
  document.activeElement.blur();
});
new ResizeObserver(resize).observe(canvas);

model.forms = await request("forms");
await sync();
if (!model.state.revision) beginImport();
