// What an import is to be made from: which layer plays which role, and which column holds what.
import { checkbox, choice, folded, labelled, make, present, textInput } from "./dom.js";
import { model } from "./model.js";

const SHAPES = ["areas", "points", "shapes", "table"];
const LINES = ["lines", "shapes", "table"];
// By role: its label, the kinds of layer that fit, and what a layer's name may give away.
const ROLES = {
  plants: ["Plants", [...SHAPES, "lines"], /plant|source|producer|erzeug|heizwerk/i],
  existing: ["Existing pipes", LINES, /exist|pipe|leitung|bestand/i],
  area: ["Study area", ["areas", "shapes"], /(^|[^a-z])(area|boundary|gebiet)/i],
  avoid: ["To avoid", ["areas", "lines", "shapes"], /avoid/i],
  streets: ["Streets", ["osm", ...LINES], /street|road|stra(ss|ß)e/i],
  buildings: ["Buildings", ["osm", ...SHAPES], /building|sink|consumer|geb(ä|ae)ude|house/i],
  join: ["Known demand", ["table"]],
  heights: ["Terrain model", ["heights"], /./],
  weather: ["Weather", ["weather", "table"], /\.epw$|weather|wetter/i],
};

export const form = { files: {}, options: {}, optional: false, name: "" };
const demand = { kind: "", column: "" }; // "estimate", "join", "peak_column" or "annual_column"
let found = []; // layers

const nameOf = ({ file, layer }) => (layer ? `${file}: ${layer}` : file);
const layerOf = (role) => found.find(({ file, layer }) => file === form.files[role]?.[0] && layer === form.files[role][1]);
const isUnused = (layer) => !Object.keys(ROLES).some((role) => layerOf(role) === layer);
const isFree = (layer) => layer.kind === "osm" || isUnused(layer);
export const unusedLayers = () => found.filter(isUnused).map(nameOf);

// New layers get a role by their names, or else by their shapes. The user's own choices stay.
export function offer(layers) {
  const earlier = new Set(found.map(nameOf));
  found = layers;
  for (const role of Object.keys(form.files)) if (!layerOf(role)) delete form.files[role];
  const assign = (role, fits) => {
    const layer = found.find((own) => !earlier.has(nameOf(own)) && isFree(own) && ROLES[role][1].includes(own.kind) && fits(own));
    if (layer && !form.files[role]) form.files[role] = [layer.file, layer.layer];
  };
  for (const [role, [, , pattern]] of Object.entries(ROLES)) assign(role, (own) => pattern?.test(own.layer || own.file));
  for (const kind of ["lines", "osm"]) assign("streets", (own) => own.kind === kind);
  for (const kind of [...SHAPES, "osm"]) assign("buildings", (own) => own.kind === kind && (kind !== "table" || layerOf("streets")?.kind !== "osm"));
  assign("join", () => true);
  if (!found.length) [form.options, form.name, demand.kind, demand.column] = [{}, "", "", ""];
  if (layerOf("buildings")?.kind === "osm") demand.kind ||= "estimate";
  form.name ||= layerOf("streets")?.kind === "osm" ? layerOf("streets").file.split(".")[0] : found.length ? "district" : "";
}

export function filledForm() {
  const column = demand.kind.endsWith("_column") ? { [demand.kind]: demand.column } : {};
  return { ...form, options: { ...form.options, ...column }, estimate_demand: demand.kind === "estimate" };
}

export const hasDemand = () => (demand.kind.endsWith("_column") ? Boolean(demand.column) : Boolean(demand.kind));

// `changed` is told whether the map must be read anew.
export function formFields(columns, changed) {
  const row = (label, control, meaning) => labelled({ label, meaning }, control, ".wide");
  const role = (name) => {
    const fitting = found.filter(({ kind }) => ROLES[name][1].includes(kind));
    const onchange = ({ target }) => {
      const layer = fitting.find((own) => nameOf(own) === target.value);
      if (layer) form.files[name] = [layer.file, layer.layer];
      else delete form.files[name];
      changed(true);
    };
    const options = [["", name === "plants" ? "click on the map" : "none"], ...fitting.map(nameOf)];
    return fitting.length > 0 && row(ROLES[name][0], choice(options, layerOf(name) && nameOf(layerOf(name)), { name, onchange }));
  };
  const saving = (target, key, redraws = false) => ({
    name: key, onchange: (event) => { target[key] = event.target.defaultValue = event.target.value; changed(redraws); },
  });
  const columnsOf = (name) => columns?.[name] ?? layerOf(name)?.columns ?? [];
  const column = (key, label, of, redraws) => layerOf(of) && row(label, choice([["", "automatic"], ...columnsOf(of)], form.options[key], saving(form.options, key, redraws)));
  const kinds = [["", "choose…"], ["estimate", "estimated from footprints"], ["annual_column", "a column, in kWh a year"], ["peak_column", "a column, in kW at the peak"]];
  const byColumn = demand.kind.endsWith("_column");
  const inUse = [...new Set(["streets", "buildings", ...Object.keys(ROLES).filter(layerOf)])];
  const crs = textInput(form.options.crs, { ...saving(form.options, "crs", true), placeholder: "as in the files, or EPSG:25832" });
  const further = present([
    Object.keys(ROLES).filter((name) => !inUse.includes(name)).map(role),
    layerOf("buildings")?.kind === "table" && ["x", "y"].map((axis) => column(`${axis}_column`, `${axis.toUpperCase()} column`, "buildings", true)),
    found.some(({ kind }) => kind !== "osm") && row("Coordinates", crs),
  ]);
  if (layerOf("join")) kinds.push(["join", "all in the table of known demand"]);
  return {
    layers: [
      inUse.map(role),
      column("dn_column", "DN column", "existing"), column("diameter_column", "Bore column", "existing"), column("join_on", "Join on", "join"),
      further.length > 0 && folded("Further layers, and coordinates", further, !columns),
    ],
    demand: [
      row("Demand is", choice(kinds, demand.kind, saving(demand, "kind"))),
      byColumn && row("Column", choice([["", "choose…"], ...columnsOf("buildings")], demand.column, saving(demand, "column"))),
      byColumn && row("Factor", textInput(form.options.factor, { ...saving(form.options, "factor"), placeholder: "1, or 1000 for MW and MWh" })),
      demand.kind === "estimate" && make("p.note", "An estimate may be off by a factor of two. Drop a table with ids and metered demand too, if you have one."),
      checkbox("Connect only the buildings that pay", form.optional, (checked) => { form.optional = checked; }),
      folded("Prices, climate and ids", [
        row("Prices", choice(model.forms.prices, form.options.prices, saving(form.options, "prices"))),
        !form.files.weather && row("Climate", choice(model.forms.climates, form.options.climate, saving(form.options, "climate"))),
        column("id_column", "Id column", "buildings"),
      ]),
    ],
    name: row("Folder", textInput(form.name, saving(form, "name"))),
  };
}

// Messages name the options of the command, which the page calls by its labels.
const LABELS = {
  crs: "Coordinates", "x-column": "X column", "y-column": "Y column", "dn-column": "DN column", "diameter-column": "Bore column",
  "join-on": "Join on", "id-column": "Id column", factor: "Factor", "peak-column": "kW at the peak", "annual-column": "kWh a year",
  "estimate-demand": "estimated from footprints",
};
export const inPageTerms = (text) => text.replace(/--([a-z-]+)/g, (option, name) => (Object.hasOwn(LABELS, name) ? `“${LABELS[name]}”` : option));
