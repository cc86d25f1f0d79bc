// What the page knows of the server, and the one way in which it changes that.
import { byId, toast } from "./dom.js";

export const model = {
  forms: null,
  state: null,
  tables: {}, // by name: keys, cells by column, and rows by key
  shapes: null,
  result: null, // the variant or the comparison that is shown
  checks: null,
};

const listeners = {};
export const on = (topics, listener) => topics.split(" ").forEach((topic) => (listeners[topic] ??= []).push(listener));
export const emit = (topic, ...values) => listeners[topic]?.forEach((listener) => listener(...values));

export class Refusal extends Error {
  constructor(findings) {
    super(findings.map((finding) => finding.text).join("\n"));
    this.findings = findings;
  }
}

export async function request(path, body, method = body ? "POST" : "GET") {
  const sent = method === "POST" ? JSON.stringify(body) : body;
  const headers = method === "POST" ? { "Content-Type": "application/json" } : {};
  // A request that is kept alive outlasts its tab, but must be small.
  const keepalive = path === "edit" && sent.length < 15000;
  const response = await fetch(`api/${path}`, { method, body: sent, headers, keepalive }).catch(() => {
    throw new Refusal([{ text: "The editor's server does not answer, so this was not done." }]);
  });
  if (response.ok) return response.json();
  const isJson = response.headers.get("Content-Type") === "application/json";
  throw new Refusal(isJson ? (await response.json()).errors : [{ text: await response.text() }]);
}

export function complain(error) {
  if (!(error instanceof Refusal)) throw error;
  toast(error.message, true);
}

// Changes go one after the other, each naming the state that it was made to.
let revision, queue = Promise.resolve(), pending = 0, changes = 0, syncing, timer;

export const isSaving = () => pending > 0;

export function inTurn(path, body = {}) {
  pending += 1;
  byId("saved").textContent = "Saving…";
  const answer = queue.then(() => request(path, { revision, ...body })).then((done) => {
    revision = done.revision ?? revision;
    return done;
  });
  queue = answer.catch(() => {}).then(() => {
    [pending, changes] = [pending - 1, changes + 1];
    if (!pending) byId("saved").textContent = "Saved";
  });
  return answer.finally(() => queue.then(sync));
}

export async function change(path, body) {
  try {
    toast((await inTurn(path, body)).message);
    return true;
  } catch (error) {
    complain(error);
    emit("refused");
    return false;
  }
}

export const edit = (action, values) => change("edit", { edit: { action, ...values } });

// Fetches what has changed, now and from time to time.
export function sync() {
  syncing = (syncing ?? Promise.resolve()).then(fetchState);
  return syncing;
}

async function fetchState() {
  clearTimeout(timer);
  const known = [model.shapes, ...Object.values(model.tables)].map((part) => part?.version ?? "");
  const before = changes;
  const state = await request(`state?known=${known}`).catch(() => null);
  timer = setTimeout(sync, state?.run?.status === "running" ? 300 : 2000);
  const unreadable = state?.unreadable?.map((finding) => finding.text).join(" ");
  const trouble = !state ? "The editor's server has stopped. Every edit until then is saved. Start it again with: twophase serve"
    : unreadable && `The district was changed outside, and cannot be edited until this is mended: ${unreadable}`;
  Object.assign(byId("trouble"), { hidden: !trouble, textContent: trouble || "" });
  if (state && !pending && changes === before) take(state);
}

function take({ tables = {}, shapes, ...state }) {
  const before = model.state;
  if (revision && state.revision !== revision) {
    toast(`The district was changed ${state.outsideChanges > before.outsideChanges ? "by another program" : "in another tab"}, and is shown as it is now.`);
  }
  [revision, model.state] = [state.revision, state];
  const renewed = shapes || Object.values(tables).some(Boolean) || state.revision !== before?.revision;
  model.tables = Object.fromEntries(Object.entries(tables).map(([name, table]) =>
    [name, table ? { ...table, rows: new Map(table.keys.map((key, row) => [key, row])) } : model.tables[name]]));
  if (shapes) model.shapes = shapes;
  if (shapes) emit("shapes");
  if (renewed && state.revision) emit("district");
  if (JSON.stringify(state.variants) !== JSON.stringify(before?.variants)) emit("variants");
  emit("state", before);
}

export const cell = (table, column, row) => model.tables[table].cells[column]?.[row] ?? "";
export const fieldOf = (table, name) => model.forms.tables[table].find((field) => field.name === name);
export const statusOf = (table, row) =>
  cell(table, "status", row).toLowerCase() || (table === "pipes" ? "candidate" : "required");
