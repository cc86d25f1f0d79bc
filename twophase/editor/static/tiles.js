// The background map. Nothing is fetched until the user asks for it, on each visit anew.
import { byId } from "./dom.js";
import { model } from "./model.js";

const [TILE_PX, CLOSEST, MOST_KEPT, MOST_SHOWN] = [256, 19, 400, 120];
const images = new Map();
let fit, credit, redrawing;

function through({ origin, scale, factors }, point) {
  const [x, y] = point.map((value, axis) => (value - origin[axis]) * scale);
  const terms = [1, x, y, x * x, x * y, y * y];
  return factors.map((row) => row.reduce((sum, factor, i) => sum + factor * terms[i], 0));
}

function showCredit() {
  const tiles = fit && byId("tiles").checked && !credit?.includes("OpenStreetMap") && "© OpenStreetMap contributors";
  byId("credit").textContent = [credit, tiles].filter(Boolean).join("; ");
}

// Without a coordinate system there is no fit.
export function useTiles(newFit, newCredit) {
  [fit, credit] = [newFit, newCredit];
  byId("key").hidden = false;
  byId("tiles-choice").hidden = !fit;
  showCredit();
}

function tile(level, column, row) {
  const address = `${model.forms.tileServer}/${level}/${column}/${row}.png`;
  if (!images.has(address)) {
    const onload = () => { clearTimeout(redrawing); redrawing = setTimeout(() => draw(), 80); };
    if (images.size > MOST_KEPT) images.delete(images.keys().next().value);
    images.set(address, Object.assign(new Image(), { onload, src: address }));
  }
  return images.get(address);
}

function drawTile(level, column, row) {
  const image = tile(level, column, row);
  if (!image.complete || !image.naturalWidth) return;
  const [[x, y], right, below] = [[0, 0], [1, 0], [0, 1]].map(([across, down]) => {
    const point = through(fit.toGrid, [(column + across) / 2 ** level, (row + down) / 2 ** level]);
    return [screenX(point[0]), screenY(point[1])];
  });
  pen.save();
  pen.transform(right[0] - x, right[1] - y, below[0] - x, below[1] - y, x, y);
  pen.drawImage(image, 0, 0, 1.003, 1.003); // so that no seam shows
  pen.restore();
}

export function drawTiles() {
  if (!fit || !byId("tiles").checked) return;
  const corners = [[0, 0], [view.width, 0], [0, view.height], [view.width, view.height]];
  const seen = boxOf(corners.map((corner) => through(fit.toWorld, gridPoint(...corner))));
  const level = Math.min(CLOSEST, Math.round(Math.log2(view.width / TILE_PX / (seen.right - seen.left))));
  const [left, top, right, bottom] = [seen.left, seen.top, seen.right, seen.bottom].map((edge) => Math.floor(edge * 2 ** level));
  if (!((right - left + 1) * (bottom - top + 1) <= MOST_SHOWN)) return;
  for (let column = left; column <= right; column++) {
    for (let row = top; row <= bottom; row++) drawTile(level, column, row);
  }
  pen.fillStyle = "#fbfcfd80"; // the network must stand out
  pen.fillRect(0, 0, view.width, view.height);
}

byId("tiles").checked = false;
byId("tiles").addEventListener("change", () => { showCredit(); draw(); });
