// What the map shows of a district, and of the design that lies over it.
import { byId, capital, choice, figure, make } from "./dom.js";
import { cell, model, on, statusOf } from "./model.js";
import { layers, selectedRows, selection, TABLES } from "./selection.js";
import { drawTiles, useTiles } from "./tiles.js";

const BUILDINGS = { required: "#dcc6ae", optional: "#efe3b9", existing: "#b4c6d6", excluded: "#f6d5d2" };
const STREETS = { candidate: "#b6bfc9", required: "#f0a3dc", forbidden: "#d6281c", existing: "#5d6b7a" };
const [LEFT_OUT, PAPER, PLANT, SELECTED] = ["#eceff2", "#fbfcfd", "#c8402b", "#86dcf7"];
// More are drawn with the scene, and so not again for each frame.
const MOST_ON_TOP = 400;
const LEGEND_PX = 215;

export const marks = { pointed: null, places: [], drawTool() {} };
let statuses, colouring = "size", inScene = false;

const design = () => model.result?.map;
const colours = () => design().colourings[colouring] ?? Object.values(design().colourings)[0];
const isMany = () => TABLES.reduce((count, table) => count + selection[table].size, 0) > MOST_ON_TOP;

function fillOf(row) {
  const status = statuses.consumers[row];
  const marked = design()?.consumers.get(model.tables.consumers.keys[row]);
  return marked || (design() && marked === undefined && status !== "excluded" ? LEFT_OUT : BUILDINGS[status] ?? LEFT_OUT);
}

function drawStreets(rows, status, widthOf, dashes = []) {
  pen.setLineDash(dashes);
  for (const row of rows) if (statuses.pipes[row] === status) drawLine(layers.pipes.shapes[row], STREETS[status], widthOf(row));
  pen.setLineDash([]);
}

function drawScene() {
  const { footprints, dots, plants, pipes } = layers;
  const { thickness, radius } = markSizes(pipes.shapes.length / 2);
  const [rows, service] = [inView(pipes), model.shapes.service];
  drawTiles();
  for (const ring of inView(footprints)) drawArea(footprints.shapes[ring], footprints.outer[ring] ? fillOf(footprints.owners[ring]) : PAPER);
  if (inScene) drawSelection(thickness);
  drawStreets(rows, "required", () => 2 * thickness + 3);
  drawStreets(rows, "candidate", (row) => (service[row] ? 0.6 : design() ? 1 : Math.max(1, thickness / 2)));
  drawStreets(rows, "existing", (row) => (service[row] ? 1 : thickness * 0.7));
  if (design()) drawDesign(design().pipes, colours(), 1.25 * thickness);
  for (const row of rows) if (statuses.pipes[row] === "forbidden") drawLine(pipes.shapes[row], PAPER, Math.max(2.5, thickness * 0.8));
  drawStreets(rows, "forbidden", () => Math.max(2.5, thickness * 0.8), [3, 3 + thickness]);
  for (const row of inView(dots)) drawDot(dots.shapes[row], radius + 1.2, fillOf(row), "#5a6775", radius / 4);
  drawLabels(layers.streets, design()?.sizes);
  drawPlants(plants);
}

// A design's plants stand where they stood for it.
function drawPlants(plants) {
  const built = design()?.plants;
  plants.shapes.forEach((point, row) => drawPlant(point, built ? "#fff" : PLANT, plants.shapes.length <= 20 && model.tables.plants.keys[row]));
  for (const point of built?.shapes ?? []) drawPlant(point, PLANT);
}

function highlight(table, row, colour, width) {
  const [shape, rings] = [layers[table].shapes[row], table === "consumers" ? layers.ringsOf[row] : []];
  if (table === "pipes") drawLine(shape, colour, model.shapes.service[row] ? width / 2 : width);
  else if (!rings.length) drawDot(shape, table === "plants" ? 14 : width, colour);
  for (const ring of rings) drawArea(layers.footprints.shapes[ring], colour);
}

function drawSelection(thickness) {
  for (const table of TABLES) {
    // Like a marker pen, it leaves what is dark to be seen.
    pen.globalCompositeOperation = table === "consumers" || inScene ? "source-over" : "darken";
    for (const row of inView(layers[table], selectedRows(table))) highlight(table, row, SELECTED, thickness + (inScene ? 3 : 9));
  }
  pen.globalCompositeOperation = "source-over";
}

function drawOnTop() {
  if (!inScene) drawSelection(markSizes(layers.pipes.shapes.length / 2).thickness);
  if (marks.pointed) highlight(marks.pointed.name, marks.pointed.row, "#1c273333", 10);
  for (const { points, colour } of marks.places) for (const point of points) drawDot(point, 7, `${colour}30`, colour, 2);
  marks.drawTool();
  if (model.shapes.metres) drawScale(model.shapes.metres);
}

let frame;
function redraw() {
  inScene = isMany();
  cancelAnimationFrame(frame);
  frame = requestAnimationFrame(() => draw());
}

function showLegend() {
  const key = (title, palette, table, more = []) => {
    const used = new Set(statuses[table]);
    return legendLines({ title, legend: [...Object.entries(palette).filter(([status]) => used.has(status)), ...more] });
  };
  const leftOut = design()?.consumers.size < statuses.consumers.length ? [["not connected", LEFT_OUT]] : [];
  byId("legend").replaceChildren(make("",
    design() && designLegend(),
    key("Streets", STREETS, "pipes"),
    make(".areas", key("Buildings", BUILDINGS, "consumers", leftOut)),
    model.shapes.schematic && make("p.note", "The nodes have no coordinates, so this is a schematic.")));
}

function designLegend() {
  const options = Object.entries(design().colourings).map(([name, { title }]) => [name, title]);
  const onchange = ({ target }) => { colouring = target.value; showLegend(); redraw(); };
  const [title, ...entries] = legendLines(colours());
  const short = colours().legend.every(([label]) => label.length < 9);
  return [options.length > 1 ? choice(options, colouring, { onchange, ariaLabel: "Colour by" }) : title, make(short ? ".short" : "", entries)];
}

const NOUNS = { pipes: "Pipe", consumers: "Building", plants: "Plant" };
const POINTED = {
  pipes: [["length_m", "Length", "m"], ["cost_factor", "Cost factor", ""]],
  consumers: [["peak_kw", "Peak", "kW"], ["annual_kwh", "Demand", "kWh a year"]],
  plants: [["capacity_kw", "Capacity today", "kW"], ["invest_eur_kw", "More costs", "€/kW"]],
};

export function titleOf(table, row) {
  const named = ["name", "address", "street"].map((column) => cell(table, column, row)).find(Boolean);
  return named || `${NOUNS[table]} ${model.tables[table].keys[row]}`;
}

export function describe({ name: table, row }) {
  const built = table === "pipes" ? design()?.pipes.rows.get(model.tables.pipes.keys[row]) : undefined;
  const title = make("b", make("bdi", titleOf(table, row)));
  if (built !== undefined) return [title, design().pipes.notes[built], ...figureLines(design().pipes, built)];
  const given = POINTED[table].filter(([column]) => cell(table, column, row));
  return [title, table === "plants" ? "Drag it to move it" : capital(statuses[table][row]), ...given.map(([column, label, unit]) =>
    make("", make("span", label), make("span", `${figure(+cell(table, column, row), unit ? 0 : 2)} ${unit}`)))];
}

on("shapes", () => {
  const first = page.drawScene !== drawScene;
  const all = boxOf(TABLES.flatMap((table) => layers[table].shapes));
  Object.assign(page, { drawScene, drawOnTop, isLarge: layers.pipes.shapes.length > 2500 });
  marks.pointed = null;
  useTiles(model.shapes.tiles, model.shapes.credit);
  readStatuses();
  // After an outside change, the district may lie somewhere else altogether.
  const elsewhere = !first && (all.left > extent.all.right || all.right < extent.all.left);
  if (first || elsewhere) {
    const usual = boxOf([...layers.consumers.shapes, ...layers.plants.shapes]);
    openOn({ ...usual, top: usual.top - 0.08 * (usual.bottom - usual.top) }, all); // from under the tools
    move(-Math.min(LEGEND_PX / 2, Math.max(0, screenX(extent.usual.left) - 20)), 0); // from under the legend
    draw();
  }
  extent.all = all;
});

function readStatuses() {
  const of = (table) => model.tables[table].keys.map((_, row) => statusOf(table, row));
  statuses = { pipes: of("pipes"), consumers: of("consumers") };
}

on("district", readStatuses);
on("district result", () => { showLegend(); redraw(); });
on("selection", () => (inScene || isMany() ? redraw() : drawSoon()));
