// The page of a graph: its state, the controls that change it, and the drawing of all from it.

const KEPT_COLOURS = [PURPLE, ORANGE, BLUE, GREEN];

const state = {
  layer: null,
  node: null,
  kept: [], // nodes that stay drawn
  kind: "region", // of shape, if the node has one
  stop: -1, // of the filtration; −1 is off
  count: 0, // of the layer's nodes that are long enough
  frequency: 0,
  axes: [], // of the slice
  pixel: [], // through which the slice passes
  zoom: false, // to the node's shape
  zoomed: [], // the panels that the user has zoomed
  resets: 0,
};

const listed = () => state.layer.nodes.slice(0, state.count);
const kindOf = ({ shapes }) => (shapes[state.kind] ? state.kind : Object.keys(shapes)[0]);
const shapeOf = (node) => node.shapes[kindOf(node)];

function choose(node) {
  update({ node, pixel: node && data.picture ? pixelOf(node) : state.pixel });
}

function chooseLayer(layer) {
  Object.assign(state, { layer, count: layer.nodes.length });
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
  const coloured = state.kept.map((each, k) => [each, KEPT_COLOURS[k % KEPT_COLOURS.length]]);
  const drawn = [...coloured.filter(([each]) => each !== node), [node, VERMILION]]
    .filter(([each]) => each && shapeOf(each))
    .map(([each, colour]) => ({ shape: shapeOf(each), colour }));
  const view = {
    nodes,
    node,
    edges,
    rivals,
    drawn,
    shape: node && shapeOf(node),
    level: data.levels.at[state.stop],
    role: (each) => roles.get(each) ?? "other",
    isFaded: ({ enters, leaves }) =>
      state.stop >= 0 && !(enters <= state.stop && state.stop < leaves),
  };
  await Promise.all(drawn.map(({ shape }) => opened(shape)));
  return view;
}

let intervalsDrawn;

async function draw() {
  const view = await currentView();
  showControls(view);
  showDetails(view);
  // The slices scroll more smoothly if the panels that they do not concern are left alone.
  const { layer, node, stop, count, frequency, zoomed, resets } = state;
  const key = [layer.dim, node?.id, stop, count, frequency, zoomed, resets].join(" ");
  const panels = key === intervalsDrawn ? [] : [drawBars(view), drawDiagram(view)];
  intervalsDrawn = key;
  if (data.picture) {
    showPictureControls(view);
    panels.push(drawPicture(view));
  }
  if (isVolume()) panels.push(drawSpace(view));
  await Promise.all(panels);
}

function showControls({ nodes, node, edges, isFaded }) {
  const { layer, stop } = state;
  const alive = nodes.filter((each) => !isFaded(each)).length;
  const entered = `${data.falling ? "≥" : "≤"} ${data.levels.texts[stop]}; ${alive} alive`;
  showValue("value", stop < 0 ? "off" : entered);
  showValue("persistence", nodes.at(-1)?.persistence ?? "");
  showValue("frequency", `${percent(state.frequency)}; ${counted(edges.length, "edge")}`);
  byId("count").textContent = [nodes.length, layer.total]
    .map((n) => n.toLocaleString("en"))
    .join(" of ");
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

function showPictureControls({ node }) {
  const kinds = Object.keys(node?.shapes ?? {});
  if (`${kinds}` !== `${[...byId("kind").options].map((option) => option.value)}`) {
    fill(
      byId("kind"),
      kinds.map((kind) => new Option(KINDS[kind], kind)),
    );
  }
  byId("kind").value = node && kindOf(node);
  byId("keep").checked = state.kept.includes(node);
  byId("clear").hidden = !state.kept.length;
  byId("clear").textContent = `Clear ${state.kept.length} kept`;
  for (const id of ["kind", "zoom", "keep"]) byId(id).disabled = !kinds.length;
  showSlicing();
}

/** Let edges hold their nodes, and list how many nodes each stop of least persistence leaves. */
function link(layer) {
  const { nodes, edges, rivals, dim } = layer;
  nodes.forEach((node, rank) => Object.assign(node, { rank, dim, shapes: node.shapes ?? {} }));
  for (const edge of [...edges, ...rivals]) {
    Object.assign(edge, { source: nodes[edge.source], target: nodes[edge.target] });
  }
  const lastOfEquals = nodes.filter(
    (node) => node.persistence !== nodes[node.rank + 1]?.persistence,
  );
  layer.counts = lastOfEquals.map((node) => node.rank + 1).reverse();
}

async function startPicture() {
  const { held } = data.picture;
  held.bytes = new Uint8Array(await unpacked(held.pixels));
  startSlicing();
  on("zoom", ({ checked }) => update({ zoom: checked }));
  on("kind", ({ value }) => {
    state.kind = value;
    choose(state.node);
  });
  byId("clear").onclick = () => update({ kept: [] });
  on("keep", ({ checked }) => {
    const others = state.kept.filter((node) => node !== state.node);
    update({ kept: checked ? [...others, state.node] : others });
  });
}

async function start() {
  data.layers.forEach(link);
  const layerName = ({ dim }) => homology(dim) + (nounOf(dim) ? ` ${nounOf(dim)}s` : "");
  showHeading("Persistence pairing graph", layerName, chooseLayer);
  byId("caption").textContent = data.caption;
  showNotes();

  byId("frequency-control").hidden = !data.hasFrequency;
  byId("picture-panel").hidden = !data.picture;
  byId("space-panel").hidden = byId("slicing").hidden = !isVolume();
  if (data.picture) document.querySelector("main").className = isVolume() ? "volume" : "image";
  if (data.picture) await startPicture();

  byId("value").max = data.levels.texts.length;
  on("value", ({ value }) => update({ stop: value - 1 }));
  on("persistence", ({ value }) => update({ count: state.layer.counts[value] }));
  on("frequency", ({ value }) => update({ frequency: value / 100 }));
  on("node", ({ selectedIndex }) => choose(state.layer.nodes[selectedIndex]));

  // The page opens on the longest node that dies.
  const reach = ({ nodes }) => {
    const node = nodes.find((each) => !each.essential);
    return node ? Math.abs(node.to - node.from) : -1;
  };
  chooseLayer(data.layers.reduce((best, layer) => (reach(layer) > reach(best) ? layer : best)));
}

await start();
