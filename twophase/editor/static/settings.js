// The tabs of prices and settings.
import { button, capital, control, folded, labelled, make, textInput } from "./dom.js";
import { cell, edit, model, on } from "./model.js";
import { addTab, refreshing } from "./panel.js";

const PRICED = ["economics", "tariff", "alternative", "emissions"];
const TITLES = { alternative: "Individual heating, the alternative", expansion: "Expansion, with outages" };

const sectionOf = (field) => field.name.split(".")[0];

function section(name, open) {
  const fields = model.forms.settings.filter((field) => sectionOf(field) === name).map((field) => {
    const save = (value) => edit("setting", { key: field.name, value });
    return make("", { title: field.name }, labelled(field, control(field, model.state.settings[field.name] ?? "", save)));
  });
  return folded(TITLES[name] ?? capital(name), fields, open);
}

// A whole table, of which some columns only name the rows.
function grid(table, naming, nameOf) {
  const fields = model.forms.tables[table].filter((field) => !naming.includes(field.name));
  const head = fields.map(({ label, unit, meaning }) => make("th", { title: meaning }, label, make("span.unit", unit || "\xa0")));
  const rows = model.tables[table].keys.map((key, row) => make("tr", make("th", nameOf(row)), fields.map((field) => {
    const save = (value) => edit("set", { table, keys: [key], values: { [field.name]: value } });
    const input = control(field, cell(table, field.name, row), save, `${table} ${key} ${field.name}`);
    return make("td", Object.assign(input, { ariaLabel: `${field.label} of ${nameOf(row)}` }));
  })));
  return [make("table", make("thead", make("tr", make("th"), head)), make("tbody", rows)),
    make("p.note", fields.map(({ label, meaning }) => `${label}: ${meaning[0].toLowerCase()}${meaning.slice(1)}. `))];
}

function catalogue() {
  const factor = textInput("", { name: "price factor", placeholder: "1.2 adds a fifth", ariaLabel: "Factor of all prices" });
  const scale = () => edit("scale", { table: "catalogue", keys: model.tables.catalogue.keys, factor: factor.value });
  const nameOf = (row) => `DN ${cell("catalogue", "dn", row)} ${cell("catalogue", "family", row)}`;
  return folded("Pipe prices", [make(".row", "All prices ×", factor, button("Scale", scale)), grid("catalogue", ["dn"], nameOf)]);
}

function prices() {
  const source = model.state.settings["project.prices"];
  const note = `${source ? `The prices began as ${source}. ` : ""}A plant's or a building's own prices are edited on the map. An empty field has its default.`;
  return [make("section", make("p.note", note)), catalogue(), PRICED.map((name) => section(name, name === "economics"))];
}

function settings() {
  const names = [...new Set(model.forms.settings.map(sectionOf))].filter((name) => !PRICED.includes(name));
  const [first, ...others] = names.map((name, index) => section(name, index === 0));
  const year = model.tables.periods && folded("Periods of the year", grid("periods", [], (row) => model.tables.periods.keys[row]));
  return [first, year, others];
}

addTab("Prices", prices);
addTab("Settings", settings);
on("district refused", refreshing("Prices", "Settings"));
