// The tab of errors, warnings and doubtful places, and their marks on the map.
import { button, figure, folded, make, toast } from "./dom.js";
import { complain, model, on, request } from "./model.js";
import { addTab, currentTab, refresh, showBadges, showTab } from "./panel.js";
import { marks } from "./scene.js";
import { layers, rowsOf, selectAndShow, zoomTo } from "./selection.js";

const [ERROR, DOUBT, MOST_MARKED] = ["#e0190c", "#d9820c", 500];
let failure = []; // of the last run, until the district changes
let checking = false, timer;
const visited = new Map(); // by kind of doubt: the place that was shown last

const pointsOf = (places = {}) => Object.entries(places).flatMap(([table, ids]) =>
  rowsOf(table, ids).map((row) => middleOf(layers[table].shapes[row])));
const errors = () => (failure.length ? failure : model.checks?.errors ?? []);

export function finding({ text, count, places = {} }, kind) {
  const show = () => { selectAndShow(places); toast(text, kind === "bad"); };
  return make(`.finding.${kind}`, text, count > 1 && make("b", ` And ${figure(count - 1)} more like it.`),
    Object.keys(places).length > 0 && button("Select on the map", show, ".link"));
}

function doubt({ text, count, points }) {
  const next = () => {
    visited.set(text, ((visited.get(text) ?? -1) + 1) % points.length);
    zoomTo([points[visited.get(text)]]);
    refresh();
  };
  const where = visited.has(text) ? `Place ${visited.get(text) + 1} of ${points.length}; go to the next` : "Go there";
  return make(".finding.warn", `${figure(count)} × ${text}.`, points.length > 0 && button(where, next, ".link"));
}

function build() {
  if (!model.checks && !failure.length) return make("section", "Checking…");
  const { warnings = [], doubts = [], notes = [], imported = [] } = model.checks ?? {};
  const verdict = failure.length ? "The run did not succeed" : errors().length ? "This keeps it from being designed" : "The district is ready to be designed";
  return [
    make("section", make("h2", verdict), errors().map((error) => finding(error, "bad")), warnings.map((warning) => finding(warning, "warn"))),
    doubts.length > 0 && make("section", make("h2", "Doubtful places of the import"),
      make("p.note", "They are ringed in orange. Somebody who knows the area should look at them."), doubts.map(doubt)),
    imported.length > 0 && folded("What the import assumed and left out", imported.map((note) => make("p.note", note)), true),
    notes.length > 0 && folded("How the files were read", notes.map((note) => make("p.note", note))),
  ];
}

function badge() {
  const count = (findings) => findings.reduce((sum, each) => sum + (each.count ?? 1), 0);
  if (errors().length) return make("span.badge.bad", figure(count(errors())));
  return model.checks?.warnings.length > 0 && make("span.badge.warn", figure(count(model.checks.warnings)));
}

function markPlaces() {
  if (!model.shapes) return;
  const broken = model.result?.violations ?? [];
  const doubts = currentTab() === "Checks" ? model.checks?.doubts ?? [] : [];
  marks.places = [
    { colour: DOUBT, points: doubts.flatMap(({ points }) => points).slice(0, MOST_MARKED) },
    { colour: ERROR, points: [...errors(), ...broken].flatMap(({ places }) => pointsOf(places)).slice(0, MOST_MARKED) },
  ];
  drawSoon();
}

export function showFailure(findings) {
  failure = findings;
  if (findings.length) showTab("Checks");
  markPlaces();
}

async function check() {
  if (checking) return;
  checking = true;
  const [found, before] = [await request("checks").catch(complain), errors().length];
  checking = false;
  if (!found) return;
  if (found.revision !== model.state.revision) {
    timer = setTimeout(check, 300);
    return;
  }
  const first = !model.checks;
  model.checks = found;
  if (!first && !before && errors().length) toast(`That is saved, but now it cannot be designed; see Checks.\n${errors()[0].text}`, true);
  markPlaces();
  if (currentTab() === "Checks") refresh();
  else showBadges();
}

addTab("Checks", build, badge);
on("result tab", markPlaces);
on("district", () => {
  failure = [];
  clearTimeout(timer);
  // At first the server has the latest design to send.
  timer = setTimeout(check, model.checks || !model.state.variants.length ? 200 : 2000);
});
