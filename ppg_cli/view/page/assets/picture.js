// The image, or its slice or its curve, with the nodes on it.

let backdrop = {};

/** The slice in grey, and in blue where it has entered. It is kept, as a large one takes a while. */
function sliceTrace() {
  const key = `${state.axes} ${slicedAxes().map((a) => state.pixel[a])} ${state.stop}`;
  if (backdrop.key !== key) {
    const shades = brightness(data.levels).map((light, stop) =>
      rgb(SKY).map((tint) => (stop <= state.stop ? 0.45 * 255 * light + 0.55 * tint : 255 * light)),
    );
    const palette = [...shades, rgb(MASKED)].map((colour) => Uint8ClampedArray.of(...colour, 255));
    const stopAt = heldSlice(data.picture.held);
    const trace = raster("slice", data.picture.held, (i, j) => palette[stopAt(i, j)]);
    backdrop = { key, trace: { ...trace, hoverinfo: "none" } };
  }
  return backdrop.trace;
}

/** Where a node is marked: at its shape, or else where it is born or filled. */
function pixelOf(node) {
  const isVoid = node.dim > 0 && node.dim === longAxes().length - 1 && !node.essential;
  return shapeOf(node)?.at ?? (isVoid ? node.diesAt : node.bornAt);
}

function sliceFigure(view) {
  const [down, across] = state.axes;
  const isHere = (node) => slicedAxes().every((a) => pixelOf(node)[a] === state.pixel[a]);
  const nodes = view.nodes.filter((node) => view.role(node) !== "other" || isHere(node));
  const dots = markers(view, nodes, (node) => [pixelOf(node)[across], pixelOf(node)[down]], {
    size: 6,
  });
  for (const { marker, customdata } of dots) {
    const solid = marker.symbol;
    marker.symbol = customdata.map((rank) => (isHere(view.nodes[rank]) ? solid : `${solid}-open`));
    marker.line.width = Math.max(marker.line.width, 1.5);
  }
  // A ring, as a dot would hide a small region.
  Object.assign(dots.find(({ name }) => name === "chosen").marker, {
    symbol: "circle-open",
    size: 20,
  });
  return [[sliceTrace(), ...view.drawn.flatMap(shapeTraces), ...dots], sliceLayout(view)];
}

function curveFigure(view) {
  const [a] = state.axes;
  const { shape, steps } = data.picture.held;
  const stopAt = heldSlice(data.picture.held);
  const x = upTo(shape[a]).map((i) => i * steps[a]);
  const height = (pixel) => data.levels.heights[stopAt(Math.floor(pixel / steps[a]))] ?? null;
  const curve = (name, color, width, has) => ({
    name,
    mode: x.length <= 200 ? "lines+markers" : "lines",
    x,
    y: x.map((pixel, i) => (has(pixel, i) ? height(pixel) : null)),
    line: { color, width },
    marker: { size: 2 * width },
    hoverinfo: "skip",
  });
  const covers = ({ mask }) => {
    const part = mask && cut(mask, [a], state.pixel);
    return (pixel) => !mask || part.has(Math.floor((pixel - mask.start[a]) / mask.steps[a]));
  };
  const traces = [
    curve("entered", SKY, 6, (_, i) => stopAt(i) <= state.stop),
    curve("slice", MUTED, 1, () => true),
    ...view.drawn.map(({ shape, colour }) => curve("region", colour, 3, covers(shape))),
    ...markers(view, view.nodes, (node) => [pixelOf(node)[a], height(pixelOf(node)[a])], {
      size: 7,
    }),
  ];
  return [
    traces,
    { xaxis: axis("index", { range: shownRange(view, a) }), yaxis: axis(escaped(data.levels.label)) },
  ];
}

/** A marker chooses its node, and a pixel the node of the smallest region that holds it. */
async function pictureClicked({ points: [{ x, y, customdata }] }) {
  if (customdata !== undefined) return choose(state.layer.nodes[customdata]);
  const pixel = state.pixel.with(state.axes[0], Math.round(y)).with(state.axes[1], Math.round(x));
  const around = listed().filter(
    ({ shapes }) => shapes.region && sampleOf(shapes.region.mask, pixel),
  );
  for (const node of around.sort((u, v) => u.shapes.region.size - v.shapes.region.size)) {
    const { mask } = await opened(node.shapes.region);
    if (cut(mask, [], pixel).has(0)) return update({ node });
  }
}

function drawPicture(view) {
  const [traces, layout] = (state.axes.length > 1 ? sliceFigure : curveFigure)(view);
  const uirevision = `${state.axes} ${state.zoom && view.node?.id}`;
  return plot("picture", traces, { ...layout, uirevision }, { click: pictureClicked });
}
