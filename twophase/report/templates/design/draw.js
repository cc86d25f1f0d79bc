// What the report's map shows.
const data = JSON.parse(document.getElementById("map-data").textContent);
const layers = data.layers;
const colouringChoice = document.getElementById("colouring");
const FOOTPRINT_FILLS = ["#fbfcfd", "#eceff2", "#e6dcd2"];
let picked = null;

const isShown = (name) => document.querySelector(`[data-show="${name}"]`)?.checked ?? true;

[...Object.values(layers), data.footprints, data.streets, data.sizes].forEach(indexed);
const brokenPlaces = data.broken.map(([name, id]) =>
  middleOf(layers[name].shapes[layers[name].rows.get(id)]));

function drawPlants(layer, fill) {
  for (const row of inView(layer)) drawPlant(layer.shapes[row], fill, layer.ids.length <= 20 && layer.ids[row]);
}

function drawPipes(thickness) {
  const { pipe, unbuilt } = layers;
  if (isShown("path")) {
    for (const row of inView(pipe, data.path)) drawLine(pipe.shapes[row], "#ffe9a3", pipeWidth(pipe, row, thickness) + 9);
  }
  if (isShown("unbuilt")) for (const row of inView(unbuilt)) drawLine(unbuilt.shapes[row], "#ccd2d9", 1);
  drawDesign(pipe, data.colourings[colouringChoice.value], thickness);
}

page.isLarge = layers.pipe.ids.length + layers.unbuilt.ids.length > 2500;

page.drawScene = () => {
  const { thickness, radius } = markSizes(layers.pipe.ids.length);
  const { shapes, kinds } = data.footprints;
  for (const row of inView(data.footprints)) drawArea(shapes[row], FOOTPRINT_FILLS[kinds[row]]);
  drawPipes(thickness);
  if (isShown("consumer")) {
    const { consumer, left_out: leftOut } = layers;
    for (const row of inView(leftOut)) drawDot(leftOut.shapes[row], radius, "#fff", "#97a1ac");
    for (const row of inView(consumer)) drawDot(consumer.shapes[row], radius, "#39434e");
  }
  if (isShown("broken")) {
    for (const place of brokenPlaces) drawDot(place, 2 * thickness, null, "#e0190c", thickness / 3);
  }
  if (isShown("labels")) drawLabels(data.streets, data.sizes);
  drawPlants(layers.site, "#fff");
  drawPlants(layers.plant, "#c8402b");
};

page.drawOnTop = () => {
  if (data.metres) drawScale(data.metres);
  if (!picked) return;
  const shape = layers[picked.name].shapes[picked.row];
  if (shape.length > 2) drawLine(shape, "#1c273359", 13);
  else drawDot(shape, 11, "#1c273340");
};
