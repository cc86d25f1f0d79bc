// Zooming and moving, by pointer, wheel and keys.
const extent = { usual: null, all: null }; // boxes: what the map opens on, and all that it holds

function scaleToFit(box) {
  const [width, height] = [box.right - box.left || 1, box.bottom - box.top || 1];
  return Math.min(Math.max(view.width - 110, 50) / width, Math.max(view.height - 60, 50) / height);
}

function centreOn(box, scale) {
  Object.assign(view, { x: (box.left + box.right) / 2, y: (box.top + box.bottom) / 2, scale });
  page.pointedAt();
  drawSoon();
}

function zoom(factor, x = view.width / 2, y = view.height / 2) {
  if (!extent.all) return;
  const least = Math.min(view.whole, scaleToFit(extent.all)) / 2;
  const scale = Math.min(Math.max(view.scale * factor, least), view.whole * 1000);
  view.x += (x - view.width / 2) * (1 / view.scale - 1 / scale);
  view.y += (y - view.height / 2) * (1 / view.scale - 1 / scale);
  view.scale = scale;
  page.pointedAt();
  drawSoon();
}

function move(right, down) {
  view.x -= right / view.scale;
  view.y -= down / view.scale;
  page.pointedAt();
  drawSoon();
}

function resize() {
  if (!canvas.clientWidth || !extent.usual) return;
  const zoomed = view.scale / view.whole;
  Object.assign(view, { width: canvas.clientWidth, height: canvas.clientHeight });
  view.whole = scaleToFit(extent.usual);
  view.scale = view.whole * zoomed;
  draw();
}

function openOn(usual, all) {
  Object.assign(extent, { usual, all });
  centreOn(usual, view.whole);
  resize();
}

// One pointer down drags, and two pinch.
const pointers = new Map();
canvas.addEventListener("pointerdown", (event) => {
  canvas.setPointerCapture(event.pointerId);
  if (!page.takesDrag(event)) pointers.set(event.pointerId, [event.offsetX, event.offsetY]);
  page.pointedAt(event.offsetX, event.offsetY);
});
canvas.addEventListener("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
  const before = pointers.get(pointerId);
  if (!before) return page.pointedAt(x, y);
  const other = [...pointers].find(([id]) => id !== pointerId)?.[1];
  const span = ([a, b]) => Math.hypot(a - other[0], b - other[1]) || 1;
  if (other) zoom(span([x, y]) / span(before), ...other);
  else move(x - before[0], y - before[1]);
  pointers.set(pointerId, [x, y]);
});
for (const ending of ["pointerup", "pointercancel"]) {
  canvas.addEventListener(ending, (event) => pointers.delete(event.pointerId));
}
canvas.addEventListener("pointerleave", (event) => event.pointerType === "mouse" && page.pointedAt());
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
document.getElementById("zoom-all").addEventListener("click", () => extent.all && centreOn(extent.all, scaleToFit(extent.all)));
window.addEventListener("resize", resize);
