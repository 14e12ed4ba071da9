// Slices of an image along `state.axes` through `state.pixel`, shapes on them, and their controls.

const MASKED = "#f3e3cf";
const rgb = (colour) => [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));

/** The axes that are longer than a pixel, longest first; of equals, the last. */
function longAxes() {
  const { shape } = data.picture;
  const axes = upTo(shape.length).sort((a, b) => shape[b] - shape[a] || b - a);
  return axes.filter((a, k) => k === 0 || shape[a] > 1);
}

const isVolume = () => data.picture && longAxes().length > 2;
const slicedAxes = () => longAxes().filter((a) => !state.axes.includes(a));

/** The stop at which each held pixel enters, on the line or the plane through `state.pixel`. */
function heldSlice({ shape, steps, bytes }) {
  const strides = stridesOf(shape);
  const offset = slicedAxes().reduce(
    (sum, a) => sum + Math.floor(state.pixel[a] / steps[a]) * strides[a],
    0,
  );
  const [down, across = 0] = state.axes.map((a) => strides[a]);
  return (i, j = 0) => bytes[offset + i * down + j * across];
}

/** How bright the pixels of each stop are, from 0 to 1. */
function brightness({ heights }) {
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

function shownRange({ shape }, a) {
  return state.zoom && shape ? rangeOf([shape], a) : [-0.5, data.picture.shape[a] - 0.5];
}

function sliceLayout(view) {
  const { shape, voxel } = data.picture;
  const [down, across] = state.axes;
  const aspect = (shape[down] * voxel[down]) / (shape[across] * voxel[across]);
  const toScale = 1 / 8 <= aspect && aspect <= 8;
  const tight = { constrain: state.zoom ? "range" : "domain", showline: false };
  return {
    xaxis: axis(`axis ${across}`, { ...tight, range: shownRange(view, across) }),
    yaxis: axis(`axis ${down}`, {
      ...tight,
      range: shownRange(view, down).reverse(),
      scaleanchor: toScale && "x",
      scaleratio: voxel[down] / voxel[across],
    }),
  };
}

function startSlicing() {
  const { shape } = data.picture;
  const axes = longAxes().sort();
  state.axes = longAxes().slice(0, 2).sort();
  state.pixel = shape.map((n) => Math.floor(n / 2));

  const planes = axes.flatMap((a) => axes.filter((b) => b > a).map((b) => [a, b]));
  fill(
    byId("plane"),
    planes.map((pair) => new Option(`Plane of axes ${pair.join(" and ")}`, pair)),
  );
  byId("plane").value = state.axes;
  for (const a of axes) {
    const slider = make("input", { id: `slice-${a}`, type: "range", max: shape[a] - 1 });
    const text = make("output", { id: `slice-${a}-text` });
    byId("slicing").append(make("label", {}, `Slice on axis ${a}`, slider, text));
    on(slider.id, ({ value }) => update({ pixel: state.pixel.with(a, +value) }));
  }
  on("plane", ({ selectedIndex }) => update({ axes: planes[selectedIndex] }));
}

function showSlicing() {
  for (const a of longAxes()) {
    const [index, step] = [state.pixel[a], data.picture.held?.steps[a] ?? 1];
    Object.assign(byId(`slice-${a}`), { value: index }).parentElement.hidden =
      state.axes.includes(a);
    showValue(
      `slice-${a}`,
      index % step ? `${index} (image: ${index - (index % step)})` : `${index}`,
    );
  }
}
