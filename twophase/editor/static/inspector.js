// The tab that edits what is selected.
import { button, capital, checkbox, choice, control, counted, figure, folded, labelled, make, textInput } from "./dom.js";
import { finder } from "./finder.js";
import { cell, edit, fieldOf, model, on, statusOf } from "./model.js";
import { addTab, currentTab, refreshing, showTab } from "./panel.js";
import { titleOf } from "./scene.js";
import { deselect, idsOf, select, selectedRows, selection, TABLES } from "./selection.js";

const FIRST_OF_PLANT = ["capacity_kw", "max_added_kw", "invest_eur_kw", "heat_cost_eur_kwh", "fixed_eur"];
let keepHours = true;

// Some rows of a table, edited together.
class Group {
  constructor(table, noun, rows) {
    Object.assign(this, { table, noun, rows, keys: idsOf(table, rows) });
  }

  // The value that all share, or null.
  common(valueOf) {
    const first = valueOf(this.rows[0]);
    return this.rows.every((row) => valueOf(row) === first) ? first : null;
  }

  value(column) { return this.common((row) => cell(this.table, column, row)); }

  sum(column) { return this.rows.reduce((sum, row) => sum + (+cell(this.table, column, row) || 0), 0); }

  set(values) { return edit("set", { table: this.table, keys: this.keys, values }); }

  field(name, save = (value) => this.set({ [name]: value })) {
    const field = fieldOf(this.table, name);
    return labelled(field, control(field, this.value(name), save, `${this.noun} ${name}`));
  }

  heading(facts) {
    const title = this.rows.length === 1 ? titleOf(this.table, this.rows[0]) : counted(this.rows.length, this.noun);
    const drop = button("Deselect", () => deselect(this.table, this.keys), ".link");
    return [make(".row", make("h2.gap", make("bdi", title)), drop), make("p.note", facts.filter(Boolean).join(" · "))];
  }

  statusButtons() {
    const [{ choices, meaning }, status] = [fieldOf(this.table, "status"), this.common((row) => statusOf(this.table, row))];
    const buttons = [...choices.filter((own) => own !== "existing"), "existing"].map((own) =>
      make("button", { ariaPressed: own === status, onclick: () => this.set({ status: own }) }, capital(own)));
    return [make(".row", make("span.joined", buttons)), make("p.note", `${meaning}.`)];
  }

  // The other declared columns, and the user's own.
  more(shown) {
    const declared = model.forms.tables[this.table].map((field) => field.name);
    const own = Object.keys(model.tables[this.table].cells).filter((name) => !declared.includes(name) && this.value(name));
    return folded(`More about the ${this.noun}${this.rows.length > 1 ? "s" : ""}`, [
      declared.filter((name) => !shown.includes(name)).map((name) => this.field(name)),
      make("table", own.map((name) => make("tr", make("td", name), make("td", this.value(name))))),
    ]);
  }

  deleteButton() { return button("Delete", () => edit("remove", { table: this.table, keys: this.keys }), ".link"); }
}

function sizeField(group) {
  const sizes = model.tables.catalogue.keys.map((_, row) => [cell("catalogue", "dn", row), cell("catalogue", "family", row)]);
  const several = new Set(sizes.map(([, family]) => family)).size > 1;
  const [dn, family, bore] = ["dn", "family", "inner_diameter_m"].map((column) => group.value(column));
  const listed = sizes.findIndex((size) => +size[0] === +dn && (!family || size[1] === family));
  const options = [["", "automatic"], ...sizes.map((size, row) => [`${row}`, `DN ${size[0]} ${several ? size[1] : ""}`])];
  const other = listed < 0 && (dn !== "" || bore !== "") ? [["other", dn === null ? "several" : "not listed"]] : [];
  const onchange = ({ target: { value } }) => {
    const size = sizes[value] ?? ["", ""];
    if (value !== "other") group.set({ dn: size[0], ...(several || family !== "" ? { family: size[1] } : {}), ...(bore === "" ? {} : { inner_diameter_m: "" }) });
  };
  const made = choice([...other, ...options], listed < 0 ? other[0]?.[0] ?? "" : `${listed}`, { onchange, name: `${group.noun} dn` });
  return labelled({ ...fieldOf("pipes", "dn"), label: "Size" }, made);
}

function pipeSection(group) {
  const [street, { pipes }] = [group.value("street"), model.tables];
  const along = street ? pipes.keys.filter((_, row) => cell("pipes", "street", row) === street) : [];
  const whole = along.length > group.rows.length && button("Select the whole street", () => select({ pipes: along }, true), ".link");
  return make("section",
    group.heading([`${figure(group.sum("length_m"))} m`, group.rows.length > 1 && street, group.value("road"), group.value("surface")]),
    group.statusButtons(), group.field("cost_factor"), sizeField(group),
    group.more(["status", "cost_factor", "dn", "family"]), make(".row", whole, make("span.gap"), group.deleteButton()));
}

function buildingSection(group) {
  const several = group.rows.length > 1;
  const demand = (column) => group.field(column, (value) => edit("demand", { keys: group.keys, column, value, keep_hours: keepHours }));
  const totals = [`${figure(group.sum("peak_kw"))} kW`, group.sum("annual_kwh") && `${figure(group.sum("annual_kwh") / 1e3)} MWh a year`];
  const scale = ({ target }) => {
    target.defaultValue = target.value;
    if (target.value.trim()) edit("scale", { table: "consumers", keys: group.keys, factor: target.value });
  };
  return make("section",
    group.heading([...(several ? totals : []), group.value("use"), group.value("demand_source")]),
    group.statusButtons(), demand("peak_kw"), demand("annual_kwh"),
    checkbox("Change peak and annual heat in step", keepHours, (checked) => { keepHours = checked; }),
    labelled({ label: "Scale the demand", meaning: "1.2 adds a fifth to each" }, textInput("", { name: "scale", placeholder: "× 1", onchange: scale })),
    group.more(["status", "peak_kw", "annual_kwh"]));
}

function plantSection(group) {
  const name = { label: "Name", choices: [], name: "id", default: "" };
  const rename = async (id) => (await group.set({ id })) && select({ plants: [id.trim().normalize()] }, true);
  return make("section",
    group.heading(["Drag a plant on the map to move it"]),
    group.rows.length === 1 && labelled(name, control(name, group.keys[0], rename)),
    FIRST_OF_PLANT.map((column) => group.field(column)), group.more(FIRST_OF_PLANT), make(".row", make("span.gap"), group.deleteButton()));
}

function overview() {
  const { consumers, plants } = model.tables;
  const all = new Group("consumers", "building", [...consumers.keys.keys()]);
  const plantLinks = plants.keys.map((id) => button(id, () => select({ plants: [id] }), ".link"));
  return make("section",
    make("h2", `${counted(consumers.keys.length, "building")}, ${figure(all.sum("peak_kw"))} kW`),
    make("p", "Click a street, a building or a plant to edit it. Shift-click adds to the selection, and shift-drag draws a box."),
    make("p", "Press ", make("b", "Design"), " to route and size the network."),
    make(".row.wrap", "Plants:", plantLinks));
}

function build() {
  const [pipes, { service }] = [selectedRows("pipes"), model.shapes];
  const sections = [
    [plantSection, new Group("plants", "plant", selectedRows("plants"))],
    [buildingSection, new Group("consumers", "building", selectedRows("consumers"))],
    [pipeSection, new Group("pipes", "street section", pipes.filter((row) => !service[row]))],
    [pipeSection, new Group("pipes", "service pipe", pipes.filter((row) => service[row]))],
  ].filter(([, group]) => group.rows.length).map(([section, group]) => section(group));
  return [sections.length ? sections : overview(), finder()];
}

addTab("Edit", build);
on("district refused", refreshing("Edit"));
on("selection", () => {
  if (currentTab() === "Edit" || TABLES.some((table) => selection[table].size)) showTab("Edit");
});
