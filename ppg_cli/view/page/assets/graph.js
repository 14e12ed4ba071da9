// The page of a graph: its state, the controls that change it, and the drawing of all from it.

const KEPT_COLOURS = [PURPLE, ORANGE, BLUE, GREEN];

const state = {
  ...SLICE_STATE,
  layer: null,
  node: null,
  basin: null, // the node's own, or that of a node which the page does not hold
  kept: [], // nodes that stay drawn
  kinds: {}, // for each dimension, the kind of shape to show if a node has it
  coloured: false, // whether all basins are
  stop: -1, // of the filtration; −1 is off
  count: 0, // of the layer's nodes that are persistent enough
  frequency: 0,
};

const listed = () => state.layer.nodes.slice(0, state.count);
const kindOf = ({ shapes, dim }) =>
  shapes[state.kinds[dim]] ? state.kinds[dim] : Object.keys(shapes)[0];
const shapeOf = (node) => node.shapes[kindOf(node)];
const showsBasins = () =>
  data.network && state.layer.dim === 0 && (state.kinds[0] ?? "basin") === "basin";

function choose(node) {
  update({
    node,
    basin: node?.basin,
    spot: null,
    ...(node && data.picture && reaching(pixelOf(node))),
  });
}

function chooseBasin(basin) {
  update({ node: basin.listed, basin, spot: null, ...reaching(basin.birth_pixel) });
}

function chooseLayer(layer) {
  Object.assign(state, { layer, count: layer.nodes.length, windows: windowsWithout("bars") });
  Object.assign(byId("persistence"), { max: Math.max(layer.counts.length - 1, 0), value: 0 });
  choose(layer.nodes.find((node) => !node.essential) ?? layer.nodes[0]);
}

/** All that the panels draw, as the state leaves it. */
async function currentView() {
  const nodes = listed();
  const node = state.node?.rank < state.count ? state.node : null;
  const passes = ({ source, target, frequency = 1 }) =>
    Math.max(source.rank, target.rank) < state.count && frequency >= state.frequency;
  const [edges, rivals] = [state.layer.edges.filter(passes), state.layer.rivals.filter(passes)];
  const roles = new Map([[node, "chosen"]]);
  for (const { source, target } of edges) {
    if (source === node) roles.set(target, "target");
    if (target === node) roles.set(source, "source");
  }
  const { basin } = state;
  const shape = node ? shapeOf(node) : basin && basinShape(basin);
  const kept = state.kept
    .map((each, k) => ({ shape: shapeOf(each), colour: KEPT_COLOURS[k % KEPT_COLOURS.length] }))
    .filter((each) => each.shape !== shape);
  const drawn = [...kept, ...acrossThroat(basin), { shape, colour: VERMILION }].filter(
    (each) => each.shape,
  );
  const view = {
    nodes,
    node,
    basin,
    edges,
    rivals,
    drawn,
    shape,
    hasThroats: Boolean(basin) && shape === basinShape(basin),
    level: data.levels.at[state.stop],
    role: (each) => roles.get(each) ?? "other",
    isFaded: ({ enters, leaves }) =>
      state.stop >= 0 && !(enters <= state.stop && state.stop < leaves),
  };
  // Regions are opened before any click, which must be answered before the next can undo it.
  const regions = data.picture && !showsBasins() ? nodes.map(({ shapes }) => shapes.region) : [];
  await Promise.all([...drawn.map((each) => each.shape), ...regions.filter(Boolean)].map(opened));
  return view;
}

let intervalsDrawn;

async function draw() {
  const view = await currentView();
  showControls(view);
  showDetails(view);
  // The slices scroll more smoothly if the panels that they do not concern are left alone.
  const { layer, node, stop, count, frequency, windows, resizes } = state;
  const zooms = [windows.bars, windows.diagram];
  const key = JSON.stringify([layer.dim, node?.id, stop, count, frequency, zooms, resizes]);
  const panels = key === intervalsDrawn ? [] : [drawBars(view), drawDiagram(view)];
  intervalsDrawn = key;
  if (data.picture) {
    showPictureControls(view);
    panels.push(drawPicture(view));
  }
  if (isVolume()) panels.push(drawShapesInSpace(view));
  await Promise.all(panels);
}

function showControls({ nodes, node, edges, isFaded }) {
  const { layer, stop } = state;
  const alive = nodes.filter((each) => !isFaded(each)).length;
  const entered = `${data.falling ? "≥" : "≤"} ${withUnit(`${data.levels.texts[stop]}`, data.unit)}; ${alive} alive`;
  showValue("value", stop < 0 ? "off" : entered);
  showValue("persistence", nodes.length ? withUnit(nodes.at(-1).persistence, data.unit) : "");
  showValue("frequency", `${percent(state.frequency)}; ${counted(edges.length, "edge")}`);
  byId("count").textContent = `${whole(nodes.length)} of ${whole(layer.total)}`;
  byId(`dim-${layer.dim}`).checked = true;
  const list = byId("node");
  if (list.length !== nodes.length || list.options[0]?.value !== `${nodes[0]?.id}`) {
    fill(
      list,
      nodes.map((each) => new Option(described(each), each.id)),
    );
  }
  list.selectedIndex = node?.rank ?? -1;
}

function showPictureControls({ node, basin }) {
  const kinds = Object.keys(node?.shapes ?? (basin ? { basin } : {}));
  if (`${kinds}` !== `${[...byId("kind").options].map((option) => option.value)}`) {
    fill(
      byId("kind"),
      kinds.map((kind) => new Option(KINDS[kind], kind)),
    );
  }
  byId("kind").value = node ? kindOf(node) : kinds[0];
  byId("keep").checked = state.kept.includes(node);
  byId("clear").hidden = !state.kept.length;
  byId("clear").textContent = `Clear ${state.kept.length} kept`;
  byId("kind").disabled = byId("zoom").disabled = !kinds.length;
  byId("keep").disabled = !node || !kinds.length;
  byId("coloured").parentElement.hidden = !showsBasins();
  showSlicing();
}

/** Let nodes hold their basins and edges their nodes, and count what each least persistence leaves. */
function link(layer) {
  const { nodes, edges, rivals, dim } = layer;
  nodes.forEach((node, rank) => Object.assign(node, { rank, dim, shapes: node.shapes ?? {} }));
  const byLabel = new Map(basins.map((basin) => [basin.label, basin]));
  for (const node of nodes.filter(({ label }) => byLabel.has(label))) {
    node.basin = Object.assign(byLabel.get(node.label), { listed: node });
    node.shapes = { basin: basinShape(node.basin), ...node.shapes };
  }
  for (const edge of [...edges, ...rivals]) {
    Object.assign(edge, { source: nodes[edge.source], target: nodes[edge.target] });
  }
  const lastOfEquals = nodes.filter(
    (node) => node.persistence !== nodes[node.rank + 1]?.persistence,
  );
  layer.counts = lastOfEquals.map((node) => node.rank + 1).reverse();
}

async function startPicture() {
  await Promise.all([openImage(data.picture.held), data.network && openNetwork()]);
  startSlicing();
  on("coloured", ({ checked }) => update({ coloured: checked }));
  on("kind", ({ value }) => {
    state.kinds = { ...state.kinds, [state.layer.dim]: value };
    choose(state.node);
  });
  byId("clear").onclick = () => update({ kept: [] });
  on("keep", ({ checked }) => {
    const others = state.kept.filter((node) => node !== state.node);
    update({ kept: checked ? [...others, state.node] : others });
  });
}

async function start() {
  showHeading("Persistence pairing graph");
  showLayers(layerName, chooseLayer);
  showRemarks();

  byId("frequency-control").hidden = !data.hasFrequency;
  byId("picture-panel").hidden = !data.picture;
  byId("space-panel").hidden = !isVolume();
  if (data.picture) document.querySelector("main").className = isVolume() ? "volume" : "image";
  if (data.picture) await startPicture();
  data.layers.forEach(link);

  byId("value").max = data.levels.texts.length;
  on("value", ({ value }) => update({ stop: value - 1 }));
  on("persistence", ({ value }) =>
    update({ count: state.layer.counts[value], windows: windowsWithout("bars") }),
  );
  on("frequency", ({ value }) => update({ frequency: value / 100 }));
  on("node", ({ selectedIndex }) => choose(state.layer.nodes[selectedIndex]));

  // The page opens on the most persistent node that dies.
  const reach = ({ nodes }) => {
    const node = nodes.find((each) => !each.essential);
    return node ? Math.abs(node.to - node.from) : -1;
  };
  chooseLayer(data.layers.reduce((best, layer) => (reach(layer) > reach(best) ? layer : best)));
}

await start();
