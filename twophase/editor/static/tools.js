// The pointer on a district's map: selecting, placing plants, and drawing links.
import { byId, hint, make, toast } from "./dom.js";
import { edit, model, on } from "./model.js";
import { describe, marks } from "./scene.js";
import { deselect, hit, idsOf, layers, select, selection, within } from "./selection.js";

const [CLICK_PX, SNAP_PX, COLOUR] = [4, 7, "#0083b0"];
const TOOLS = {
  Select: { click: selectAt },
  Box: { hint: "Drag a box around what you want. Shift adds to the selection." },
  Polygon: { click: addCorner, hint: "Click the corners, and at last the first one again. Esc cancels." },
  "Add plant": { click: (x, y) => place(null, x, y), hint: "Click the plant's site. It is joined to the nearest street." },
  "Draw link": { click: extendLink, hint: "Click a street, building or plant, then any bends, then where the link ends." },
};
let tool, corners = [], pointer = null; // the pointer on the canvas
let press = null; // where the button went down, and the plant or box that it drags

function useTool(name) {
  [tool, corners, press] = [name, [], null];
  byId("tools").replaceChildren(...Object.keys(TOOLS).map((own) =>
    make("button", { ariaPressed: own === tool, onclick: () => useTool(own) }, own)));
  hint(TOOLS[tool].hint);
  canvas.style.cursor = tool === "Select" ? "" : "crosshair";
  drawSoon();
}

function selectAt(x, y, adding) {
  const found = hit(x, y);
  if (!found) return adding || select({});
  const ids = idsOf(found.name, [found.row]);
  if (adding && selection[found.name].has(ids[0])) return deselect(found.name, ids);
  return select({ [found.name]: ids }, adding);
}

function selectWithin(polygon, adding) {
  select(within(polygon), adding);
  useTool("Select");
}

const pixelsTo = (point, x, y) => Math.hypot(screenX(point[0]) - x, screenY(point[1]) - y);

function addCorner(x, y, adding) {
  const closing = corners.length > 2 && [corners[0], corners.at(-1)].some((corner) => pixelsTo(corner, x, y) < SNAP_PX);
  if (closing) selectWithin(corners, adding);
  else corners.push(gridPoint(x, y));
}

// The grid point that a link would be joined at, with a liking for the ends of pipes; or null.
function joint(x, y) {
  const found = hit(x, y);
  if (found?.name !== "pipes") return found?.point ?? null;
  const shape = layers.pipes.shapes[found.row];
  return [shape.slice(0, 2), shape.slice(-2)].find((end) => pixelsTo(end, x, y) < SNAP_PX) ?? found.point;
}

// What an edit adds is then selected, since it is what the user will look at next.
async function add(action, values, table) {
  useTool("Select");
  if (await edit(action, values)) select({ [table]: [values.key ?? model.tables[table].keys.at(-1)] });
}

const place = (key, x, y) => add("plant", { key, at: gridPoint(x, y) }, "plants");

function extendLink(x, y) {
  const point = joint(x, y);
  if (!point && !corners.length) return toast("A link starts on a street, a building or a plant.", true);
  corners.push(point ?? gridPoint(x, y));
  if (point && corners.length > 1) add("link", { points: corners }, "pipes");
}

function boxCorners() {
  const [[left, top], [right, bottom]] = [gridPoint(...press.at), gridPoint(...pointer)];
  return [[left, top], [right, top], [right, bottom], [left, bottom]];
}

function takesDrag({ offsetX: x, offsetY: y, shiftKey, button }) {
  const found = tool === "Select" && hit(x, y);
  const plant = found?.name === "plants" && !shiftKey ? model.tables.plants.keys[found.row] : null;
  const box = tool === "Box" || (tool === "Select" && shiftKey);
  [press, pointer] = [button === 0 ? { at: [x, y], plant, box } : null, [x, y]];
  return Boolean(press) && (box || plant !== null);
}

function release({ offsetX: x, offsetY: y, shiftKey }) {
  if (!press) return;
  const { moved, box, plant } = press;
  const polygon = box && boxCorners();
  press = null;
  if (!moved) (TOOLS[tool].click ?? selectAt)(x, y, shiftKey);
  else if (box) selectWithin(polygon, shiftKey);
  else if (plant !== null) place(plant, x, y);
  drawSoon();
}

function pointedAt(x, y) {
  pointer = x === undefined ? pointer : [x, y];
  const found = x !== undefined && tool === "Select" && !press?.moved ? hit(x, y) : null;
  const same = found?.name === marks.pointed?.name && found?.row === marks.pointed?.row;
  marks.pointed = found;
  showTooltip(found && describe(found), x, y);
  if (tool === "Select") canvas.style.cursor = !found ? "" : found.name === "plants" ? "move" : "pointer";
  if (!same || tool !== "Select" || press?.moved) drawSoon();
}

marks.drawTool = () => {
  if (!pointer) return;
  const snapped = tool === "Draw link" && joint(...pointer);
  const points = press?.box && press.moved ? boxCorners() : [...corners, snapped || gridPoint(...pointer)];
  if (points.length > 1) {
    const closed = tool !== "Draw link";
    if (closed) drawArea(points.flat(), `${COLOUR}18`);
    drawLine([...points, ...(closed ? [points[0]] : [])].flat(), COLOUR, closed ? 1.5 : 3);
  }
  for (const point of snapped ? [...corners, snapped] : corners) drawDot(point, 4.5, "#fff", COLOUR, 2);
  if (tool === "Add plant" || (press?.moved && press.plant !== null)) drawPlant(gridPoint(...pointer), "#c8402b99");
};

on("shapes", () => {
  if (tool) return;
  useTool("Select");
  Object.assign(page, { pointedAt, takesDrag });
  canvas.addEventListener("pointermove", ({ offsetX: x, offsetY: y }) => {
    if (press && Math.hypot(x - press.at[0], y - press.at[1]) > CLICK_PX) press.moved = true;
  }, { capture: true });
  canvas.addEventListener("pointerup", release);
  window.addEventListener("keydown", ({ key, shiftKey, target }) => {
    if (target.closest("input, select, dialog")) return;
    if (key === "Enter" && tool === "Polygon" && corners.length > 2) selectWithin(corners, shiftKey);
    if (key === "Escape" && tool === "Select" && !press) select({});
    if (key === "Escape") useTool("Select");
  });
});
