// What pointing shows. Users' text reaches the page as text nodes only.
const tooltip = document.getElementById("tooltip");

function element(tag, ...children) {
  const made = document.createElement(tag);
  made.append(...children);
  return made;
}

function figureLines(layer, row) {
  return layer.figures.filter((figure) => figure[3][row] !== null).map(([label, unit, digits, values]) => {
    const value = values[row].toLocaleString("en", { minimumFractionDigits: digits });
    return element("div", element("span", label), element("span", `${value} ${unit}`));
  });
}

function showTooltip(lines, x, y) {
  tooltip.hidden = !lines;
  if (!lines) return;
  tooltip.replaceChildren(...lines);
  const left = x + 18 + tooltip.offsetWidth < view.width ? x + 18 : x - 18 - tooltip.offsetWidth;
  tooltip.style.left = `${Math.max(0, left)}px`;
  tooltip.style.top = `${Math.max(0, Math.min(y + 14, view.height - tooltip.offsetHeight))}px`;
}

function legendLines({ title, legend }) {
  const entries = legend.map(([label, colour]) => {
    const swatch = element("i");
    swatch.style.background = colour;
    return element("div", swatch, label);
  });
  return [element("b", title), ...entries];
}
