// The page of a matching: both images, each with the nodes that only one of them has.

const SIDES = [
  { id: "a", word: "missed", colour: VERMILION, symbol: "x", sign: "✖" },
  { id: "b", word: "invented", colour: BLUE, symbol: "circle", sign: "●" },
];

const state = { ...SLICE_STATE, layer: null, node: null };

const shapeOf = (node) => node && Object.values(node.shapes)[0];
const described = (node) => `${SIDES[node.side].word} node ${node.id}`;
const sign = ({ colour, sign }) =>
  make("span", { style: `color: ${colour}`, ariaHidden: true }, sign);

function choose(node) {
  update({ node, spot: null, ...(node && reaching(node.at)) });
}

function chooseLayer(layer) {
  state.layer = layer;
  const option = (node) =>
    new Option(`${SIDES[node.side].sign} ${described(node)}: ${node.birth} to ${node.death}`);
  fill(byId("node"), layer.nodes.map(option));
  choose(layer.nodes[0]);
}

/** One trace for the outlines of all of a side's nodes, as a trace for each would be slow. */
function outlines(nodes, { word, colour }) {
  const inPlane = (ends) => ends.map((point) => state.axes.map((a) => point[a]));
  const lines = nodes.map(shapeOf).flatMap((shape) => {
    const part = shape?.mask && cut(shape.mask, state.axes, state.pixel);
    return part ? outline(part) : (shape?.lines?.map(inPlane) ?? []);
  });
  const [y, x] = [0, 1].map((a) => coordinate(lines, a));
  const line = { color: colour, width: 1.5 };
  return { name: `${word} outlines`, mode: "lines", x, y, line, hoverinfo: "skip" };
}

function tracesOn({ held }) {
  const { layer, node } = state;
  const marks = SIDES.flatMap((side, k) => {
    const nodes = layer.nodes.filter((each) => each.side === k);
    const symbol = nodes.map(({ at }) => side.symbol + (isOnSlice(at) ? "" : "-open"));
    const marker = { symbol, color: side.colour, size: 9, line: { color: "white", width: 1 } };
    const more = {
      customdata: nodes.map((each) => layer.nodes.indexOf(each)),
      hovertext: nodes.map(described),
    };
    const symbols = pixelMarkers(
      held,
      side.word,
      nodes.map(({ at }) => at),
      marker,
      more,
    );
    return isCurve() ? [symbols] : [outlines(nodes, side), symbols];
  });
  const backdrop = held ? imageTraces(held) : [];
  if (!node) return [...backdrop, ...marks];
  const [shape, { colour }] = [shapeOf(node), SIDES[node.side]];
  const chosen = shape ? shapeTraces(held, { shape, colour }) : [];
  return [...backdrop, ...chosen, ...marks, ring(held, node.at, colour)];
}

/** A mark chooses its node, and a pixel one whose outline it lies within. */
function clicked(mark, pixel) {
  if (mark) return choose(state.layer.nodes[mark.index]);
  const node = pixel && regionAt(pixel, state.layer.nodes, shapeOf, state.node);
  if (node) update({ node, spot: null });
}

let detailed;

function showWords() {
  const { layer, node } = state;
  byId("node").selectedIndex = layer.nodes.indexOf(node);
  if (detailed === (node ?? layer)) return; // so that a button keeps the focus
  detailed = node ?? layer;
  const unmatched = (k, total) => {
    const marked = layer.nodes.filter(({ side }) => side === k).length;
    return whole(total) + (marked < total ? `; ${whole(marked)} shown` : "");
  };
  const counts = [
    ["Matched", whole(layer.matched)],
    [[sign(SIDES[0]), " Missed: only in A"], unmatched(0, layer.only_a)],
    [[sign(SIDES[1]), " Invented: only in B"], unmatched(1, layer.only_b)],
    ...["kept", "lost", "gained"].map((how) => [`Edges ${how}`, whole(layer[`edges_${how}`])]),
  ];
  showFacts(counts, "counts");
  byId(`dim-${layer.dim}`).checked = true;
  byId("count").textContent = `${whole(layer.nodes.length)} of ${whole(layer.error)}`;
  const side = SIDES[node?.side];
  const noun = nounOf(layer.dim) ?? "feature";
  fill(
    byId("chosen"),
    node
      ? [sign(side), ` Node ${node.id} of ${side.id.toUpperCase()}: ${side.word} ${noun}`]
      : ["Every node is matched."],
  );
  showFacts(node ? factsOf(node) : []);
}

async function draw() {
  await Promise.all(state.layer.nodes.map(shapeOf).filter(Boolean).map(opened));
  showWords();
  showSlicing();
  const shapes = [shapeOf(state.node)].filter(Boolean);
  const panel = (image, k) => plotSlice(SIDES[k].id, image.held, tracesOn(image), shapes, clicked);
  await Promise.all(data.images.map(panel));
}

async function start() {
  showHeading("Matching");
  showLayers(layerName, chooseLayer);
  const isCut = data.layers.some(({ nodes, error }) => nodes.length < error);
  const remarks = [
    data.layers.some(({ dim, error }) => dim === 0 && error) &&
      "The oldest components of A and B always match. If they lie apart, a component that both have may be marked in place of one of them.",
    isCut && "Only the most persistent are listed and marked; a larger --top shows more.",
    isVolume() && "Hollow marks lie on other slices. Loops are seen through all.",
  ];
  showNotes([...data.notes, ...remarks.filter(Boolean)]);
  for (const [k, { name, held }] of data.images.entries()) {
    byId(`name-${SIDES[k].id}`).textContent = name;
    if (held) await openImage(held);
  }
  startSlicing();
  on("node", ({ selectedIndex }) => choose(state.layer.nodes[selectedIndex]));
  chooseLayer(data.layers.reduce((worst, layer) => (layer.error > worst.error ? layer : worst)));
}

await start();
