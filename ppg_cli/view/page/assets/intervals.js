// The bars and the diagram, both with the edges.

const ROLES = {
  other: { colour: MUTED, symbol: "circle" },
  source: { colour: GREEN, symbol: "square", side: "bottom right" },
  target: { colour: BLUE, symbol: "diamond", side: "top center" },
  chosen: { colour: VERMILION, symbol: "circle" },
};
const MAX_NAMED = 25;

const described = (node) => `node ${node.id}: ${node.birth} to ${node.death}`;

/** A trace of markers for each role. `place` gives a node's x and y. */
function markers(view, nodes, place, { size, outline = "white" }) {
  return Object.entries(ROLES).map(([role, { colour, symbol, side = "top right" }]) => {
    const own = nodes.filter((node) => view.role(node) === role).reverse();
    const isMarked = role !== "other";
    return {
      name: role,
      mode: isMarked && own.length <= 3 ? "markers+text" : "markers",
      x: own.map((node) => place(node)[0]),
      y: own.map((node) => place(node)[1]),
      customdata: own.map((node) => node.rank),
      text: own.map((node) => `${node.id}`),
      textposition: side,
      textfont: { shadow: "auto" },
      hovertext: own.map(described),
      hoverinfo: "text",
      cliponaxis: false,
      marker: {
        symbol,
        color: colour,
        size: role === "chosen" ? size + 5 : size + 2 * isMarked,
        opacity: own.map((node) => (view.isFaded(node) ? 0.25 : 1)),
        line: { color: role === "chosen" ? INK : outline, width: role === "chosen" ? 2 : 1 },
      },
    };
  });
}

/** Traces of arrows, with shafts and heads for each look. `route` gives the points of an edge. */
function arrows(view, route) {
  const looks = new Map();
  for (const edge of [...view.edges, ...view.rivals.filter(({ source }) => source === view.node)]) {
    const role =
      edge.source === view.node ? "target" : edge.target === view.node ? "source" : "other";
    const look = { role, isRival: !edge.weight, trust: Math.round(5 * (edge.frequency ?? 1)) / 5 };
    const key = JSON.stringify(look);
    if (!looks.has(key)) looks.set(key, { ...look, routes: [] });
    looks.get(key).routes.push(route(edge));
  }
  const crowded = Math.max(0.25, Math.min(0.8, 3 / Math.sqrt(view.edges.length)));
  const markedLast = (a, b) => (a.role !== "other") - (b.role !== "other");
  return [...looks.values()].sort(markedLast).flatMap(({ role, isRival, trust, routes }) => {
    const [color, width, head, opacity] =
      role === "other" ? [INK, 0.8, 7, crowded] : [ROLES[role].colour, 1.6, 10, 1];
    const common = { hoverinfo: "skip", opacity: (0.15 + 0.85 * trust) * opacity };
    const along = (a) => routes.flatMap((points) => [...points.map((point) => point[a]), null]);
    const line = { color, width, dash: isRival ? "dot" : "solid" };
    // A head points away from the marker before it, which has no size.
    const ends = routes.flatMap((points) => points.slice(-2));
    const size = ends.map((_, k) => (k % 2) * head);
    const marker = {
      color,
      size,
      symbol: "arrow",
      angleref: "previous",
      standoff: 3,
      opacity: 1,
      line: { width: 0 },
    };
    return [
      {
        name: isRival ? "rivals" : "edges",
        mode: "lines",
        x: along(0),
        y: along(1),
        line,
        ...common,
      },
      {
        name: "heads",
        mode: "markers",
        x: ends.map(([x]) => x),
        y: ends.map(([, y]) => y),
        marker,
        ...common,
      },
    ];
  });
}

/** Its own ticks name the infinities. Once it is zoomed Plotly's serve better, unless it has strips. */
function valueAxis(panel, title) {
  const { range, ticks, texts, strips } = data.axis;
  const own = state.windows[panel] && !strips.length ? {} : { tickvals: ticks, ticktext: texts };
  return axis(escaped(data.axis[title]), { range: [...range], ...own });
}

/** The grey strips at the ends of an axis, into which far-out values are squeezed. */
function stripShapes(along, across) {
  const look = { type: "rect", layer: "below", fillcolor: "#ededed", line: { width: 0 } };
  const span = { [`${across}ref`]: "paper", [`${across}0`]: 0, [`${across}1`]: 1 };
  return data.axis.strips.map(([start, end]) => ({
    ...look,
    ...span,
    [`${along}0`]: start,
    [`${along}1`]: end,
  }));
}

function drawBars(view) {
  const { nodes, level } = view;
  const [left, right] = data.axis.range;
  const colours = nodes.map((node) =>
    view.role(node) === "other" ? FAINT : ROLES[view.role(node)].colour,
  );
  const rows = Math.max(nodes.length, 4);
  const width = Math.min(0.7, rows / 20);
  const bars = {
    name: "bars",
    type: "bar",
    orientation: "h",
    base: nodes.map((node) => node.from),
    x: nodes.map((node) => node.to - node.from),
    y: nodes.map((node) => node.rank),
    width,
    customdata: nodes.map((node) => node.rank),
    hovertext: nodes.map(described),
    hoverinfo: "text",
    marker: { color: colours, opacity: nodes.map((node) => (view.isFaded(node) ? 0.25 : 1)) },
  };
  // Edges of one value would hide each other if straight: the longer bow out further.
  const bowed = ({ source, target }) => {
    const drop = target.rank + width / 2 - source.rank;
    const bow = 0.05 * (right - left) * Math.sqrt(Math.abs(drop) / rows);
    return upTo(9).map((k) => [
      source.to + bow * Math.sin((Math.PI * k) / 8),
      source.rank + (drop * k) / 8,
    ]);
  };
  const marked = nodes.filter((node) => view.role(node) !== "other");
  const starts = markers(view, marked, (node) => [node.from, node.rank], {
    size: rows > 40 ? 4 : 8,
  });
  const named = nodes.length <= MAX_NAMED ? nodes : marked.filter((node) => node === view.node);
  const line = { type: "line", yref: "paper", x0: level, x1: level, y0: 0, y1: 1 };
  const spare = 0.6 + rows / 50;
  const layout = {
    xaxis: valueAxis("bars", "value"),
    yaxis: axis("node", {
      range: [rows - 1 + spare, -spare],
      tickvals: named.map((node) => node.rank),
      ticktext: named.map((node) => `${node.id}`),
    }),
    shapes: [
      ...stripShapes("x", "y"),
      ...(level === undefined ? [] : [{ ...line, line: { color: SKY, width: 2 } }]),
    ],
    hovermode: "y",
  };
  const silent = starts.map((trace) => ({ ...trace, mode: "markers", hoverinfo: "skip" }));
  const click = ({ y }) => nodes[Math.round(y)] && choose(nodes[Math.round(y)]);
  return plot("bars", [bars, ...arrows(view, bowed), ...silent], layout, { click });
}

function drawDiagram(view) {
  const [start, end] = data.axis.range;
  const point = (node) => [node.from, node.to];
  const diagonal = {
    type: "line",
    x0: start,
    y0: start,
    x1: end,
    y1: end,
    line: { color: FAINT, width: 1 },
  };
  const shapes = [...stripShapes("x", "y"), ...stripShapes("y", "x"), diagonal];
  if (view.level !== undefined) {
    const alive = { x0: start, x1: view.level, y0: view.level, y1: end };
    shapes.push({ type: "rect", ...alive, fillcolor: SKY, opacity: 0.2, line: { width: 0 } });
  }
  const traces = [
    ...arrows(view, ({ source, target }) => [point(source), point(target)]),
    ...markers(view, view.nodes, point, { size: 8 }),
  ];
  const layout = {
    xaxis: valueAxis("diagram", "birth"),
    yaxis: valueAxis("diagram", "death"),
    shapes: shapes.map((shape) => ({ ...shape, layer: "below" })),
  };
  const click = ({ mark }) => mark && choose(view.nodes[mark.index]);
  return plot("diagram", traces, layout, { click });
}
