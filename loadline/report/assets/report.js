// Draws the plots that page.py describes, and draws them again when a choice changes.

const report = JSON.parse(document.getElementById("report-data").textContent);

const CONFIG = {
  responsive: true,
  displaylogo: false,
  modeBarButtons: [["toImage", "zoom2d", "pan2d", "resetScale2d"]],
  toImageButtonOptions: { format: "svg", filename: "loadline" },
};
const DRAG = matchMedia("(pointer: coarse)").matches ? false : "zoom"; // a finger scrolls
const STORAGE = { numbers: Float32Array, flags: Uint8Array, phasors: Int16Array };
const MISSING_PHASOR = -32768;
const GLYPHS = { circle: "●", "circle-open": "○", "x-thin-open": "✕", star: "★", diamond: "◆" };

async function decode(array) {
  if (array.type === "text") return array.data;
  const text = atob(array.data);
  const bytes = new Uint8Array(text.length);
  for (let n = 0; n < text.length; n++) bytes[n] = text.charCodeAt(n);
  const inflated = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new STORAGE[array.type](await new Response(inflated).arrayBuffer());
}

// One closed period of Re Σ X_k exp(jkωt), from pairs of real and imaginary parts.
function waveform(parts, scale) {
  return Array.from({ length: report.periodSamples + 1 }, (_, n) => {
    if (parts.includes(MISSING_PHASOR)) return NaN;
    const angle = (2 * Math.PI * n) / report.periodSamples;
    let sum = 0;
    for (let k = 0; 2 * k < parts.length; k++) {
      sum += parts[2 * k] * Math.cos(k * angle) - parts[2 * k + 1] * Math.sin(k * angle);
    }
    return sum * scale;
  });
}

// The row of a stored array that a selection shows.
function chosen(number, selection) {
  const array = report.arrays[number];
  const row = array.choices.reduce((index, name, n) => index * array.shape[n] + selection[name], 0);
  const length = array.shape.at(-1) * (array.type === "phasors" ? 2 : 1);
  const values = Array.from(array.values.slice(row * length, (row + 1) * length));
  return array.type === "phasors" ? waveform(values, array.scale) : values;
}

function filled(trace, selection) {
  const entries = Object.entries(trace.arrays);
  const { x, y, where, shade, text } = Object.fromEntries(
    entries.map(([name, number]) => [name, chosen(number, selection)]),
  );
  const known = (n) => Number.isFinite(x[n] + y[n]) && (!where || where[n % where.length]);
  const masked = (values) => values.map((value, n) => (known(n) ? value : null));
  const details = trace.details.map((number) => chosen(number, selection));
  const result = { ...structuredClone(trace.fixed), x: masked(x), y: masked(y), text };
  if (shade) result.marker.color = shade;
  if (details.length) result.customdata = x.map((_, n) => details.map((values) => values[n]));
  return result;
}

class Plot {
  constructor(figure, spec, section) {
    this.area = figure.querySelector(".plot");
    this.legend = figure.querySelector(".legend");
    this.spec = spec;
    this.section = section;
    this.hidden = new Set();
    const numbers = spec.traces.flatMap((trace) => [...Object.values(trace.arrays), ...trace.details]);
    this.choices = new Set(numbers.flatMap((number) => report.arrays[number].choices));
  }

  async start() {
    await this.draw();
    const pickable = (event) => event.points.find((point) => this.spec.traces[point.curveNumber].picks);
    this.area.on("plotly_hover", (event) => this.area.classList.toggle("pickable", !!pickable(event)));
    this.area.on("plotly_unhover", () => this.area.classList.remove("pickable"));
    this.area.on("plotly_click", (event) => {
      const point = pickable(event);
      if (point) this.pick(this.spec.traces[point.curveNumber], point.pointNumber);
    });
  }

  pick({ picks, arrays }, point) {
    const options = "options" in arrays && chosen(arrays.options, this.section.selection);
    this.section.choose(picks, options ? options[point] : point);
  }

  draw() {
    const entries = new Map();
    const traces = this.spec.traces.map((trace) => {
      const result = filled(trace, this.section.selection);
      const empty = result.x.every((value) => value === null);
      if (trace.name && !empty && !entries.has(trace.name)) entries.set(trace.name, trace.fixed);
      return { ...result, visible: !this.hidden.has(trace.name) };
    });
    this.legend.replaceChildren(...[...entries].map(([name, look]) => this.entry(name, look)));
    return Plotly.react(this.area, traces, { ...structuredClone(this.spec.layout), dragmode: DRAG }, CONFIG);
  }

  // A legend's entry, which hides and shows its traces.
  entry(name, look) {
    const swatch = document.createElement("i");
    swatch.style.color = look.line.color;
    const joinsDots = look.line.width && look.marker.symbol === "circle";
    if (joinsDots) swatch.className = look.line.dash === "solid" ? "solid" : "dashed";
    else swatch.textContent = GLYPHS[look.marker.symbol];
    const button = document.createElement("button");
    button.append(swatch, name);
    button.ariaPressed = !this.hidden.has(name);
    button.onclick = () => {
      if (!this.hidden.delete(name)) this.hidden.add(name);
      this.draw();
    };
    return button;
  }
}

class Section {
  constructor(element, spec) {
    this.selection = spec.selection;
    this.readouts = spec.readouts;
    this.cells = element.querySelectorAll(".readouts dd");
    this.menus = element.querySelectorAll("select");
    this.plots = [...element.querySelectorAll("figure")].map(
      (figure, n) => new Plot(figure, spec.plots[n], this),
    );
    for (const menu of this.menus) menu.onchange = () => this.choose(menu.name, menu.selectedIndex);
    this.showSelection();
  }

  choose(name, option) {
    this.selection[name] = option;
    this.showSelection();
    for (const plot of this.plots) if (plot.choices.has(name)) plot.draw();
  }

  showSelection() {
    for (const menu of this.menus) menu.selectedIndex = this.selection[menu.name];
    this.readouts.forEach(({ array, unit, decimals }, n) => {
      const [value] = chosen(array, this.selection);
      const number = Number.isFinite(value) ? `${value.toFixed(decimals)} ${unit}` : "–";
      this.cells[n].textContent = typeof value === "string" ? value : number;
    });
  }
}

await Promise.all(report.arrays.map(async (array) => (array.values = await decode(array))));
const sections = [...document.querySelectorAll("section")].map(
  (element, n) => new Section(element, report.sections[n]),
);
for (const plot of sections.flatMap((section) => section.plots)) {
  await plot.start();
  await new Promise(setTimeout); // the page answers while the rest is drawn
}
document.body.classList.add("ready");
