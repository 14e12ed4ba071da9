// The page of a comparison: a heat map and an embedding, which share the chosen graph.

const LINE = 14; // the room that a name takes, in pixels of the screen
const MAX_LABELLED = 12; // points
// Their counts share no factor, so each colour meets each symbol before any pair comes again.
const COLOURS = [BLUE, ORANGE, GREEN, PURPLE, SKY, INK, VERMILION];
const SYMBOLS = [
  "circle",
  "square",
  "diamond",
  "triangle-up",
  "cross",
  "x",
  "star",
  "triangle-down",
];

const state = { ...PANEL_STATE, layer: data.layers[0], graph: 0 };
const { down, across, folders } = data;
const isSquare = down.length === across.length && down.every((name, k) => name === across[k]);

const groups = [...new Set(folders)];

const figure = (value) => (Number.isNaN(value) ? "no value" : `${+value.toPrecision(4)}`);
const label = (name) =>
  escaped(name.length > 24 ? `${name.slice(0, 11)}…${name.slice(-12)}` : name);

async function rowsOf(layer) {
  const values = new Float64Array(await unpacked(layer.matrix));
  return down.map((_, i) => [...values.subarray(i * across.length, (i + 1) * across.length)]);
}

/** The folders among these graphs, each at the middle of its run. */
function folderTicks(graphs) {
  const starts = graphs.filter((k, i) => i === 0 || folders[k] !== folders[k - 1]);
  const ends = [...starts.slice(1), graphs.at(-1) + 1];
  return starts.map((k, i) => ({ at: (k + ends[i] - 1) / 2, name: `${folders[k]}/` }));
}

/** The names that have room along a `range`: all, or else the folders', or else every so many. */
function ticksOf(names, range, length) {
  const [low, high] = range.toSorted((a, b) => a - b);
  const graphs = upTo(names.length).filter((k) => low <= k && k <= high);
  const step = Math.ceil((LINE * (high - low)) / length);
  const runs = step > 1 ? folderTicks(graphs) : [];
  if (runs.length > 1 && runs.every(({ at }, i) => i === 0 || at - runs[i - 1].at >= step)) {
    return { ticks: runs, remark: "Only folders are named; drag to zoom in on the names." };
  }
  const ticks = graphs.filter((k) => k % step === 0).map((k) => ({ at: k, name: names[k] }));
  return {
    ticks,
    remark: step > 1 ? `One name in ${step} is written; drag to zoom in on the rest.` : "",
  };
}

/** The margins are set here, and not by Plotly, so that the room for the names is known. */
function mapLayout() {
  const { clientWidth, clientHeight } = byId("map");
  const room = (names) =>
    16 +
    7.5 *
      Math.min(
        24,
        names.reduce((most, name) => Math.max(most, name.length), 0),
      );
  const margin = { l: room(down), r: 90, t: 22, b: room(across) };
  const [width, height] = [clientWidth - margin.l - margin.r, clientHeight - margin.t - margin.b];
  const side = Math.max(Math.min(width, height), LINE);
  const named = (name, names, all, length) => {
    const { ticks, remark } = ticksOf(
      names,
      state.windows.map?.[name] ?? all,
      isSquare ? side : Math.max(length, LINE),
    );
    const own = {
      tickvals: ticks.map(({ at }) => at),
      ticktext: ticks.map(({ name }) => label(name)),
    };
    const look = { showline: false, ticks: "", constrain: "domain", automargin: false };
    return [axis("", { ...own, ...look, range: all }), remark];
  };
  const [xaxis] = named("xaxis", across, [-0.5, across.length - 0.5], width);
  const [yaxis, remark] = named("yaxis", down, [down.length - 0.5, -0.5], height);
  byId("map-text").textContent = `Click a cell to choose its row. ${remark}`;
  return {
    margin,
    xaxis: { ...xaxis, tickangle: -90 },
    yaxis: { ...yaxis, scaleanchor: isSquare && "x" },
  };
}

function drawMap(layer) {
  const columns = across.map(escaped);
  const map = {
    type: "heatmap",
    z: layer.rows,
    text: (layer.texts ??= down.map((name) => Array(across.length).fill(escaped(name)))),
    customdata: down.map(() => columns),
    hovertemplate: "%{text}<br>%{customdata}<br>%{z:.4~g}<extra></extra>",
    colorscale: "Viridis",
    colorbar: { title: { text: layer.label, side: "right" }, thickness: 12, len: 0.6 },
  };
  const row = { x0: -0.5, x1: across.length - 0.5, y0: state.graph - 0.5, y1: state.graph + 0.5 };
  const layout = {
    ...mapLayout(),
    shapes: [{ type: "rect", ...row, line: { color: VERMILION, width: 2 } }],
    plot_bgcolor: FAINT,
  };
  const click = ({ y }) => Math.round(y) in down && update({ graph: Math.round(y) + 0 });
  return plot("map", [map], layout, { click });
}

/** The graphs whose names can stand beside their points and cover no other, the chosen one first. */
function labelled(x, y) {
  if (down.length > MAX_LABELLED) return [state.graph];
  const { clientWidth, clientHeight } = byId("embedding");
  const { xaxis = x, yaxis = y } = state.windows.embedding ?? {};
  const span = (values) => Math.max(...values) - Math.min(...values) || 1e-300;
  const perUnit = 0.6 * Math.min(clientWidth / span(xaxis), clientHeight / span(yaxis));
  const collide = (j, k) =>
    Math.abs(y[j] - y[k]) * perUnit < LINE &&
    Math.abs(x[j] - x[k]) * perUnit < 3.5 * (label(down[j]).length + label(down[k]).length);
  const named = [state.graph];
  for (const k of upTo(down.length)) if (!named.some((j) => collide(j, k))) named.push(k);
  return named;
}

function drawEmbedding({ embedding: { x, y, share } }) {
  const points = (graphs, more) => ({
    x: graphs.map((k) => x[k]),
    y: graphs.map((k) => y[k]),
    mode: "markers",
    cliponaxis: false,
    ...more,
  });
  const traces = groups.map((folder, g) => {
    const graphs = upTo(down.length).filter((k) => folders[k] === folder);
    const marker = {
      color: COLOURS[g % COLOURS.length],
      symbol: SYMBOLS[g % SYMBOLS.length],
      size: 9,
    };
    const hovertext = graphs.map((k) => escaped(down[k]));
    return points(graphs, {
      name: label(folder),
      marker,
      customdata: graphs,
      hovertext,
      hoverinfo: "text",
    });
  });
  const silent = { hoverinfo: "skip", showlegend: false };
  const ring = { symbol: "circle-open", color: VERMILION, size: 18, line: { width: 2 } };
  const named = labelled(x, y);
  const text = named.map((k) => `${label(down[k])}<br> `);
  traces.push(
    points([state.graph], { name: "chosen", marker: ring, ...silent }),
    points(named, {
      name: "names",
      mode: "text",
      text,
      textposition: "top center",
      textfont: { shadow: "auto" },
      ...silent,
    }),
  );
  byId("share").textContent =
    `Classical scaling; this plane holds ${percent(share)} of the spread.`;
  const layout = {
    xaxis: axis("first coordinate"),
    yaxis: axis("second coordinate", { scaleanchor: "x" }),
    showlegend: groups.length > 1,
    legend: { orientation: "h", y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
  };
  return plot("embedding", traces, layout, {
    click: ({ mark }) => mark && update({ graph: mark.index }),
  });
}

let detailed;

function showNearest({ rows, dim }) {
  if (detailed === `${dim} ${state.graph}`) return;
  detailed = `${dim} ${state.graph}`;
  const row = rows[state.graph];
  const others = upTo(across.length).filter((k) => !isSquare || k !== state.graph);
  others.sort((a, b) => Number.isNaN(row[a]) - Number.isNaN(row[b]) || row[a] - row[b]);
  byId("chosen").textContent = `${isSquare ? "Nearest to" : "From"} ${down[state.graph]}`;
  const named = (k) => (isSquare ? choice(across[k], () => update({ graph: k })) : across[k]);
  showFacts(others.map((k) => [named(k), figure(row[k])]));
  byId("nearest").scrollTop = 0;
}

function showRemarks({ embedding }) {
  const looks = COLOURS.length * SYMBOLS.length;
  const remarks = [
    !embedding && "An embedding needs a value for every pair of graphs.",
    embedding &&
      groups.length > looks &&
      `There are ${whole(groups.length)} folders and ${looks} kinds of mark, so some folders look alike.`,
    data.layers.length < data.dims &&
      `These are ${share(data.layers.length, data.dims)} dimensions; choose others with --dim.`,
  ];
  showNotes(remarks.filter(Boolean));
}

async function draw() {
  const { layer } = state;
  layer.rows ??= await rowsOf(layer);
  byId("caption").textContent = `${counted(down.length, "graph")}; ${layer.label}, ${layer.remark}`;
  byId(`dim-${layer.dim}`).checked = true;
  byId("graph").selectedIndex = state.graph;
  byId("embedding-panel").hidden = !layer.embedding;
  showNearest(layer);
  showRemarks(layer);
  await Promise.all([drawMap(layer), layer.embedding && drawEmbedding(layer)]);
}

showHeading("Comparison");
showLayers(
  ({ dim }) => homology(dim),
  (layer) => update({ layer, windows: windowsWithout("embedding") }),
);
fill(
  byId("graph"),
  down.map((name) => new Option(name)),
);
byId("graph").oninput = ({ target }) => update({ graph: target.selectedIndex });
update();
