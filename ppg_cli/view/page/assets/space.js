// Shapes and marks in three dimensions, round the slice.

const MAX_BLOCKS = 80; // along a side of a surface, or of the slice
// Of a square, by the axis that it faces. Plotly's own light fails where an axis is reversed.
const SHADES = [1, 0.8, 0.55];

/** A solid cut in blocks so large that `MAX_BLOCKS` span it. A block is in if any sample is. */
function coarsened({ sides, has, border }) {
  const size = Math.ceil(Math.max(...sides) / MAX_BLOCKS);
  const [m, n, o] = sides.map((side) => Math.ceil(side / size));
  const blocks = new Uint8Array((m + 2) * (n + 2) * (o + 2));
  const place = (i, j, k) => ((i + 1) * (n + 2) + j + 1) * (o + 2) + k + 1;
  for (let i = 0; i < sides[0]; i++) {
    for (let j = 0; j < sides[1]; j++) {
      const row = place(Math.floor(i / size), Math.floor(j / size), 0);
      for (let k = 0; k < sides[2]; k++) if (has(i, j, k)) blocks[row + Math.floor(k / size)] = 1;
    }
  }
  return {
    size,
    sides: [m, n, o],
    has: (i, j, k) => blocks[place(i, j, k)],
    border: (a, i) => border(a, Math.min(i * size, sides[a])),
  };
}

/** The squares between the blocks that are in and those that are out, each as two triangles. */
function surface({ sides, has, border }) {
  const mesh = { x: [], y: [], z: [], i: [], j: [], k: [], intensity: [] };
  const addSquare = (corner, normal) => {
    const [first, a, b] = [mesh.x.length, (normal + 1) % 3, (normal + 2) % 3];
    for (const [da, db] of [
      [0, 0],
      [1, 0],
      [1, 1],
      [0, 1],
    ]) {
      const point = corner.with(a, corner[a] + da).with(b, corner[b] + db);
      ["z", "y", "x"].forEach((name, c) => mesh[name].push(border(c, point[c])));
    }
    mesh.intensity.push(SHADES[normal], SHADES[normal]);
    mesh.i.push(first, first);
    mesh.j.push(first + 1, first + 2);
    mesh.k.push(first + 2, first + 3);
  };
  for (let i = 0; i <= sides[0]; i++) {
    for (let j = 0; j <= sides[1]; j++) {
      for (let k = 0; k <= sides[2]; k++) {
        if (has(i, j, k) !== has(i - 1, j, k)) addSquare([i, j, k], 0);
        if (has(i, j, k) !== has(i, j - 1, k)) addSquare([i, j, k], 1);
        if (has(i, j, k) !== has(i, j, k - 1)) addSquare([i, j, k], 2);
      }
    }
  }
  return mesh;
}

/** The trace of a shape along the axes for z, y and x. A surface is kept while it is the same. */
function solidTraces({ shape, colour }, axes) {
  if (shape.lines) {
    const [z, y, x] = axes.map((a) => coordinate(shape.lines, a));
    const line = { color: colour, width: 7 };
    return [{ name: "cycle", type: "scatter3d", mode: "lines", x, y, z, line, hoverinfo: "skip" }];
  }
  const key = `${axes} ${state.pixel.filter((_, a) => !axes.includes(a))}`;
  if (shape.solid?.key !== key) {
    const part = cut(shape.mask, axes, state.pixel);
    const blocks = part && coarsened(part);
    shape.solid = { key, size: blocks?.size, mesh: blocks && surface(blocks) };
  }
  const look = {
    colorscale: [
      [0, "black"],
      [1, colour],
    ],
    cmin: 0,
    cmax: 1,
    intensitymode: "cell",
    lighting: { ambient: 1, diffuse: 0, specular: 0 },
    showscale: false,
    hoverinfo: "skip",
  };
  return shape.solid.mesh ? [{ name: "region", type: "mesh3d", ...shape.solid.mesh, ...look }] : [];
}

function planeTrace({ axes: [depth, down, across], ranges: [, ...ranges] }) {
  const { held } = data.picture;
  const { steps, greys } = held;
  const [y, x] = ranges.map(([low, high]) => {
    const [first, count] = [Math.ceil(low), Math.floor(high) - Math.ceil(low) + 1];
    const stride = Math.ceil(count / MAX_BLOCKS);
    return upTo(Math.ceil(count / stride)).map((k) => first + k * stride);
  });
  const stopAt = heldSlice(held, held.stops);
  const lightAt = (i, j) =>
    greys[stopAt(Math.floor(i / steps[down]), Math.floor(j / steps[across]))];
  return {
    name: "slice",
    type: "surface",
    x,
    y,
    z: y.map(() => x.map(() => state.pixel[depth])),
    surfacecolor: y.map((i) => x.map((j) => lightAt(i, j) ?? 1)),
    colorscale: [
      [0, "black"],
      [1, "white"],
    ],
    cmin: 0,
    cmax: 1,
    opacity: 0.5,
    showscale: false,
    hoverinfo: "skip",
  };
}

/** The axis of the image that each of the scene's shows. */
const spaceAxes = () => ({ z: slicedAxes()[0], y: state.axes[0], x: state.axes[1] });

/** Markers at some pixels. With `customdata` and `hovertext` among `more`, they can be clicked. */
function spaceMarkers(name, pixels, marker, more = { hoverinfo: "skip" }) {
  const [z, y, x] = Object.values(spaceAxes()).map((a) => pixels.map((pixel) => pixel[a]));
  return { name, type: "scatter3d", mode: "markers", x, y, z, marker, hoverinfo: "text", ...more };
}

/** For z, y and x, the ranges of pixels that hold these shapes, or all if there are none. */
function spaceFrame(own) {
  const { shape, voxel } = data.picture;
  const [axes, shapes] = [Object.values(spaceAxes()), [...own, ...spotShapes()]];
  const span = (a) => rangeOf(shapes, a).reduce((low, high) => high - low) * voxel[a];
  const framed = (a) => rangeOf(shapes, a, (0.6 * Math.max(...axes.map(span))) / voxel[a]);
  const ranges = axes.map((a) => (own.length ? framed(a) : [-0.5, shape[a] - 0.5]));
  return { axes, ranges, lengths: ranges.map(([low, high], k) => (high - low) * voxel[axes[k]]) };
}

/** Draw some shapes as solids, with more traces. A `click` gets the mark under it, if any. */
function plotSpace({ axes, ranges, lengths }, drawn, more, click, remark) {
  const star = { symbol: "diamond", size: 8, color: YELLOW, line: { color: INK, width: 2 } };
  const spot = state.spot ? [spaceMarkers("spot", [state.spot.pixel], star)] : [];
  const traces = [...more, ...drawn.flatMap((each) => solidTraces(each, axes)), ...spot];

  const size = Math.max(1, ...drawn.map(({ shape }) => shape.solid?.size ?? 1));
  const blocks = size > 1 ? `Surfaces are in blocks of up to ${size} voxels a side.` : "";
  byId("space-text").textContent = ["Drag to turn.", remark, blocks].filter(Boolean).join(" ");

  const [z, y, x] = lengths.map((length) => Math.max(length / Math.max(...lengths), 0.1));
  // Rows run towards the eye, so that from above the slice looks as it does in the image.
  const [zaxis, yaxis, xaxis] = axes.map((a, k) => ({
    title: { text: axisTitle(a), font: { size: 12 } },
    tickfont: { size: 11 },
    range: (k === 1 ? ranges[k].toReversed() : ranges[k]).map((at) => at * data.picture.voxel[a]),
    nticks: 5,
    showspikes: false,
    zeroline: false,
  }));
  // A tall panel shows less to either side, so there the eye stands further back.
  const back = Math.max(1, (1.15 * byId("space").clientHeight) / byId("space").clientWidth);
  const eye = { x: 0.8 * back, y: -1.6 * back, z: back };
  const camera = { eye, center: { x: 0, y: 0, z: -0.15 } };
  const scene = { xaxis, yaxis, zaxis, camera, aspectmode: "manual", aspectratio: { x, y, z } };
  return plot(
    "space",
    traces.map((trace) => inLengths(trace, spaceAxes())),
    { scene, margin: { l: 0, r: 0, t: 0, b: 0 } },
    { click: ({ mark }) => click(mark) },
  );
}
