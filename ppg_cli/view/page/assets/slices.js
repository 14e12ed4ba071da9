// Slices of an image along `state.axes` through `state.pixel`, shapes on them, and their controls.
// Traces are made in pixels, and turned into lengths as they are drawn.

const MASKED = "#f3e3cf";
const rgb = (colour) => [1, 3, 5].map((k) => parseInt(colour.slice(k, k + 2), 16));
const CLEAR = [0, 0, 0, 0];

/** What the state of every page with an image begins with. */
const SLICE_STATE = {
  ...PANEL_STATE,
  axes: [], // of the slice
  pixel: [], // through which the slice passes
  spot: null, // a pixel that the user has asked to see, and its name
  zoom: false, // to the chosen shape
};

/** The axes that are longer than a pixel, longest first; of equals, the last. */
function longAxes() {
  const { shape } = data.picture;
  const axes = upTo(shape.length).sort((a, b) => shape[b] - shape[a] || b - a);
  return axes.filter((a, k) => k === 0 || shape[a] > 1);
}

const isVolume = () => data.picture && longAxes().length > 2;
const slicedAxes = () => longAxes().filter((a) => !state.axes.includes(a));
const isOnSlice = (pixel) => slicedAxes().every((a) => pixel[a] === state.pixel[a]);
const lengthUnit = () => data.picture.unit ?? (isVolume() ? "voxels" : "pixels");
const axisTitle = (a) => escaped(`axis ${a} (${lengthUnit()})`);

async function openImage(held) {
  held.stops = new Uint8Array(await unpacked(held.pixels));
  if (held.labels) held.numbers = new Uint16Array(await unpacked(held.labels));
  if (held.curve) held.curve.values = new Float64Array(await unpacked(held.curve.heights));
}

/** The entries of a held image, on the line or the plane through `state.pixel`. */
function heldSlice({ shape, steps }, entries) {
  const strides = stridesOf(shape);
  const offset = slicedAxes().reduce(
    (sum, a) => sum + Math.floor(state.pixel[a] / steps[a]) * strides[a],
    0,
  );
  const [down, across = 0] = state.axes.map((a) => strides[a]);
  return (i, j = 0) => entries[offset + i * down + j * across];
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

/** A slice of a held image in a `palette`. It is kept for its `look`, as a large one takes a while. */
function keptRaster(name, held, entries, palette, look) {
  const key = `${state.axes} ${slicedAxes().map((a) => state.pixel[a])} ${look}`;
  held.rasters ??= {};
  if (held.rasters[name]?.key !== key) {
    const [colours, at] = [
      palette().map((c) => Uint8ClampedArray.from(c)),
      heldSlice(held, entries),
    ];
    held.rasters[name] = { key, trace: raster(name, held, (i, j) => colours[at(i, j)]) };
  }
  return held.rasters[name].trace;
}

/** The slice in grey or the curve, and in blue what has entered by a `stop`. */
function imageTraces(held, stop = -1) {
  if (isCurve()) {
    const hasEntered = (index) => held.stops[index / held.steps[state.axes[0]]] <= stop;
    return [curveTrace(held, "entered", SKY, 6, hasEntered), curveTrace(held, "slice", MUTED, 1)];
  }
  const shade = (grey, k) =>
    rgb(SKY).map((tint) => (k <= stop ? 115 * grey + 0.55 * tint : 255 * grey));
  const palette = () => [...held.greys.map(shade), rgb(MASKED)].map((colour) => [...colour, 255]);
  return [keptRaster("slice", held, held.stops, palette, stop)];
}

function shapeTraces(held, { shape, colour }) {
  if (isCurve()) return held ? [shapeOnCurve(held, { shape, colour })] : [];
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
  const [inside, border] = [[...rgb(colour), 100], outline(part)];
  return [
    raster("region", shape.mask, (i, j) => (part.has(i, j) ? inside : CLEAR)),
    lines("rim", border, [0, 1], "white", 4, 0.8),
    lines("outline", border, [0, 1], colour, 2),
  ];
}

/** The x and the y at which a pixel is drawn. */
function placeOf(held, pixel) {
  const [down, across] = state.axes;
  return isCurve() ? [pixel[down], heightAt(held, pixel)] : [pixel[across], pixel[down]];
}

/** Markers at some pixels. With `customdata` and `hovertext` among `more`, they can be clicked. */
function pixelMarkers(held, name, pixels, marker, more = { hoverinfo: "skip" }) {
  const [x, y] = [0, 1].map((k) => pixels.map((pixel) => placeOf(held, pixel)[k]));
  return { name, mode: "markers", x, y, marker, cliponaxis: false, hoverinfo: "text", ...more };
}

/** A ring, as a dot would hide a small shape. */
const ring = (held, pixel, color) =>
  pixelMarkers(held, "chosen", [pixel], {
    symbol: "circle-open",
    size: 20,
    color,
    line: { width: 2 },
  });

function spotTraces(held) {
  if (!state.spot || !isOnSlice(state.spot.pixel)) return [];
  const marker = { symbol: "star", size: 15, color: YELLOW, line: { color: INK, width: 1 } };
  const named = { mode: "markers+text", text: [state.spot.name], textposition: "top center" };
  const more = { ...named, textfont: { shadow: "auto" }, hoverinfo: "skip" };
  return [pixelMarkers(held, "spot", [state.spot.pixel], marker, more)];
}

const spotShapes = () => (state.spot ? [{ box: state.spot.pixel.map((x) => [x, x]) }] : []);

/** The axis of the image that each of a plot's shows. */
const plottedAxes = () =>
  isCurve() ? { x: state.axes[0] } : { x: state.axes[1], y: state.axes[0] };

/** The change of state that brings a pixel into view: its slice, and a zoomed window if need be. */
function reaching(pixel) {
  if (state.zoom) return { pixel, windows: windowsWithout("picture") };
  const ranges = state.windows.picture && { ...state.windows.picture };
  for (const [name, a] of Object.entries(ranges ? plottedAxes() : {})) {
    const [[from, to], at] = [ranges[`${name}axis`], pixel[a] * data.picture.voxel[a]];
    if ((at - from) * (at - to) < 0) continue;
    if (isCurve()) return { pixel, windows: windowsWithout("picture") };
    ranges[`${name}axis`] = [at - (to - from) / 2, at + (to - from) / 2];
  }
  return { pixel, windows: { ...state.windows, picture: ranges } };
}

const visit = (spot) => update({ spot, ...reaching(spot.pixel) });

const lengthsOf = new WeakMap(); // so that Plotly can tell which arrays have not changed

/** A trace in the scan's unit. `axes` has the image's axis for each of x, y and z. */
function inLengths(trace, axes) {
  const scaled = { ...trace };
  for (const [name, a] of Object.entries(axes)) {
    const [length, pixels] = [data.picture.voxel[a], trace[name]];
    const times = (x) => (Array.isArray(x) ? x.map(times) : x === null ? x : x * length);
    if (pixels && !lengthsOf.has(pixels)) lengthsOf.set(pixels, times(pixels));
    if (pixels) scaled[name] = lengthsOf.get(pixels);
    for (const key of [`${name}0`, `d${name}`]) if (key in trace) scaled[key] = times(trace[key]);
  }
  return scaled;
}

function sliceLayout(held, shapes) {
  const { shape, voxel } = data.picture;
  const isZoomed = state.zoom && shapes.length > 0;
  const rangeAlong = (a) =>
    (isZoomed ? rangeOf([...shapes, ...spotShapes()], a) : [-0.5, shape[a] - 0.5]).map(
      (x) => x * voxel[a],
    );
  const { x, y } = plottedAxes();
  if (isCurve()) {
    const title = data.picture.unit ? escaped(`position (${lengthUnit()})`) : "position (samples)";
    return {
      xaxis: axis(title, { range: rangeAlong(x) }),
      yaxis: axis(escaped(held?.curve.label ?? "")),
    };
  }
  const aspect = (shape[y] * voxel[y]) / (shape[x] * voxel[x]);
  const toScale = 1 / 8 <= aspect && aspect <= 8;
  const tight = { constrain: isZoomed ? "range" : "domain", showline: false };
  return {
    xaxis: axis(axisTitle(x), { ...tight, range: rangeAlong(x) }),
    yaxis: axis(axisTitle(y), {
      ...tight,
      range: rangeAlong(y).reverse(),
      scaleanchor: toScale && "x",
    }),
  };
}

/** Draw an image's traces, framed on the chosen `shapes`. A `click` gets a mark, and a pixel or null. */
function plotSlice(id, held, traces, shapes, click) {
  const { shape, voxel } = data.picture;
  const clicked = (point) => {
    const pixel = [...state.pixel];
    for (const [name, a] of Object.entries(plottedAxes()))
      pixel[a] = Math.round(point[name] / voxel[a]) + 0;
    click(point.mark, pixel.every((x, a) => 0 <= x && x < shape[a]) ? pixel : null);
  };
  const all = [...traces, ...spotTraces(held)].map((trace) => inLengths(trace, plottedAxes()));
  return plot(id, all, sliceLayout(held, shapes), { click: clicked, window: "picture" });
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
  byId("slicing").hidden = !isVolume();
  on("plane", ({ selectedIndex }) =>
    update({ axes: planes[selectedIndex], windows: windowsWithout("picture") }),
  );
  on("zoom", ({ checked }) => update({ zoom: checked, windows: windowsWithout("picture") }));
}

function showSlicing() {
  byId("zoom").checked = state.zoom;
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
