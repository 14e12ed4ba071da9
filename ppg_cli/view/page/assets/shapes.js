// The geometry of masks and loops. Pixel i is centred on the coordinate i.

const stridesOf = (shape) => shape.map((_, a) => shape.slice(a + 1).reduce((x, y) => x * y, 1));

/** A shape with its arrays unpacked, and its `box`: the least and greatest coordinate per axis. */
async function opened(shape) {
  const { mask, segments, at } = shape;
  if (mask && !shape.box) {
    mask.bytes ??= new Uint8Array(await unpacked(mask.bits));
    mask.strides = stridesOf(mask.shape);
    shape.box = mask.start.map((start, a) => [
      start - 0.5,
      start + mask.shape[a] * mask.steps[a] - 0.5,
    ]);
  } else if (segments && !shape.lines) {
    const numbers = new Float32Array(await unpacked(segments));
    const points = upTo(numbers.length / at.length).map((k) =>
      at.map((_, a) => numbers[k * at.length + a]),
    );
    shape.lines = upTo(points.length / 2).map((k) => [points[2 * k], points[2 * k + 1]]);
    shape.box = at.map((x, a) =>
      points.reduce(([low, high], p) => [Math.min(low, p[a]), Math.max(high, p[a])], [x, x]),
    );
  }
  return shape;
}

/** Which of a mask's samples a pixel has, or null if it lies outside the box. */
function sampleOf(mask, pixel) {
  const index = pixel.map((x, a) => Math.floor((x - mask.start[a]) / mask.steps[a]));
  return index.every((i, a) => 0 <= i && i < mask.shape[a]) ? index : null;
}

/**
 * The part of a mask that runs along `axes` through `pixel`, or null if it misses the box.
 * `has` takes an index for each of two or three axes, and `border` gives where a sample begins.
 */
function cut(mask, axes, pixel) {
  const corner = sampleOf(
    mask,
    pixel.map((x, a) => (axes.includes(a) ? mask.start[a] : x)),
  );
  if (!corner) return null;
  const offset = corner.reduce((sum, i, a) => sum + i * mask.strides[a], 0);
  const sides = axes.map((a) => mask.shape[a]);
  const [m = 1, n = 1, o = 1] = sides;
  const [p = 0, q = 0, r = 0] = axes.map((a) => mask.strides[a]);
  return {
    sides,
    border: (k, i) => mask.start[axes[k]] + i * mask.steps[axes[k]] - 0.5,
    has(i, j = 0, k = 0) {
      if (i < 0 || j < 0 || k < 0 || i >= m || j >= n || k >= o) return false;
      const bit = offset + i * p + j * q + k * r;
      return ((mask.bytes[bit >> 3] >> (bit & 7)) & 1) === 1;
    },
  };
}

let lastAsked;

/**
 * Of the nodes whose opened regions hold a pixel, the one with the smallest. Regions lie within one
 * another, so on the same pixel again it is the next larger than the `chosen` one.
 */
function regionAt(pixel, nodes, regionOf, chosen) {
  const around = nodes.filter(
    (node) => regionOf(node)?.mask && cut(regionOf(node).mask, [], pixel)?.has(0),
  );
  around.sort((u, v) => regionOf(u).size - regionOf(v).size);
  const isAgain = `${pixel}` === lastAsked;
  lastAsked = `${pixel}`;
  return around[isAgain ? (around.indexOf(chosen) + 1) % around.length : 0];
}

/** The [start, stop) of each run of the indices below n that pass the test. */
function runs(n, test) {
  const found = [];
  for (let i = 0, start = -1; i <= n; i++) {
    const passes = i < n && test(i);
    if (passes && start < 0) start = i;
    if (!passes && start >= 0) found.push([start, i]);
    if (!passes) start = -1;
  }
  return found;
}

/** The lines between the samples of a flat cut that are in and those that are out. */
function outline({ sides: [rows, columns], has, border }) {
  const point = (i, j) => [border(0, i), border(1, j)];
  const across = (i) => runs(columns, (j) => has(i - 1, j) !== has(i, j));
  const down = (j) => runs(rows, (i) => has(i, j - 1) !== has(i, j));
  return [
    ...upTo(rows + 1).flatMap((i) => across(i).map((ends) => ends.map((j) => point(i, j)))),
    ...upTo(columns + 1).flatMap((j) => down(j).map((ends) => ends.map((i) => point(i, j)))),
  ];
}

/** One coordinate of some lines, with the gaps that Plotly needs between them. */
const coordinate = (lines, a) => lines.flatMap(([from, to]) => [from[a], to[a], null]);

/** The range along an axis that holds these shapes with a margin, and `least` pixels if it can. */
function rangeOf(shapes, a, least = 0) {
  const low = Math.min(...shapes.map((shape) => shape.box[a][0]));
  const high = Math.max(...shapes.map((shape) => shape.box[a][1]));
  const n = data.picture.shape[a];
  const length = Math.min(Math.max(1.3 * (high - low) + 6, least), n);
  const start = Math.min(Math.max((low + high - length) / 2, -0.5), n - 0.5 - length);
  return [start, start + length];
}
