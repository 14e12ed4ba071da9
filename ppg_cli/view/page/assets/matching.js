// The page of a matching: both images, each with the nodes that only one of them has.

const SIDES = [
  { id: "a", word: "missed", colour: VERMILION, symbol: "x", sign: "✖" },
  { id: "b", word: "invented", colour: BLUE, symbol: "circle", sign: "●" },
];

const state = {
  layer: null,
  node: null,
  axes: [], // of the slice
  pixel: [], // through which the slice passes
  zoom: false, // to the node's shape
  window: null, // the ranges to which the user has zoomed either image
  resets: 0,
};

const shapeOf = (node) => node && Object.values(node.shapes)[0];
const described = (node) => `${SIDES[node.side].word} node ${node.id}`;
const isHere = (node) => slicedAxes().every((a) => node.at[a] === state.pixel[a]);
const sign = ({ colour, sign }) => make("span", { style: `color: ${colour}`, ariaHidden: true }, sign);

function choose(node) {
  update({ node, pixel: node?.at ?? state.pixel, window: state.zoom ? null : state.window });
}

function chooseLayer(layer) {
  state.layer = layer;
  const option = (node) =>
    new Option(`${SIDES[node.side].sign} ${described(node)}: ${node.birth} to ${node.death}`);
  fill(byId("node"), layer.nodes.map(option));
  choose(layer.nodes[0]);
}

/** The slice of one image in grey, or its curve. It is kept, as a large one takes a while. */
function backdropOf(image) {
  const key = `${state.axes} ${slicedAxes().map((a) => state.pixel[a])}`;
  if (image.held && image.key !== key) {
    const stopAt = heldSlice(image.held);
    const greys = brightness(image).map((light) => Array(3).fill(255 * light));
    const palette = [...greys, rgb(MASKED)].map((colour) => Uint8ClampedArray.of(...colour, 255));
    const [a] = state.axes;
    const x = upTo(image.held.shape[a]).map((i) => i * image.held.steps[a]);
    const trace =
      state.axes.length > 1
        ? raster("slice", image.held, (i, j) => palette[stopAt(i, j)])
        : { name: "slice", x, y: x.map((at) => heightAt(image, at)), line: { color: MUTED } };
    Object.assign(image, { key, trace: { ...trace, hoverinfo: "skip" } });
  }
  return image.trace ?? [];
}

function heightAt({ held, heights }, index) {
  if (!held) return 0;
  return heights[heldSlice(held)(Math.floor(index / held.steps[state.axes[0]]))] ?? null;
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

function symbols(image, name, nodes, marker) {
  const [first, last] = [state.axes[0], state.axes.at(-1)];
  return {
    name,
    mode: "markers",
    x: nodes.map(({ at }) => at[last]),
    y: nodes.map(({ at }) => (first === last ? heightAt(image, at[first]) : at[first])),
    customdata: nodes.map((node) => state.layer.nodes.indexOf(node)),
    hovertext: nodes.map(described),
    hoverinfo: "text",
    cliponaxis: false,
    marker,
  };
}

function tracesOn(image) {
  const { layer, node } = state;
  const isPlane = state.axes.length > 1;
  const marks = SIDES.flatMap((side, k) => {
    const nodes = layer.nodes.filter((each) => each.side === k);
    const symbol = nodes.map((each) => side.symbol + (isHere(each) ? "" : "-open"));
    const marker = { symbol, color: side.colour, size: 9, line: { color: "white", width: 1 } };
    return [isPlane ? outlines(nodes, side) : [], symbols(image, side.word, nodes, marker)];
  });
  if (!node) return [backdropOf(image), ...marks].flat();
  const [shape, { colour }] = [shapeOf(node), SIDES[node.side]];
  const ring = { symbol: "circle-open", size: 24, color: colour, line: { width: 2.5 } };
  const chosen = isPlane && shape ? shapeTraces({ shape, colour }) : [];
  return [backdropOf(image), chosen, ...marks, symbols(image, "chosen", [node], ring)].flat();
}

function layoutOfBoth() {
  const [view, [a]] = [{ shape: shapeOf(state.node) }, state.axes];
  const layout =
    state.axes.length > 1
      ? sliceLayout(view)
      : { xaxis: axis("index", { range: shownRange(view, a) }), yaxis: axis("value") };
  for (const [name, range] of Object.entries(state.window?.ranges ?? {})) {
    layout[name].range = [...range];
  }
  const uirevision = JSON.stringify([state.axes, state.zoom && state.node?.at, state.window]);
  return { ...layout, uirevision };
}

/** What the user zooms to in one image, the other shows too. */
function zoomed(change) {
  const range = (name) => [0, 1].map((end) => change[`${name}.range[${end}]`]);
  const changed = ["xaxis", "yaxis"].filter((name) => range(name)[0] !== undefined);
  if (!changed.length) return;
  const ranges = Object.fromEntries(changed.map((name) => [name, range(name)]));
  const { axes, resets, window } = state;
  update({ window: { axes, resets, ranges: { ...window?.ranges, ...ranges } } });
}

function showWords() {
  const { layer, node } = state;
  const number = (n) => n.toLocaleString("en");
  const counts = [
    [["Matched"], number(layer.matched)],
    [[sign(SIDES[0]), " Missed: only in A"], number(layer.only_a)],
    [[sign(SIDES[1]), " Invented: only in B"], number(layer.only_b)],
    ...["kept", "lost", "gained"].map((how) => [[`Edges ${how}`], number(layer[`edges_${how}`])]),
  ];
  fill(
    byId("counts"),
    counts.flatMap(([name, count]) => [make("dt", {}, ...name), make("dd", {}, count)]),
  );
  byId(`dim-${layer.dim}`).checked = true;
  byId("count").textContent = `${number(layer.nodes.length)} of ${number(layer.error)}`;
  byId("node").selectedIndex = layer.nodes.indexOf(node);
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
  const { window, axes, resets, layer } = state;
  if (window && (window.axes !== axes || window.resets !== resets)) state.window = null;
  await Promise.all(layer.nodes.map(shapeOf).filter(Boolean).map(opened));
  showWords();
  showSlicing();
  const click = ({ points: [{ customdata }] }) => choose(state.layer.nodes[customdata]);
  const panel = (image, k) =>
    plot(SIDES[k].id, tracesOn(image), layoutOfBoth(), { click, relayout: zoomed });
  await Promise.all(data.images.map(panel));
}

async function start() {
  const layerName = ({ dim }) => homology(dim) + (nounOf(dim) ? ` ${nounOf(dim)}s` : "");
  showHeading("Matching", layerName, chooseLayer);
  byId("caption").textContent = data.caption;
  const remarks = isVolume() ? ["Hollow marks lie on other slices. Loops are seen through all."] : [];
  if (data.images.some(({ held }) => held?.steps.some((step) => step > 1))) {
    remarks.push("The images are thinned. The matching is of the whole.");
  }
  byId("notes").textContent = [...data.notes, ...remarks].join(" ");
  for (const [k, { name, held }] of data.images.entries()) {
    byId(`name-${SIDES[k].id}`).textContent = name;
    if (held) held.bytes = new Uint8Array(await unpacked(held.pixels));
  }
  byId("slicing").hidden = !isVolume();
  startSlicing();
  on("node", ({ selectedIndex }) => choose(state.layer.nodes[selectedIndex]));
  on("zoom", ({ checked }) => update({ zoom: checked, window: null }));
  chooseLayer(data.layers.reduce((worst, layer) => (layer.error > worst.error ? layer : worst)));
}

await start();
