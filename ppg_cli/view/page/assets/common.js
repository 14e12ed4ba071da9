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
const YELLOW = "#f0e442";
const [INK, MUTED, FAINT] = ["#22272b", "#66727c", "#b4bcc2"];

const upTo = (n) => Array.from({ length: n }, (_, k) => k);
const whole = (n) => n.toLocaleString("en");
const counted = (n, noun) => `${whole(n)} ${noun}${n === 1 ? "" : "s"}`;
const share = (part, total) => (part < total ? `${whole(part)} of ${whole(total)}` : whole(total));
const percent = (part) => `${+(100 * part).toFixed(1)}%`;
const homology = (dim) => "H" + [...`${dim}`].map((digit) => "₀₁₂₃₄₅₆₇₈₉"[digit]).join("");

function rounded(x, digits = 4) {
  const size = Math.abs(x);
  const notation =
    size && size < Infinity && (size < 1e-4 || size >= 1e12) ? "scientific" : "standard";
  return (x + 0)
    .toLocaleString("en", { maximumSignificantDigits: digits, notation })
    .replace("E", "e")
    .replaceAll("-", "−");
}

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

const button = (text, onclick, title = "") => make("button", { onclick, title }, text);

/** A button that goes with the words round it, and so first hands the focus to the page's list. */
const choice = (text, choose, title) =>
  button(
    text,
    () => {
      document.querySelector("aside select[size]").focus();
      choose();
    },
    title,
  );

/** A name or a fact is text, an element, or a list of those. */
function showFacts(pairs, id = "facts") {
  const cell = (tag, content) => make(tag, {}, ...[content].flat());
  fill(
    byId(id),
    pairs.flatMap(([name, fact]) => [cell("dt", name), cell("dd", fact)]),
  );
}

/** A text in pieces, so that no line ends within an option. */
const prose = (text) =>
  text
    .split(/(--[a-z-]+)/)
    .map((piece, k) => (k % 2 ? make("span", { className: "option" }, piece) : piece));

function showHeading(nameless) {
  document.title = byId("name").textContent = data.name || nameless;
  fill(byId("caption"), prose(data.caption ?? ""));
}

function showLayers(layerName, chooseLayer) {
  for (const layer of data.layers) {
    const onchange = () => chooseLayer(layer);
    const radio = make("input", { type: "radio", name: "dim", id: `dim-${layer.dim}`, onchange });
    byId("dims").append(make("label", {}, radio, layerName(layer)));
  }
}

function showNotes(notes) {
  fill(
    byId("notes"),
    notes.map((note) => make("p", {}, ...prose(note))),
  );
}

/** The buffer of an array that `picture.packed` wrote. */
function unpacked(text) {
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length).map((_, k) => letters.charCodeAt(k));
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Response(stream).arrayBuffer();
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
