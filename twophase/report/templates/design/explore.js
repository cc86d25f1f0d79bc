// Pointing and finding in the report's map.
// In the order in which they catch the pointer.
const LAYER_NAMES = {
  plant: "Plant", site: "Unused plant site", consumer: "Consumer", left_out: "Not connected:",
  node: "Node", pipe: "Pipe", unbuilt: "Unbuilt street",
};
const everything = boxOf(Object.values(layers).flatMap((layer) => layer.shapes));
const network = layers.pipe.ids.length ? boxOf([layers.pipe, layers.plant, layers.consumer].flatMap((layer) => layer.shapes)) : everything;

function showLegend() {
  const shown = layers.pipe.ids.length ? legendLines(data.colourings[colouringChoice.value]) : [];
  document.getElementById("legend").replaceChildren(...shown);
}

function nearest(x, y) {
  const shown = Object.keys(LAYER_NAMES).filter((name) => isShown(name === "left_out" ? "consumer" : name));
  return nearestAmong(Object.fromEntries(shown.map((name) => [name, layers[name]])), x, y);
}

function describe({ name, row }) {
  const layer = layers[name];
  return [element("b", `${LAYER_NAMES[name]} `, element("bdi", layer.ids[row])), layer.notes?.[row] ?? "", ...figureLines(layer, row)];
}

function pick(found, x, y) {
  if (found?.name !== picked?.name || found?.row !== picked?.row) drawSoon();
  picked = found;
  showTooltip(found && describe(found), x, y);
}

function goTo(name, id) {
  const row = layers[name].rows.get(id);
  if (row === undefined) return false;
  const box = layers[name].boxes[row];
  const close = view.whole * Math.max(1, Math.sqrt(layers.pipe.ids.length) / 8);
  centreOn(box, Math.min(close, scaleToFit(box)));
  pick({ name, row }, view.width / 2, view.height / 2);
  return true;
}

page.pointedAt = (x, y) => pick(x === undefined ? null : nearest(x, y), x, y);
canvas.addEventListener("dblclick", (event) => zoom(2, event.offsetX, event.offsetY));
document.getElementById("zoom-network").addEventListener("click", () => centreOn(network, view.whole));
for (const control of document.querySelectorAll("#colouring, [data-show]")) {
  control.addEventListener("change", () => { showLegend(); draw(); });
}
document.getElementById("find").addEventListener("keydown", ({ key, target }) => {
  target.setCustomValidity("");
  if (key !== "Enter" || Object.keys(LAYER_NAMES).some((name) => goTo(name, target.value.trim()))) return;
  target.setCustomValidity("No pipe, consumer or plant has this id.");
  target.reportValidity();
});
for (const link of document.querySelectorAll("a[data-layer]")) {
  link.addEventListener("click", () => goTo(link.dataset.layer, link.dataset.id));
}
window.addEventListener("beforeprint", () => { pick(null); draw(3); });

showLegend();
openOn(network, everything);
