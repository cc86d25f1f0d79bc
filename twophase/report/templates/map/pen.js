// Drawing on the canvas, and keeping that quick.
const pen = canvas.getContext("2d");
const INK = "#1c2733";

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

function drawArea(shape, fill) {
  trace(shape);
  pen.fillStyle = fill;
  pen.fill();
}

function drawDot([x, y], radius, fill, edge, width = 1.2) {
  pen.beginPath();
  pen.arc(screenX(x), screenY(y), radius, 0, 2 * Math.PI);
  if (fill) { pen.fillStyle = fill; pen.fill(); }
  if (edge) { pen.strokeStyle = edge; pen.lineWidth = width; pen.stroke(); }
}

function drawPlant(point, fill, name) {
  const [x, y] = [screenX(point[0]), screenY(point[1])];
  Object.assign(pen, { fillStyle: fill, strokeStyle: INK, lineWidth: 2 });
  pen.fillRect(x - 6, y - 6, 12, 12);
  pen.strokeRect(x - 6, y - 6, 12, 12);
  if (name) drawLabel(name.slice(0, 24), x + 10, y - 9);
}

// A design's pipes, in the colours of one of its colourings.
function drawDesign(pipes, { legend, classes }, thickness) {
  const indoors = new Set(pipes.indoors);
  for (const row of inView(pipes).sort((a, b) => classes[a] - classes[b])) {
    pen.setLineDash(indoors.has(row) ? [1, 4] : []);
    drawLine(pipes.shapes[row], legend[classes[row]][1], indoors.has(row) ? 1.2 : pipeWidth(pipes, row, thickness));
  }
  pen.setLineDash([]);
}

const pipeWidth = (pipes, row, thickness) => thickness * (0.2 + pipes.weights[row]) + 0.4;

// Marks shrink as the view gets crowded by so many pipes.
function markSizes(count) {
  const room = (view.scale / view.whole) * view.width / Math.sqrt(count + 1);
  return { thickness: Math.min(5, Math.max(1.4, room / 7)), radius: Math.min(4, Math.max(0.6, room / 14)) };
}

function drawLabel(text, x, y) {
  Object.assign(pen, { font: "600 12px system-ui, sans-serif", strokeStyle: "#fff", lineWidth: 3 });
  const left = Math.min(x, view.width - pen.measureText(text).width - 4);
  pen.fillStyle = INK;
  pen.strokeText(text, left, y);
  pen.fillText(text, left, y);
}

function drawScale(metresAStep) {
  const most = (140 / view.scale) * metresAStep;
  const power = 10 ** Math.floor(Math.log10(most));
  const metres = power * [5, 2, 1].find((factor) => factor * power <= most * 1.0001);
  pen.fillStyle = INK;
  pen.fillRect(14, view.height - 14, (metres / metresAStep) * view.scale, 2);
  drawLabel(metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`, 14, view.height - 20);
}

function clear(sharpness) {
  canvas.width = Math.round(view.width * sharpness);
  canvas.height = Math.round(view.height * sharpness);
  pen.scale(sharpness, sharpness);
  pen.lineCap = pen.lineJoin = "round";
}

// The last full drawing, and its view. A large network takes too long to draw for every frame,
// so its picture is moved and stretched until the hand rests.
const picture = document.createElement("canvas");
let pictured, resting, frame;

function draw(sharpness = window.devicePixelRatio) {
  if (!view.width || !view.height) return;
  clear(sharpness);
  page.drawScene();
  Object.assign(picture, { width: canvas.width, height: canvas.height });
  picture.getContext("2d").drawImage(canvas, 0, 0);
  pictured = { ...view };
  page.drawOnTop();
}

function drawFromPicture() {
  const stretch = view.scale / pictured.scale;
  const [width, height] = [pictured.width * stretch, pictured.height * stretch];
  clear(window.devicePixelRatio);
  pen.drawImage(picture, screenX(pictured.x) - width / 2, screenY(pictured.y) - height / 2, width, height);
  page.drawOnTop();
}

function drawSoon() {
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => {
    if (!pictured) return;
    const moved = ["x", "y", "scale"].some((key) => view[key] !== pictured[key]);
    if (moved && !page.isLarge) return draw();
    drawFromPicture();
    clearTimeout(resting);
    if (moved) resting = setTimeout(() => draw(), 120);
  });
}
