// Selecting by attribute.
import { button, choice, make, textInput, toast } from "./dom.js";
import { cell, model, statusOf } from "./model.js";
import { refresh } from "./panel.js";
import { selectAndShow } from "./selection.js";

const MOST_SUGGESTED = 300;
const asNumber = (text) => (text.trim() ? +text : NaN);
const TESTS = {
  contains: (own, wanted) => own.includes(wanted),
  is: (own, wanted) => own === wanted || asNumber(own) === asNumber(wanted),
  "is not": (own, wanted) => !TESTS.is(own, wanted),
  "is over": (own, wanted) => asNumber(own) > asNumber(wanted),
  "is under": (own, wanted) => asNumber(own) < asNumber(wanted),
};
const query = { table: "consumers", column: "", test: "contains", value: "" };

const valueOf = (row, column) => (column === "status" && query.table !== "plants" ? statusOf(query.table, row) : cell(query.table, column, row));
const columns = () => [...new Set([...Object.keys(model.tables[query.table].cells), ...(query.table === "plants" ? [] : ["status"])])];

// Where no column is named, those that hold words and ids.
const searched = () => (query.column ? [query.column] : columns().filter((name) => !/^(from|to|node)$|_(kw|kwh|m|m2|eur|factor)$/.test(name)));

function find(adding) {
  const [wanted, test, names] = [query.value.trim().toLowerCase(), TESTS[query.test], searched()];
  if (/over|under/.test(query.test) && Number.isNaN(asNumber(wanted))) {
    return toast("Give a number, with a decimal point and no thousands mark.", true);
  }
  const ids = model.tables[query.table].keys.filter((_, row) => names.some((name) => test(valueOf(row, name).toLowerCase(), wanted)));
  return ids.length ? selectAndShow({ [query.table]: ids }, adding) : toast("Nothing matches.", true);
}

function suggestions() {
  const values = query.column ? new Set(model.tables[query.table].keys.map((_, row) => valueOf(row, query.column))) : new Set();
  return make("datalist", { id: "suggestions" }, values.size <= MOST_SUGGESTED && [...values].sort().map((value) => make("option", { value })));
}

export function finder() {
  if (!columns().includes(query.column)) Object.assign(query, { column: "", test: "contains" });
  const part = (key, label, options) => choice(options, query[key], {
    name: `find ${key}`, ariaLabel: label, onchange: ({ target }) => { query[key] = target.value; refresh(); },
  });
  const value = textInput(query.value, {
    name: "find value", ariaLabel: "Value", placeholder: query.column ? "" : "school, Main Street, an id…",
    oninput: ({ target }) => { query.value = target.defaultValue = target.value; },
    onkeydown: ({ key, shiftKey }) => key === "Enter" && find(shiftKey),
  });
  value.setAttribute("list", "suggestions");
  return make("section",
    make("h2", "Select by attribute"),
    make(".row",
      part("table", "What to select", [["consumers", "Buildings"], ["pipes", "Streets and pipes"], ["plants", "Plants"]]),
      part("column", "Attribute", [["", "any text"], ...columns()]),
      part("test", "Test", query.column ? Object.keys(TESTS) : ["contains"])),
    make(".row", value, suggestions(), button("Find", () => find(false)), button("Add", () => find(true))));
}
