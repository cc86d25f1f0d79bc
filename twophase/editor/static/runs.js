// Starting a design or a simulation, and following any run.
import { showFailure } from "./checks.js";
import { ask, byId, choice, labelled, textInput, toast } from "./dom.js";
import { complain, emit, inTurn, model, on, Refusal, request, sync } from "./model.js";
import { showTab } from "./panel.js";
import { shownVariant } from "./results.js";

const options = { routing: "", outages: "0", time_limit: "" };

function start(kind, values) {
  showFailure([]);
  inTurn("run", { kind, ...values }).catch((error) => (error instanceof Refusal ? showFailure(error.findings) : complain(error)));
}

function outagesField() {
  const counts = model.tables.plants.keys.slice(2, 9).map((_, index) => [`${index + 2}`, `any of the ${index + 2} largest`]);
  const made = choice([["0", "none"], ["1", "the largest plant"], ...counts, ["all", "any plant"]], options.outages);
  return [made, labelled({ label: "Plant outages", meaning: "It must hold with one plant out" }, made)];
}

function askForDesign() {
  const routing = choice([["", "default"], "heat-flow", "hydraulic", "global"], options.routing);
  const [[outages, outagesRow], limit] = [outagesField(), textInput(options.time_limit, { placeholder: "none" })];
  ask("Options of a design", [
    outagesRow,
    labelled({ label: "Routing", meaning: "By heat flow, or with outages hydraulic. Global is for small trees" }, routing),
    labelled({ label: "Time limit", unit: "s", meaning: "The design is improved for up to this long. Runs may then differ" }, limit),
  ], "Design", () => {
    Object.assign(options, { routing: routing.value, outages: outages.value, time_limit: limit.value });
    const plain = !options.routing && options.outages === "0" && !options.time_limit.trim();
    byId("design").textContent = plain ? "Design" : "Design, with options";
    start("design", options);
  });
}

function askForSimulation() {
  const networks = [["", "the district's sized pipes"], ...model.state.variants.map(({ name }) => name).reverse()];
  const [network, [outages, outagesRow]] = [choice(networks, shownVariant()), outagesField()];
  const meaning = "A variant's pipes and plants are tried with today's demand and settings";
  ask("Does a network hold?", [labelled({ label: "Network", meaning }, network), outagesRow], "Simulate",
    () => start("simulation", { network: network.value, outages: outages.value }));
}

function ended({ title, status, errors }) {
  if (title === "Importing") emit("imported", status, errors);
  else if (status === "done") showTab("Results");
  else if (status === "failed") showFailure(errors);
  if (status === "cancelled") toast("Cancelled.");
}

on("state", (before) => {
  const { run } = model.state;
  const running = run?.status === "running";
  byId("run").hidden = !running;
  for (const id of ["design", "options", "simulate"]) byId(id).disabled = running;
  if (running) byId("progress").textContent = `${run.title}, ${Math.round(run.seconds)} s. ${run.progress}`;
  else if (run && before && (before.run?.id !== run.id || before.run.status === "running")) ended(run);
});

byId("design").onclick = () => start("design", options);
byId("options").onclick = askForDesign;
byId("simulate").onclick = askForSimulation;
byId("cancel").onclick = () => request("cancel", {}).then(sync).catch(complain);
