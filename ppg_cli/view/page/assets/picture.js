// The image, or its slice or its curve, with the nodes on it.

const MASKED = "#f3e3cf";
const rgb = (colour) => [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));

/** The axes that are longer than a pixel, longest first; of equals, the last. */
function longAxes() {
  const { shape } = data.picture;
  const axes = upTo(shape.length).sort((a, b) => shape[b] - shape[a] || b - a);
  return axes.filter((a, k) => k === 0 || shape[a] > 1);
}

const slicedAxes = () => longAxes().filter((a) => !state.axes.includes(a));

/** The stop at which each held pixel enters, on the line or the plane through `state.pixel`. */
function heldSlice() {
  const { shape, steps, bytes } = data.picture.held;
  const strides = stridesOf(shape);
  const offset = slicedAxes().reduce(
    (sum, a) => sum + Math.floor(state.pixel[a] / steps[a]) * strides[a],
    0,
  );
  const [down, across = 0] = state.axes.map((a) => strides[a]);
  return (i, j = 0) => bytes[offset + i * down + j * across];
}

/** How bright the pixels of each stop are, from 0 to 1. */
function brightness() {
  const { heights } = data.levels;
  const [low, high] = [Math.min(...heights), Math.max(...heights)];
  return heights.map((height) => (high > low ? (height - low) / (high - low) : 0.5));
}

/** A trace of rows × columns blocks of `steps` pixels, which begin at the pixel `start`. */
function raster(name, { shape, steps, start }, colourAt) {
  const [rows, columns] = state.axes.map((a) => shape[a]);
  const image = new ImageData(columns, rows);
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) image.data.set(colourAt(i, j), 4 * (i * columns + j));
  }
  const canvas = make("canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  const [dy, dx] = state.axes.map((a) => steps[a]);
  const [y0, x0] = state.axes.map((a) => (start?.[a] ?? 0) + (steps[a] - 1) / 2);
  return { name, type: "image", source: canvas.toDataURL(), x0, y0, dx, dy, hoverinfo: "skip" };
}

let backdrop = {};

/** The slice in grey, and in blue where it has entered. It is kept, as a large one takes a while. */
function sliceTrace() {
  const key = `${state.axes} ${slicedAxes().map((a) => state.pixel[a])} ${state.stop}`;
  if (backdrop.key !== key) {
    const shades = brightness().map((light, stop) =>
      rgb(SKY).map((tint) => (stop <= state.stop ? 0.45 * 255 * light + 0.55 * tint : 255 * light)),
    );
    const palette = [...shades, rgb(MASKED)].map((colour) => Uint8ClampedArray.of(...colour, 255));
    const stopAt = heldSlice();
    const trace = raster("slice", data.picture.held, (i, j) => palette[stopAt(i, j)]);
    backdrop = { key, trace: { ...trace, hoverinfo: "none" } };
  }
  return backdrop.trace;
}

function shapeTraces({ shape, colour }) {
  const lines = (name, ends, axes, color, width, opacity = 1) => {
    const [y, x] = axes.map((a) => coordinate(ends, a));
    return { name, mode: "lines", x, y, line: { color, width }, opacity, hoverinfo: "skip" };
  };
  if (shape.lines) {
    const isNear = (point) => slicedAxes().every((a) => Math.abs(point[a] - state.pixel[a]) <= 0.5);
    const here = shape.lines.filter((ends) => ends.every(isNear));
    return [
      lines("rim", shape.lines, state.axes, "white", 3, 0.6),
      lines("cycle", shape.lines, state.axes, colour, 1.5),
      lines("cycle here", here, state.axes, colour, 4),
    ];
  }
  const part = cut(shape.mask, state.axes, state.pixel);
  if (!part) return [];
  const [inside, outside] = [
    [...rgb(colour), 100],
    [0, 0, 0, 0],
  ];
  return [
    raster("region", shape.mask, (i, j) => (part.has(i, j) ? inside : outside)),
    lines("outline", outline(part), [0, 1], colour, 2),
  ];
}

/** Where a node is marked: at its shape, or else where it is born or filled. */
function pixelOf(node) {
  const isVoid = node.dim > 0 && node.dim === longAxes().length - 1 && !node.essential;
  return shapeOf(node)?.at ?? (isVoid ? node.diesAt : node.bornAt);
}

function sliceFigure(view) {
  const { shape, voxel } = data.picture;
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
  const aspect = (shape[down] * voxel[down]) / (shape[across] * voxel[across]);
  const toScale = 1 / 8 <= aspect && aspect <= 8;
  const tight = { constrain: state.zoom ? "range" : "domain", showline: false };
  const layout = {
    xaxis: axis(`axis ${across}`, { ...tight, range: shownRange(view, across) }),
    yaxis: axis(`axis ${down}`, {
      ...tight,
      range: shownRange(view, down).reverse(),
      scaleanchor: toScale && "x",
      scaleratio: voxel[down] / voxel[across],
    }),
  };
  return [[sliceTrace(), ...view.drawn.flatMap(shapeTraces), ...dots], layout];
}

function curveFigure(view) {
  const [a] = state.axes;
  const { shape, steps } = data.picture.held;
  const stopAt = heldSlice();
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
    { xaxis: axis("index", { range: shownRange(view, a) }), yaxis: axis(data.levels.label) },
  ];
}

function shownRange({ shape }, a) {
  return state.zoom && shape ? rangeOf([shape], a) : [-0.5, data.picture.shape[a] - 0.5];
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
