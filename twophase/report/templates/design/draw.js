// Draws the network on a canvas. Shapes are lists of x, y, x, y, ... on a grid of whole numbers.
const data = JSON.parse(document.getElementById("map-data").textContent);
const layers = data.layers;
const canvas = document.getElementById("map");
const pen = canvas.getContext("2d");
const colouringChoice = document.getElementById("colouring");
// The grid point at the canvas's centre, and pixels per grid step, now and when all is shown.
const view = { x: 0, y: 0, scale: 1, whole: 1, width: 0, height: 0, picked: null };

const screenX = (x) => (x - view.x) * view.scale + view.width / 2;
const screenY = (y) => (y - view.y) * view.scale + view.height / 2;
const isShown = (name) => document.querySelector(`[data-show="${name}"]`)?.checked ?? true;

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
  const a = 2 * Math.floor((shape.length - 2) / 4);
  const b = Math.min(a + 2, shape.length - 2);
  return [(shape[a] + shape[b]) / 2, (shape[a + 1] + shape[b + 1]) / 2];
}

for (const layer of Object.values(layers)) {
  layer.rows = new Map(layer.ids.map((id, row) => [id, row]));
  layer.boxes = layer.shapes.map((shape) => boxOf([shape]));
}
const indoors = new Set(layers.pipe.indoors);
const brokenPlaces = data.broken.map(([name, id]) =>
  middleOf(layers[name].shapes[layers[name].rows.get(id)]));

// The rows of a layer, or of those given, that reach into a part of the canvas.
function rowsWithin(layer, left, top, right, bottom, rows = layer.ids.keys()) {
  const found = [];
  for (const row of rows) {
    const box = layer.boxes[row];
    if (screenX(box.right) >= left && screenX(box.left) <= right &&
        screenY(box.bottom) >= top && screenY(box.top) <= bottom) found.push(row);
  }
  return found;
}

const inView = (layer, rows) => rowsWithin(layer, -20, -20, view.width + 20, view.height + 20, rows);

function trace(shape) {
  pen.beginPath();
  for (let i = 0; i < shape.length; i += 2) pen.lineTo(screenX(shape[i]), screenY(shape[i + 1]));
}

// One stroke for each line: a single path of thousands takes far longer to fill.
function drawLine(shape, colour, width) {
  pen.strokeStyle = colour;
  pen.lineWidth = width;
  trace(shape);
  pen.stroke();
}

function drawDot([x, y], radius, fill, edge, width = 1.2) {
  pen.beginPath();
  pen.arc(screenX(x), screenY(y), radius, 0, 2 * Math.PI);
  if (fill) { pen.fillStyle = fill; pen.fill(); }
  if (edge) { pen.strokeStyle = edge; pen.lineWidth = width; pen.stroke(); }
}

function drawPlants(layer, fill) {
  for (const row of inView(layer)) {
    const [x, y] = [screenX(layer.shapes[row][0]), screenY(layer.shapes[row][1])];
    Object.assign(pen, { fillStyle: fill, strokeStyle: "#1c2733", lineWidth: 2 });
    pen.fillRect(x - 6, y - 6, 12, 12);
    pen.strokeRect(x - 6, y - 6, 12, 12);
    if (layer.ids.length <= 20) drawLabel(layer.ids[row].slice(0, 24), x + 10, y - 9);
  }
}

function drawLabel(text, x, y) {
  Object.assign(pen, { font: "600 12px system-ui, sans-serif", strokeStyle: "#fff", lineWidth: 3 });
  const left = Math.min(x, view.width - pen.measureText(text).width - 4);
  pen.fillStyle = "#1c2733";
  pen.strokeText(text, left, y);
  pen.fillText(text, left, y);
}

function drawScale() {
  const most = (140 / view.scale) * data.metres;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((factor) => factor * power <= most * 1.0001);
  pen.fillStyle = "#1c2733";
  pen.fillRect(14, view.height - 14, (metres / data.metres) * view.scale, 2);
  drawLabel(metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`, 14, view.height - 20);
}

function drawPipes(thickness) {
  const { pipe, unbuilt } = layers;
  const { legend, classes } = data.colourings[colouringChoice.value];
  const widthOf = (row) => thickness * (0.2 + pipe.weights[row]) + 0.4;
  if (isShown("path")) {
    for (const row of inView(pipe, data.path)) drawLine(pipe.shapes[row], "#ffe9a3", widthOf(row) + 9);
  }
  if (isShown("unbuilt")) for (const row of inView(unbuilt)) drawLine(unbuilt.shapes[row], "#ccd2d9", 1);
  for (const row of inView(pipe).sort((a, b) => classes[a] - classes[b])) {
    pen.setLineDash(indoors.has(row) ? [1, 4] : []);
    drawLine(pipe.shapes[row], legend[classes[row]][1], indoors.has(row) ? 1.2 : widthOf(row));
  }
  pen.setLineDash([]);
}

function drawPicked() {
  const shape = layers[view.picked.name].shapes[view.picked.row];
  if (shape.length > 2) drawLine(shape, "#1c273359", 13);
  else drawDot(shape, 11, "#1c273340");
}

function clear(sharpness) {
  canvas.width = Math.round(view.width * sharpness);
  canvas.height = Math.round(view.height * sharpness);
  pen.scale(sharpness, sharpness);
  pen.lineCap = pen.lineJoin = "round";
}

function drawNetwork() {
  // Marks shrink as the view gets crowded.
  const room = (view.scale / view.whole) * view.width / Math.sqrt(layers.pipe.ids.length + 1);
  const thickness = Math.min(5, Math.max(1.4, room / 7));
  drawFootprints();
  drawPipes(thickness);
  if (isShown("consumer")) {
    const { consumer, left_out: leftOut } = layers;
    const radius = Math.min(4, Math.max(0.6, room / 14));
    for (const row of inView(leftOut)) drawDot(leftOut.shapes[row], radius, "#fff", "#97a1ac");
    for (const row of inView(consumer)) drawDot(consumer.shapes[row], radius, "#39434e");
  }
  if (isShown("broken")) {
    for (const place of brokenPlaces) drawDot(place, 2 * thickness, null, "#e0190c", thickness / 3);
  }
  if (isShown("labels")) drawLabels();
  drawPlants(layers.site, "#fff");
  drawPlants(layers.plant, "#c8402b");
}

function drawOnTop() {
  if (data.metres) drawScale();
  if (view.picked) drawPicked();
}

// The last full drawing, and its view. A large network takes too long to draw for every frame,
// so its picture is moved and stretched until the hand rests.
const picture = document.createElement("canvas");
const IS_LARGE = layers.pipe.ids.length + layers.unbuilt.ids.length > 2500;
let pictured, resting, frame;

function draw(sharpness = window.devicePixelRatio) {
  clear(sharpness);
  drawNetwork();
  Object.assign(picture, { width: canvas.width, height: canvas.height });
  picture.getContext("2d").drawImage(canvas, 0, 0);
  pictured = { ...view };
  drawOnTop();
}

function drawFromPicture() {
  const stretch = view.scale / pictured.scale;
  const [width, height] = [pictured.width * stretch, pictured.height * stretch];
  clear(window.devicePixelRatio);
  pen.drawImage(picture, screenX(pictured.x) - width / 2, screenY(pictured.y) - height / 2, width, height);
  drawOnTop();
}

function drawSoon() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    if (!pictured) return;
    const moved = ["x", "y", "scale"].some((key) => view[key] !== pictured[key]);
    if (moved && !IS_LARGE) return draw();
    drawFromPicture();
    clearTimeout(resting);
    if (moved) resting = setTimeout(() => draw(), 120);
  });
}
