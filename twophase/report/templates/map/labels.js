// Names and sizes along lines.

// The middle and direction of a line's longest straight stretch in view, if the text fits along it.
function placeAlong(shape, width) {
  let best = null;
  for (let i = 2; i < shape.length; i += 2) {
    const [ax, ay, bx, by] = [screenX(shape[i - 2]), screenY(shape[i - 1]), screenX(shape[i]), screenY(shape[i + 1])];
    const [x, y, length] = [(ax + bx) / 2, (ay + by) / 2, Math.hypot(bx - ax, by - ay)];
    const seen = x > 0 && y > 0 && x < view.width && y < view.height;
    if (seen && length > (best?.length ?? 0.9 * width)) best = { x, y, length, angle: Math.atan((by - ay) / (bx - ax)) };
  }
  return best;
}

// `taken` holds the cells of a coarse grid that earlier labels cover. The longest lines come first.
function drawAlong(layer, font, colour, offset, taken) {
  Object.assign(pen, { font, fillStyle: colour, strokeStyle: "#fff", lineWidth: 3, textAlign: "center" });
  for (const row of inView(layer)) {
    const text = layer.texts[row].slice(0, 40);
    const width = pen.measureText(text).width;
    const place = placeAlong(layer.shapes[row], width);
    if (!place) continue;
    const [cells, cos, sin] = [[], Math.cos(place.angle), Math.sin(place.angle)];
    for (let along = -width / 2 - 8; along <= width / 2 + 8; along += 8) {
      const [x, y] = [place.x + along * cos - (offset - 4) * sin, place.y + along * sin + (offset - 4) * cos];
      cells.push(`${Math.round(x / 15)} ${Math.round(y / 15)}`);
    }
    if (cells.some((cell) => taken.has(cell))) continue;
    for (const cell of cells) taken.add(cell);
    pen.save();
    pen.translate(place.x, place.y);
    pen.rotate(place.angle);
    pen.strokeText(text, 0, offset);
    pen.fillText(text, 0, offset);
    pen.restore();
  }
  pen.textAlign = "start";
}

function drawLabels(streets, sizes) {
  const taken = new Set();
  drawAlong(streets, "italic 11px system-ui, sans-serif", "#5a6775", 14, taken);
  if (sizes) drawAlong(sizes, "600 10px system-ui, sans-serif", INK, -5, taken);
}
