// Building the page. Users' text gets into it as text nodes and property values, never as markup.
export const byId = (id) => document.getElementById(id);

// make("button.link", { onclick }, "Text"). Children may be lists, and those that are false are left out.
export function make(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const properties = rest[0]?.constructor === Object ? rest.shift() : {};
  const made = element(tag || "div", ...present(rest));
  made.classList.add(...classes);
  return Object.assign(made, properties);
}

export const present = (children) => children.flat(Infinity).filter(Boolean);
export const button = (text, onclick, kind = "") => make(`button${kind}`, { onclick }, text);
export const figure = (value, digits = 0) => value.toLocaleString("en", { maximumFractionDigits: digits });
export const counted = (count, noun) => `${figure(count)} ${noun}${count === 1 ? "" : "s"}`;
export const capital = (text) => text[0].toUpperCase() + text.slice(1);

// An option is a value, or a value and its text.
export function choice(options, value, properties = {}) {
  const entries = options.map((option) => (Array.isArray(option) ? option : [option, option]));
  const made = make("select", properties, entries.map(([own, text]) => make("option", { value: own }, text)));
  made.value = entries.some(([own]) => own === value) ? value : entries[0]?.[0];
  return made;
}

// Numbers are typed as text too: a number input would take 12,5 for 125 without a word.
export const textInput = (value, properties) =>
  make("input", { type: "text", autocomplete: "off", defaultValue: value ?? "", ...properties });

export function labelled({ label, unit, meaning }, control, kind = "") {
  const title = make("span", label, " ", unit && make("span.unit", unit), meaning && make("small", meaning));
  return make(`label.field${kind}`, title, control);
}

// The control of a declared column or setting. A value of null stands for several that differ.
export function control(field, value, save, name = field.name) {
  const onchange = ({ target }) => {
    if (target.type === "text") target.defaultValue = target.value;
    save(target.value);
  };
  if (!field.choices.length) {
    return textInput(value, { name, onchange, placeholder: value === null ? "several" : field.default });
  }
  const shown = value === null ? "several" : value.toLowerCase() || field.default;
  const options = field.choices.map((own) => [own, { true: "yes", false: "no", "": "default" }[own] ?? own]);
  const listed = field.choices.includes(shown);
  const made = choice(listed ? options : [shown, ...options], shown, { name, onchange });
  made.options[0].disabled = !listed;
  return made;
}

export const checkbox = (text, checked, onchange) =>
  make("label.check", make("input", { type: "checkbox", checked, onchange: ({ target }) => onchange(target.checked) }), " ", text);

// It stays open or shut when its panel is built anew.
const opened = new Map();
export function folded(title, children, open = false) {
  const summary = make("summary", { onclick: () => opened.set(title, !made.open) }, title);
  const made = make("details", { open: opened.get(title) ?? open }, summary, children);
  return made;
}

export function ask(title, fields, verb, act) {
  const dialog = byId("dialog");
  const close = () => dialog.close();
  const confirm = () => { close(); act(); };
  const buttons = make(".row", make("span.gap"), button("Close", close), button(verb, confirm, ".primary"));
  dialog.replaceChildren(make("h2", title), ...present([fields]), buttons);
  dialog.onkeydown = (event) => {
    if (event.key !== "Enter" || event.target.type !== "text") return;
    event.preventDefault();
    confirm();
  };
  dialog.showModal();
}

let fading;
export function toast(text, bad = false) {
  const box = Object.assign(byId("toast"), { hidden: !text, textContent: text ?? "", className: bad ? "bad" : "" });
  box.onclick = () => toast();
  clearTimeout(fading);
  if (text) fading = setTimeout(toast, (bad ? 10000 : 3500) + 40 * text.length);
}

export function hint(text) {
  Object.assign(byId("hint"), { hidden: !text, textContent: text ?? "" });
}
