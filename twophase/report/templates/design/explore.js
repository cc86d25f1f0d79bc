// Zooming, moving, pointing and finding. Users' text reaches the page through textContent only.
const tooltip = document.getElementById("tooltip");
// In the order in which they catch the pointer.
const LAYER_NAMES = {
  plant: "Plant", site: "Unused plant site", consumer: "Consumer", left_out: "Not connected:",
  node: "Node", pipe: "Pipe", unbuilt: "Unbuilt street",
};
const REACH_PX = 8;
const everything = boxOf(Object.values(layers).flatMap((layer) => layer.shapes));
const network = layers.pipe.ids.length ? boxOf([layers.pipe, layers.plant, layers.consumer].flatMap((layer) => layer.shapes)) : everything;

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function showLegend() {
  const { title, legend } = data.colourings[colouringChoice.value];
  const entries = legend.map(([label, colour]) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("div", swatch, label);
  });
  const shown = layers.pipe.ids.length ? [element("b", title), ...entries] : [];
  document.getElementById("legend").replaceChildren(...shown);
}

function scaleToFit(box) {
  const [width, height] = [box.right - box.left || 1, box.bottom - box.top || 1];
  return Math.min(Math.max(view.width - 110, 50) / width, Math.max(view.height - 60, 50) / height);
}

function centreOn(box, scale) {
  Object.assign(view, { x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2, scale });
  pick(null);
  drawSoon();
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  const scale = Math.min(Math.max(view.scale * factor, Math.min(view.whole, scaleToFit(everything)) / 2), view.whole * 1000);
  view.x += (x - view.width / 2) * (1 / view.scale - 1 / scale);
  view.y += (y - view.height / 2) * (1 / view.scale - 1 / scale);
  view.scale = scale;
  pick(null);
  drawSoon();
}

function move(right, down) {
  view.x -= right / view.scale;
  view.y -= down / view.scale;
  pick(null);
  drawSoon();
}

function distanceTo(shape, x, y) {
  let least = Math.hypot(screenX(shape[0]) - x, screenY(shape[1]) - y);
  for (let i = 2; i < shape.length; i += 2) {
    const [ax, ay] = [screenX(shape[i - 2]) - x, screenY(shape[i - 1]) - y];
    const [dx, dy] = [screenX(shape[i]) - x - ax, screenY(shape[i + 1]) - y - ay];
    const along = Math.min(1, Math.max(0, -(ax * dx + ay * dy) / (dx * dx + dy * dy || 1)));
    least = Math.min(least, Math.hypot(ax + along * dx, ay + along * dy));
  }
  return least;
}

function nearest(x, y) {
  let best = null;
  for (const name of Object.keys(LAYER_NAMES)) {
    if (!isShown(name === "left_out" ? "consumer" : name)) continue;
    const layer = layers[name];
    for (const row of rowsWithin(layer, x - REACH_PX, y - REACH_PX, x + REACH_PX, y + REACH_PX)) {
      // A point lies on the end of a pipe, and could never win without a head start.
      const distance = distanceTo(layer.shapes[row], x, y) - (layer.shapes[row].length > 2 ? 0 : 4);
      if (distance < (best?.distance ?? REACH_PX)) best = { name, row, distance };
    }
  }
  return best;
}

function describe({ name, row }) {
  const layer = layers[name];
  const lines = layer.figures.filter((figure) => figure[3][row] !== null).map(([label, unit, digits, values]) => {
    const value = values[row].toLocaleString("en", { minimumFractionDigits: digits });
    return element("div", element("span", label), element("span", `${value} ${unit}`));
  });
  return [element("b", `${LAYER_NAMES[name]} `, element("bdi", layer.ids[row])), layer.notes?.[row] ?? "", ...lines];
}

function pick(found, x, y) {
  if (found?.name !== view.picked?.name || found?.row !== view.picked?.row) drawSoon();
  view.picked = found;
  tooltip.hidden = !found;
  if (!found) return;
  tooltip.replaceChildren(...describe(found));
  const left = x + 18 + tooltip.offsetWidth < view.width ? x + 18 : x - 18 - tooltip.offsetWidth;
  tooltip.style.left = `${Math.max(0, left)}px`;
  tooltip.style.top = `${Math.max(0, Math.min(y + 14, view.height - tooltip.offsetHeight))}px`;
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

function resize() {
  if (!canvas.clientWidth) return;
  const zoomed = view.scale / view.whole;
  Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
  view.whole = scaleToFit(network);
  view.scale = view.whole * zoomed;
  draw();
}

// One pointer down drags, and two pinch.
const pointers = new Map();
canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  pick(nearest(event.offsetX, event.offsetY), event.offsetX, event.offsetY);
});
canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
  const before = pointers.get(pointerId);
  if (!before) return pick(nearest(x, y), x, y);
  const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
  const span = ([a, b]) => Math.hypot(a - other[0], b - other[1]) || 1;
  if (other) zoom(span([x, y]) / span(before), ...other);
  else move(x - before[0], y - before[1]);
  pointers.set(pointerId, [x, y]);
});
for (const ending of ["pointerup", "pointercancel"]) {
  canvas.addEventListener(ending, (event) => pointers.delete(event.pointerId));
}
canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && pick(null));
canvas.addEventListener("dblclick", (event) => zoom(2, event.offsetX, event.offsetY));
canvas.addEventListener("wheel", (event) => {
  event.preventDefault();
  const pixels = event.deltaY * (event.deltaMode ? 30 : 1);
  zoom(Math.exp(-pixels / 400), event.offsetX, event.offsetY);
}, { passive: false });

const KEYS = {
  "+": () => zoom(1.6), "=": () => zoom(1.6), "-": () => zoom(1 / 1.6),
  ArrowLeft: () => move(60, 0), ArrowRight: () => move(-60, 0),
  ArrowUp: () => move(0, 60), ArrowDown: () => move(0, -60),
};
canvas.addEventListener("keydown", (event) => {
  if (!KEYS[event.key] || event.ctrlKey || event.metaKey || event.altKey) return;
  event.preventDefault();
  KEYS[event.key]();
});

document.getElementById("zoom-in").addEventListener("click", KEYS["+"]);
document.getElementById("zoom-out").addEventListener("click", KEYS["-"]);
document.getElementById("zoom-all").addEventListener("click", () => centreOn(everything, scaleToFit(everything)));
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
window.addEventListener("resize", resize);

showLegend();
centreOn(network, view.whole);
resize();
