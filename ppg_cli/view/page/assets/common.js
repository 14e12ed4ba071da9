// What all pages use. Users' text reaches the page only by `make`, `textContent` and `escaped`.

const byId = (id) => document.getElementById(id);
const data = JSON.parse(byId("data").textContent);

// Okabe and Ito chose these to suit colour-blind readers. A colour never comes without a symbol.
const [BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY] = [
  "#0072b2",
  "#d55e00",
  "#009e73",
  "#e69f00",
  "#cc79a7",
  "#56b4e9",
];
const [INK, MUTED, FAINT] = ["#22272b", "#66727c", "#b4bcc2"];

const upTo = (n) => Array.from({ length: n }, (_, k) => k);
const counted = (n, noun) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
const percent = (share) => `${+(100 * share).toFixed(1)}%`;
const homology = (dim) => "H" + [...`${dim}`].map((digit) => "₀₁₂₃₄₅₆₇₈₉"[digit]).join("");

/** Text for a label of Plotly's, which would otherwise be read as HTML. */
const escaped = (text) => text.replace(/[&<>]/g, (c) => `&#${c.charCodeAt(0)};`);

function make(tag, properties, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return element;
}

function fill(element, children) {
  element.replaceChildren();
  for (const child of children) element.append(child);
}

function on(id, handler) {
  byId(id).oninput = ({ target }) => handler(target);
}

function showValue(id, text) {
  byId(`${id}-text`).textContent = byId(id).ariaValueText = text;
}

function showFacts(pairs) {
  fill(
    byId("facts"),
    pairs.flatMap(([name, fact]) => [make("dt", {}, name), make("dd", {}, fact)]),
  );
}

function showHeading(nameless, layerName, chooseLayer) {
  document.title = byId("name").textContent = data.name || nameless;
  for (const layer of data.layers) {
    const onchange = () => chooseLayer(layer);
    const radio = make("input", { type: "radio", name: "dim", id: `dim-${layer.dim}`, onchange });
    byId("dims").append(make("label", {}, radio, layerName(layer)));
  }
}

/** The buffer of an array that `packing.packed` wrote. */
function unpacked(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length).map((_, k) => letters.charCodeAt(k));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
}

function axis(title, more) {
  const line = { showline: true, linecolor: MUTED, ticks: "outside", tickcolor: MUTED };
  const plain = { showgrid: false, zeroline: false, automargin: true };
  return { title: { text: title, standoff: 6 }, ...line, ...plain, ...more };
}

const goBack = () => update({ resets: state.resets + 1, zoomed: [] });

/**
 * Draw a panel. The user's zoom stays until `uirevision` changes, or they go back.
 * `handlers` are for Plotly's events, and are attached the first time.
 */
async function plot(id, traces, layout, handlers = {}) {
  const panel = byId(id);
  const isNew = !panel.data;
  const size = () => ({ width: panel.clientWidth, height: panel.clientHeight });
  const common = {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 48, r: 12, t: 22, b: 40 },
    hoverlabel: { bgcolor: "white", font: { color: INK } },
    hovermode: "closest",
    showlegend: false,
  };
  const home = { name: "Go back", icon: Plotly.Icons.home, click: goBack };
  const modeBarButtons = [["toImage", ...(layout.scene ? [] : ["zoom2d", "pan2d"]), home]];
  const config = { displaylogo: false, showTips: false, doubleClick: false, modeBarButtons };
  const uirevision = `${state.resets} ${layout.uirevision}`;
  await Plotly.react(panel, traces, { ...common, ...layout, ...size(), uirevision }, config);
  if (!isNew) return;
  for (const [event, handler] of Object.entries({ doubleclick: goBack, ...handlers })) {
    panel.on(`plotly_${event}`, handler);
  }
  new ResizeObserver(() => {
    const { width, height } = size();
    const fits = width === panel.layout.width && height === panel.layout.height;
    if (width && !fits) Plotly.relayout(panel, { width, height });
  }).observe(panel);
}

let [isStale, isDrawing] = [false, false];

/** Change the page's `state` and `draw` it. Changes that come during a drawing share the next. */
async function update(change) {
  Object.assign(state, change);
  isStale = true;
  if (isDrawing) return;
  document.body.ariaBusy = isDrawing = true;
  try {
    while (isStale) {
      await new Promise((resume) => setTimeout(resume));
      isStale = false;
      await draw();
    }
  } finally {
    document.body.ariaBusy = isDrawing = false;
  }
}
