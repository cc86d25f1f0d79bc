// The start without a district: drop files, say what is what, and click the plant.
import { button, byId, counted, hint, make, toast } from "./dom.js";
import { filledForm, formFields, hasDemand, inPageTerms, offer, unusedLayers } from "./import-form.js";
import { complain, model, on, Refusal, request, sync } from "./model.js";
import { addTab, refresh, showTab } from "./panel.js";
import { drawTiles, useTiles } from "./tiles.js";

let hasFiles = false, unreadable = [], errors = [], preview = null, busy = "", turns = 0;
let sites = []; // the plants that were clicked

const needsSite = () => Boolean(preview) && !filledForm().files.plants;
const keep = (error) => (error instanceof Refusal ? (errors = error.findings) : complain(error));

function show(doing = "") {
  busy = doing;
  byId("drop").hidden = hasFiles || Boolean(busy);
  canvas.style.cursor = needsSite() ? "crosshair" : "";
  hint(busy || (needsSite() && (sites.length ? "Click a plant to take it away, or another site to add one." : "Click the plant's site on the map.")) || "");
  refresh();
}

async function upload(files) {
  if (files.reduce((sum, file) => sum + file.size, 0) > model.forms.mostUploadMb * 1e6) {
    return toast(`That is more than ${model.forms.mostUploadMb} MB. Clip the files to the area to be planned.`, true);
  }
  for (const file of files) {
    show(`Taking in ${file.name}…`);
    await request(`uploads/${encodeURIComponent(file.name)}`, file, "PUT").catch(complain);
  }
  return survey();
}

async function survey() {
  const { layers, faults } = await request("uploads");
  [hasFiles, unreadable] = [layers.length + faults.length > 0, faults];
  offer(layers);
  await readMap();
}

async function readMap() {
  const turn = ++turns;
  if (hasFiles) show("Reading the files…");
  const answer = hasFiles ? await request("preview", filledForm()).catch((error) => ({ errors: error.findings })) : { errors: [] };
  if (turn !== turns) return;
  [errors, preview] = [answer.errors ?? [], answer.errors ? null : answer];
  if (preview) {
    for (const name of ["lines", "points"]) preview[name] = indexed({ shapes: preview[name] });
    indexed(preview.footprints);
    const all = boxOf(preview.lines.shapes);
    if (JSON.stringify(all) !== JSON.stringify(extent.all)) {
      sites = [];
      openOn(boxOf([...preview.footprints.shapes, ...preview.points.shapes, ...preview.plants]), all);
    }
    useTiles(preview.tiles, preview.credit);
  }
  draw();
  show();
}

function drawScene() {
  if (!preview) return;
  const { footprints, lines, points } = preview;
  page.isLarge = lines.shapes.length + footprints.shapes.length > 2500;
  drawTiles();
  for (const row of inView(footprints)) drawArea(footprints.shapes[row], footprints.outer[row] ? "#dcc6ae" : "#fbfcfd");
  for (const row of inView(lines)) drawLine(lines.shapes[row], "#9aa5b1", 1);
  for (const row of inView(points)) drawDot(points.shapes[row], 2.5, "#a98a66");
}

function drawOnTop() {
  if (!preview) return;
  for (const point of needsSite() ? sites : preview.plants) drawPlant(point, "#c8402b");
  drawScale(preview.metres);
}

function toggleSite(x, y) {
  const near = nearestAmong({ sites: indexed({ shapes: sites }) }, x, y);
  sites = near ? sites.filter((_, row) => row !== near.row) : [...sites, gridPoint(x, y)];
  drawSoon();
  show();
}

function startImport() {
  errors = [];
  show("Starting the import…");
  request("import", { ...filledForm(), plants: sites }).catch(keep).then(sync).then(() => model.state.revision || show());
}

function build() {
  if (!hasFiles) {
    const steps = ["Drop the files of your town.", "Say where the demand comes from.", "Click the plant's site.", "Design, edit, and design again."];
    return make("section", make("h2", "Plan a heat network"), make("ol", steps.map((text) => make("li", text))),
      make("p.note", "To go on with a district that you have, start the editor with: twophase serve FOLDER"));
  }
  const fields = formFields(preview?.columns, (redraws) => (redraws ? readMap() : refresh()));
  const missing = !preview ? "Choose the streets and the buildings." : !hasDemand() ? "Say where the demand comes from."
    : needsSite() && !sites.length && "Click the plant's site on the map.";
  const running = model.state.run?.status === "running";
  const { named, target } = model.state;
  return [
    make("section",
      make(".row", make("h2.gap", "1. Files"), button("Add files", () => byId("files").click(), ".link"),
        button("Start again", () => request("uploads/clear", {}).then(survey).catch(complain), ".link")),
      unreadable.map((text) => make(".finding.bad", text)), fields.layers,
      unusedLayers().length > 0 && make(".finding.warn", `Not used: ${unusedLayers().join(", ")}.`)),
    make("section", make("h2", "2. Demand"), fields.demand),
    make("section", make("h2", "3. Plant"),
      make("p", filledForm().files.plants ? "The plants come from their layer." : sites.length ? `${counted(sites.length, "plant")} placed. You can move and edit them later.` : "Click its site on the map.")),
    make("section.last", !named && fields.name, make("p.note", `${named ? "It is saved in" : "A new folder in"} ${target}`),
      errors.map(({ text }) => make(".finding.bad", inPageTerms(text))),
      make(".row", make("button.primary", { onclick: startImport, disabled: Boolean(missing || busy || running) }, "Import"), !busy && make("span.note", missing))),
  ];
}

export function beginImport() {
  const listening = new AbortController();
  const listen = (target, type, listener) => target.addEventListener(type, listener, { signal: listening.signal });
  let down;
  Object.assign(page, { drawScene, drawOnTop });
  byId("upload-limit").textContent = `Up to ${model.forms.mostUploadMb} MB. They stay on this computer.`;
  listen(byId("files"), "change", ({ target }) => upload([...target.files]).then(() => { target.value = ""; }));
  listen(window, "drop", ({ dataTransfer: { files, items } }) =>
    ([...items].some((item) => item.webkitGetAsEntry()?.isDirectory) ? toast("Drop the files in the folder, or a zip file of it.", true) : upload([...files])));
  listen(canvas, "pointerdown", (event) => { down = event; });
  listen(canvas, "click", ({ offsetX: x, offsetY: y }) => needsSite() && Math.hypot(x - down.offsetX, y - down.offsetY) < 5 && toggleSite(x, y));
  on("shapes", () => { listening.abort(); byId("drop").hidden = true; });
  on("imported", (status, faults) => {
    errors = faults;
    if (status === "done") showTab("Checks");
    else show();
  });
  addTab("Import", build);
  showTab("Import");
  show();
  survey();
}
