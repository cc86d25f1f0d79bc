// A canvas that shows part of a grid of whole numbers. Shapes are lists of x, y, x, y, ...
const canvas = document.getElementById("map");
// The grid point at the canvas's centre, and pixels per grid step, now and when all is shown.
const view = { x: 0, y: 0, scale: 1, whole: 1, width: 0, height: 0 };
// What the page that holds the map fills in.
const page = {
  isLarge: false,
  drawScene() {},
  drawOnTop() {}, // in every frame
  pointedAt(x, y) {}, // without arguments, if at nothing any more
  takesDrag: (event) => false,
};

const screenX = (x) => (x - view.x) * view.scale + view.width / 2;
const screenY = (y) => (y - view.y) * view.scale + view.height / 2;
const gridPoint = (x, y) =>
  [(x - view.width / 2) / view.scale + view.x, (y - view.height / 2) / view.scale + view.y];

function boxOf(shapes) {
  const box = { left: Infinity, top: Infinity, right: -Infinity, bottom: -Infinity };
  for (const shape of shapes) {
    for (let i = 0; i < shape.length; i += 2) {
      box.left = Math.min(box.left, shape[i]);
      box.right = Math.max(box.right, shape[i]);
      box.top = Math.min(box.top, shape[i + 1]);
      box.bottom = Math.max(box.bottom, shape[i + 1]);
    }
  }
  return box;
}

function middleOf(shape) {
  if (shape.length === 2) return shape;
  const a = 2 * Math.floor((shape.length - 2) / 4);
  return [(shape[a] + shape[a + 2]) / 2, (shape[a + 1] + shape[a + 3]) / 2];
}

// Makes a layer of something with `shapes`, and perhaps `ids`.
function indexed(layer) {
  layer.boxes = layer.shapes.map((shape) => boxOf([shape]));
  layer.rows = new Map(layer.ids?.map((id, row) => [id, row]));
  return layer;
}

// The rows of a layer, or of those given, that reach into a part of the canvas.
function rowsWithin(layer, left, top, right, bottom, rows = layer.shapes.keys()) {
  const [[west, north], [east, south], found] = [gridPoint(left, top), gridPoint(right, bottom), []];
  for (const row of rows) {
    const box = layer.boxes[row];
    if (box.right >= west && box.left <= east && box.bottom >= north && box.top <= south) found.push(row);
  }
  return found;
}

const inView = (layer, rows) => rowsWithin(layer, -20, -20, view.width + 20, view.height + 20, rows);

// The point of a shape that is nearest to one on the canvas, and the pixels between them.
function nearestOn(shape, x, y) {
  let [bestX, bestY] = [screenX(shape[0]) - x, screenY(shape[1]) - y];
  for (let i = 2; i < shape.length; i += 2) {
    const [ax, ay] = [screenX(shape[i - 2]) - x, screenY(shape[i - 1]) - y];
    const [dx, dy] = [screenX(shape[i]) - x - ax, screenY(shape[i + 1]) - y - ay];
    const along = Math.min(1, Math.max(0, -(ax * dx + ay * dy) / (dx * dx + dy * dy || 1)));
    const [nearX, nearY] = [ax + along * dx, ay + along * dy];
    if (Math.hypot(nearX, nearY) < Math.hypot(bestX, bestY)) [bestX, bestY] = [nearX, nearY];
  }
  return { point: gridPoint(x + bestX, y + bestY), distance: Math.hypot(bestX, bestY) };
}

// The layers come by name, in the order in which they catch the pointer.
function nearestAmong(layers, x, y, reach = 8) {
  let best = null;
  for (const [name, layer] of Object.entries(layers)) {
    for (const row of rowsWithin(layer, x - reach, y - reach, x + reach, y + reach)) {
      const near = nearestOn(layer.shapes[row], x, y);
      // A point lies on the end of a pipe, and could never win without a head start.
      const distance = near.distance - (layer.shapes[row].length > 2 ? 0 : 4);
      if (distance < (best?.distance ?? reach)) best = { name, row, distance, point: near.point };
    }
  }
  return best;
}
