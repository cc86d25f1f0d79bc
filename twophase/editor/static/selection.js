// What is selected, and finding things on the map.
import { emit, model, on } from "./model.js";

export const TABLES = ["plants", "consumers", "pipes"];
export const layers = {}; // by table, and the footprints and street names
export const selection = { plants: new Set(), consumers: new Set(), pipes: new Set() }; // ids

on("shapes", () => {
  const { shapes } = model;
  for (const table of TABLES) layers[table] = indexed({ shapes: shapes[table] });
  Object.assign(layers, { footprints: indexed(shapes.footprints), streets: indexed(shapes.streets) });
  layers.ringsOf = shapes.consumers.map(() => []);
  shapes.footprints.owners.forEach((owner, ring) => shapes.footprints.outer[ring] && layers.ringsOf[owner].push(ring));
  layers.mains = indexed({ shapes: shapes.pipes.map((shape, row) => (shapes.service[row] ? [] : shape)) });
  layers.dots = indexed({ shapes: shapes.consumers.map((point, row) => (layers.ringsOf[row].length ? [] : point)) });
});

on("district", () => {
  for (const table of TABLES) {
    for (const id of selection[table]) if (!model.tables[table].rows.has(id)) selection[table].delete(id);
  }
});

export const rowsOf = (table, ids) => [...ids].map((id) => model.tables[table].rows.get(id)).filter((row) => row !== undefined);
export const idsOf = (table, rows) => rows.map((row) => model.tables[table].keys[row]);
export const selectedRows = (table) => rowsOf(table, selection[table]);

// `found` has ids by table.
export function select(found, adding = false) {
  for (const table of TABLES) selection[table] = new Set([...(adding ? selection[table] : []), ...(found[table] ?? [])]);
  emit("selection");
}

export function deselect(table, ids) {
  for (const id of ids) selection[table].delete(id);
  emit("selection");
}

export function zoomTo(shapes) {
  if (!shapes.length) return;
  const box = boxOf(shapes);
  const closest = model.shapes.metres ? 2.5 * model.shapes.metres : 3 * view.whole;
  centreOn(box, Math.min(0.75 * scaleToFit(box), Math.max(closest, view.whole)));
}

export function selectAndShow(found, adding = false) {
  select(found, adding);
  zoomTo(TABLES.flatMap((table) => selectedRows(table).map((row) => layers[table].shapes[row])));
}

function contains(ring, x, y) {
  let inside = false;
  for (let i = 0, j = ring.length - 2; i < ring.length; j = i, i += 2) {
    const straddles = ring[i + 1] > y !== ring[j + 1] > y;
    if (straddles && x < ring[i] + ((y - ring[i + 1]) * (ring[j] - ring[i])) / (ring[j + 1] - ring[i + 1])) inside = !inside;
  }
  return inside;
}

// Whether the segments that start at line[i] and ring[j] cross.
function cross(line, i, ring, j) {
  const side = (a, m, b, n) => (a[m + 2] - a[m]) * (b[n + 1] - a[m + 1]) > (a[m + 3] - a[m + 1]) * (b[n] - a[m]);
  return side(line, i, ring, j) !== side(line, i, ring, j + 2) && side(ring, j, line, i) !== side(ring, j, line, i + 2);
}

function touches(ring, shape) {
  if (contains(ring, shape[0], shape[1])) return true;
  for (let i = 0; i < shape.length - 2; i += 2) {
    for (let j = 0; j < ring.length - 2; j += 2) if (cross(shape, i, ring, j)) return true;
  }
  return false;
}

// The ids of all that reaches into a polygon of grid points.
export function within(corners) {
  const ring = [...corners, corners[0]].flat();
  const { left, top, right, bottom } = boxOf([ring]);
  return Object.fromEntries(TABLES.map((table) => {
    const near = rowsWithin(layers[table], screenX(left), screenY(top), screenX(right), screenY(bottom));
    return [table, idsOf(table, near.filter((row) => touches(ring, layers[table].shapes[row])))];
  }));
}

function buildingAt(x, y) {
  const { shapes, owners, outer } = layers.footprints;
  const ring = rowsWithin(layers.footprints, x, y, x, y).findLast((row) => contains(shapes[row], ...gridPoint(x, y)));
  if (ring === undefined || !outer[ring]) return null;
  return { name: "consumers", row: owners[ring], point: layers.consumers.shapes[owners[ring]] };
}

// The table, row and grid point of what is at a place of the canvas; or null.
export function hit(x, y) {
  const { plants, consumers, pipes } = layers;
  // From afar, a street would hide among its houses and their pipes.
  return nearestAmong({ plants }, x, y, 6) ?? nearestAmong({ pipes: layers.mains, consumers: layers.dots }, x, y, 3) ??
    buildingAt(x, y) ?? nearestAmong({ consumers, pipes }, x, y, 6);
}
