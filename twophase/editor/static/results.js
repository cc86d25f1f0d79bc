// The tab of variants: one with its figures, or two compared.
import { finding } from "./checks.js";
import { ask, button, choice, folded, labelled, make, textInput } from "./dom.js";
import { complain, emit, model, on, request, sync } from "./model.js";
import { addTab, refreshing } from "./panel.js";

const HEADLINES = ["consumers_connected", "length_m", "economics.total_investment_eur", "economics.cost_eur_mwh"];
const FILES = { "report.html": "Report", "study.xlsx": "Workbook", "network.gpkg": "GeoPackage" };
let shown = null, other = "", asked = 0; // names; null until there is a variant, and "" for none

const variant = (name) => model.state.variants.find((each) => each.name === name);
export const shownVariant = () => shown;

export async function showVariant(name, beside = "") {
  [shown, other] = [name, beside === name ? "" : beside];
  const [names, turn] = [[other, shown].filter(Boolean), ++asked];
  const result = shown && await request(`variants?${new URLSearchParams(names.map((own) => ["name", own]))}`).catch(complain);
  if (turn !== asked) return;
  if (result) {
    [result.map.pipes, result.map.sizes].forEach(indexed);
    result.map.consumers = new Map(Object.entries(result.map.consumers));
  }
  model.result = result ? { ...result, names } : null;
  emit("result");
}

const verdict = (holds) => make(`span.badge.${holds ? "good" : "bad"}`, holds ? "limits hold" : "limits broken");

function downloads(name) {
  const address = (file) => `variants/${encodeURIComponent(name)}/${file}`;
  const { files } = variant(name);
  return make(".row.wrap.files",
    files.includes("report.html") && make("a.button", { href: address("report.html"), target: "_blank", rel: "noopener" }, "Open report"),
    files.map((file) => make("a.link", { href: address(file), download: "", title: "Download" }, `↓ ${FILES[file]}`)));
}

function housekeeping(name) {
  const send = (action, body, then) => request(`variants/${action}`, { name, ...body }).then(then).then(sync).catch(complain);
  const rename = () => {
    const input = textInput(name);
    ask("Rename the variant", labelled({ label: "Name" }, input), "Rename", () => send("rename", { wanted: input.value }, () => { shown = input.value.trim(); }));
  };
  const remove = () => ask(`Delete ${name}?`, make("p", "Its folder is deleted. That cannot be undone."), "Delete", () => send("delete"));
  return [button("Rename", rename, ".link"), button("Delete", remove, ".link")];
}

function figureTable({ rows, names, feasible, settings }) {
  const line = (label, cells) => make("tr", make("th", label), cells.map((text) => make("td", text)));
  const compared = names.length > 1;
  return make("table.figures",
    compared && make("thead", make("tr", make("th"), [...names, "Change"].map((name) => make("th", make("bdi", name))))),
    make("tbody",
      compared && line("Limits", [...feasible.map((holds) => make(`span.badge.${holds ? "good" : "bad"}`, holds ? "hold" : "broken")), ""]),
      Object.entries(settings).map(([key, values]) => line(key.replace(".", ".\u200b"), [...values.map((text) => text.slice(0, 12)), ""])),
      rows.map(({ label, unit, texts }) => line([label, " ", make("span.unit", unit)], texts))));
}

function details(result) {
  const [name, compared] = [result.names.at(-1), result.names.length > 1];
  const { revision, edits } = variant(name);
  const tiles = result.rows.filter(({ key }) => HEADLINES.includes(key)).map(({ label, unit, texts }) =>
    make("", make("span.note", label), make("b", texts[0], " ", make("span.unit", unit))));
  const caveats = [...new Set(result.caveats.filter(Boolean))];
  return make("section",
    make(".row", make("h2", make("bdi", name)), verdict(result.feasible.at(-1)), make("span.gap"), housekeeping(name)),
    revision && revision !== model.state.revision && make(".finding.warn", "The district has been changed since this run."),
    result.violations.map((violation) => finding(violation, "bad")),
    result.remedies.map((text) => make(".finding", `What would help: ${text}`)),
    !compared && make(".tiles", tiles),
    downloads(name),
    caveats.map((text) => make(".finding.warn", `Mind that ${text}.`)),
    result.warnings.map((text) => make(".finding.warn", text)),
    figureTable(result),
    edits.length > 0 && folded("What was changed before this run", make("ul", edits.map((text) => make("li.note", text))), true));
}

function build() {
  const names = model.state.variants.map(({ name }) => name).reverse();
  if (!names.length) {
    return make("section", make("h2", "No design yet"), make("p", "Press ", make("b", "Design"), ". Each run is kept here as a variant, to be compared and downloaded."));
  }
  const first = choice([...names, ["", "none"]], shown, { name: "shown", onchange: ({ target }) => showVariant(target.value, other) });
  const second = choice([["", "none"], ...names.filter((name) => name !== shown)], other, {
    name: "compared", disabled: !shown || names.length < 2, onchange: ({ target }) => showVariant(shown, target.value),
  });
  return [
    make("section", labelled({ label: "Show" }, first, ".wide"), labelled({ label: "Compare with" }, second, ".wide")),
    model.result?.names.every(variant) && details(model.result),
  ];
}

addTab("Results", build);
on("result district", refreshing("Results"));
on("shapes", () => model.shapes.schematic && shown && showVariant(shown, other)); // it is laid out anew
// A new variant is shown at once.
let known = [];
on("variants", () => {
  const names = model.state.variants.map(({ name }) => name);
  const isNew = names.length > known.length;
  known = names;
  showVariant(isNew || (shown !== "" && !variant(shown)) ? names.at(-1) ?? "" : shown, !isNew && variant(other) ? other : "");
});
