// The page of a comparison: a heat map and an embedding, which share the chosen graph.

const MAX_NAMED = 30;
const MAX_NEAREST = 10;
const GROUPS = [
  [BLUE, "circle"],
  [ORANGE, "square"],
  [GREEN, "diamond"],
  [PURPLE, "triangle-up"],
  [SKY, "cross"],
  [INK, "x"],
];

const state = { layer: data.layers[0], graph: 0, resets: 0 };
const { down, across, folders } = data;
const isSquare = down.length === across.length && down.every((name, k) => name === across[k]);

const figure = (value) => (Number.isNaN(value) ? "no value" : `${+value.toPrecision(4)}`);
const label = (name) =>
  escaped(name.length > 24 ? `${name.slice(0, 11)}…${name.slice(-12)}` : name);

async function rowsOf(layer) {
  const values = new Float64Array(await unpacked(layer.matrix));
  return down.map((_, i) => [...values.subarray(i * across.length, (i + 1) * across.length)]);
}

function namedAxis(names, more) {
  const tickvals = upTo(names.length).filter((k) => k % Math.ceil(names.length / MAX_NAMED) === 0);
  const ticktext = tickvals.map((k) => label(names[k]));
  return axis("", { tickvals, ticktext, showline: false, ticks: "", constrain: "domain", ...more });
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
    xaxis: namedAxis(across),
    yaxis: namedAxis(down, { autorange: "reversed", scaleanchor: isSquare && "x" }),
    shapes: [{ type: "rect", ...row, line: { color: VERMILION, width: 2 } }],
    plot_bgcolor: FAINT,
  };
  return plot("map", [map], layout, { click: ({ points }) => update({ graph: points[0].y }) });
}

function drawEmbedding({ embedding: { x, y, share }, dim }) {
  const points = (graphs, more) => ({
    mode: down.length <= 12 ? "markers+text" : "markers",
    x: graphs.map((k) => x[k]),
    y: graphs.map((k) => y[k]),
    customdata: graphs,
    text: graphs.map((k) => label(down[k])),
    textposition: "top center",
    hovertext: graphs.map((k) => escaped(down[k])),
    hoverinfo: "text",
    cliponaxis: false,
    ...more,
  });
  const groups = [...new Set(folders)];
  const isGrouped = 1 < groups.length && groups.length <= GROUPS.length;
  const traces = (isGrouped ? groups : [""]).map((folder, g) => {
    const graphs = upTo(down.length).filter((k) => !isGrouped || folders[k] === folder);
    const [color, symbol] = GROUPS[g];
    return points(graphs, { name: label(folder), marker: { color, symbol, size: 9 } });
  });
  const ring = { symbol: "circle-open", color: VERMILION, size: 18, line: { width: 2 } };
  traces.push(
    points([state.graph], { name: "chosen", mode: "markers", marker: ring, showlegend: false }),
  );
  byId("share").textContent =
    `Classical scaling; this plane holds ${percent(share)} of the spread.`;
  const layout = {
    xaxis: axis("first coordinate"),
    yaxis: axis("second coordinate", { scaleanchor: "x" }),
    showlegend: isGrouped,
    legend: { orientation: "h", y: 1, yanchor: "bottom" },
    uirevision: `${dim}`,
  };
  return plot("embedding", traces, layout, {
    click: ({ points }) => update({ graph: points[0].customdata }),
  });
}

function showNearest({ rows, embedding }) {
  const row = rows[state.graph];
  const others = upTo(across.length).filter((k) => !isSquare || k !== state.graph);
  others.sort((a, b) => Number.isNaN(row[a]) - Number.isNaN(row[b]) || row[a] - row[b]);
  byId("chosen").textContent = `${isSquare ? "Nearest to" : "From"} ${down[state.graph]}`;
  showFacts(others.slice(0, MAX_NEAREST).map((k) => [across[k], figure(row[k])]));
  byId("notes").textContent = embedding
    ? ""
    : "An embedding needs a value for every pair of graphs.";
}

async function draw() {
  const { layer } = state;
  layer.rows ??= await rowsOf(layer);
  byId("caption").textContent = `${counted(down.length, "graph")}; ${layer.label}, ${layer.remark}`;
  byId(`dim-${layer.dim}`).checked = true;
  byId("graph").selectedIndex = state.graph;
  byId("embedding-panel").hidden = !layer.embedding;
  showNearest(layer);
  await Promise.all([drawMap(layer), layer.embedding && drawEmbedding(layer)]);
}

showHeading(
  "Comparison",
  ({ dim }) => homology(dim),
  (layer) => update({ layer }),
);
fill(
  byId("graph"),
  down.map((name) => new Option(name)),
);
byId("graph").oninput = ({ target }) => update({ graph: target.selectedIndex });
update();
