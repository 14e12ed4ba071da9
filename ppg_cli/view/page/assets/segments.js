// The page of a segmentation: coloured slices and the network, which share the chosen basin.

const persistenceOf = ({ birth, death }) => Math.abs(death - birth);
const inDiameter = (basin) => measured(basin.inscribed_diameter, 1);
const inVolume = (basin) => measured(basin.volume, data.picture.shape.length);
const inPersistence = (basin) => withUnit(rounded(persistenceOf(basin)), data.network.unit);
// The name of each order, what descends in it, and what the list says of a basin.
const ORDERS = [
  ["Largest first", ({ size }) => size, inVolume],
  ["Widest first", (basin) => basin.inscribed_diameter, inDiameter],
  ["Most persistent first", persistenceOf, inPersistence],
  [
    "Most throats first",
    (basin) => basin.neighbours,
    (basin) => counted(basin.neighbours, "throat"),
  ],
  ["By label", ({ label }) => -label, inVolume],
];

const state = { ...SLICE_STATE, listed: [], basin: null, coloured: true, sticks: true };

function chooseBasin(basin) {
  update({ basin, spot: null, ...reaching(basin.birth_pixel) });
}

function list([, key, text]) {
  state.listed = basins.toSorted((a, b) => key(b) - key(a) || 0);
  fill(
    byId("list"),
    state.listed.map((basin) => new Option(`basin ${basin.label}: ${text(basin)}`, basin.label)),
  );
  if (basins.length) chooseBasin(state.listed[0]);
  else update();
}

/** The lines from each throat to the middles of its basins, but for those round a periodic axis. */
function legsOf(own) {
  const { shape } = data.picture;
  const isDirect = ([from, to]) =>
    data.network.periodic.every((a) => Math.abs(from[a] - to[a]) <= shape[a] / 2);
  return own
    .flatMap(({ pixel, ends }) => ends.map(({ centroid }) => [centroid, pixel]))
    .filter(isDirect);
}

let allLegs = {};

/** A trace of the legs of some throats. `axes` has the image's axis for each of x, y and z. */
function stickTrace(name, own, axes, line) {
  const key = JSON.stringify(axes);
  const along = () => {
    const legs = legsOf(own);
    return Object.fromEntries(Object.entries(axes).map(([name, a]) => [name, coordinate(legs, a)]));
  };
  if (own === throats && allLegs.key !== key) allLegs = { key, points: along() };
  const type = "z" in axes ? "scatter3d" : "scatter";
  return {
    name,
    type,
    mode: "lines",
    ...(own === throats ? allLegs.points : along()),
    line,
    hoverinfo: "skip",
  };
}

function clicked(mark, pixel) {
  if (mark?.name === "throats") return visitThroat(throats[mark.index]);
  if (mark) return chooseBasin(basins[mark.index]);
  const basin = pixel && basinAt(pixel);
  if (basin) update({ basin, spot: null });
}

function drawSlice(drawn) {
  const [{ held }, { basin }] = [data.picture, state];
  const hasSticks = state.sticks && !isVolume() && !isCurve();
  const traces = [
    data.hasPixels || isCurve() ? imageTraces(held) : [],
    state.coloured ? colouredTraces(data.hasPixels ? 0.7 : 1) : [],
    drawn.flatMap((each) => shapeTraces(held, each)),
    hasSticks
      ? stickTrace("sticks", throats, plottedAxes(), {
          color: data.hasPixels ? "white" : INK,
          width: 1,
        })
      : [],
    basin ? throatsOnSlice(basin) : [],
    basin && isOnSlice(basin.birth_pixel) ? ring(held, basin.birth_pixel, VERMILION) : [],
  ];
  return plotSlice(
    "picture",
    held,
    traces.flat(),
    drawn.map(({ shape }) => shape),
    clicked,
  );
}

let allBalls = {};

/** Markers have their size on the screen, so it is chosen to suit a frame that is so `wide`. */
function ballTrace(own, wide) {
  const { clientWidth, clientHeight } = byId("space");
  const perLength = (0.2 * Math.min(clientWidth, clientHeight)) / wide;
  const key = `${perLength} ${state.axes}`;
  if (own === basins && allBalls.key === key) return allBalls.trace;
  const marker = {
    size: own.map((basin) => Math.max(perLength * basin.equivalent_diameter, 3)),
    color: own.map((basin) => `rgb(${colourOf(basin)})`),
    opacity: 1,
    line: { color: "white", width: 1 },
  };
  const more = {
    customdata: own.map(({ row }) => row),
    hovertext: own.map((basin) => escaped(`basin ${basin.label}: ${inVolume(basin)}`)),
  };
  const trace = spaceMarkers(
    "balls",
    own.map(({ centroid }) => centroid),
    marker,
    more,
  );
  if (own === basins) allBalls = { key, trace };
  return trace;
}

/** All of the network; or the chosen basin as it is, with its neighbours. */
function drawNetwork(drawn) {
  const { basin } = state;
  const isNear = state.zoom && basin;
  const balls = isNear ? basin.throats.map((throat) => beyond(throat, basin)) : basins;
  const middles = isNear ? balls.map(({ centroid }) => ({ box: centroid.map((x) => [x, x]) })) : [];
  const frame = spaceFrame(isNear ? [...drawn.map(({ shape }) => shape), ...middles] : []);
  const traces = [
    isNear ? [] : stickTrace("sticks", throats, spaceAxes(), { color: MUTED, width: 1 }),
    ballTrace(balls, Math.max(...frame.lengths)),
    basin
      ? stickTrace("own sticks", basin.throats, spaceAxes(), { color: VERMILION, width: 5 })
      : [],
    basin ? throatsInSpace(basin) : [],
  ];
  const remark = "Balls are in proportion to the basins' diameters.";
  return plotSpace(frame, drawn, traces.flat(), clicked, remark);
}

let detailed;

function showWords() {
  const { basin, listed } = state;
  byId("list").selectedIndex = listed.indexOf(basin);
  if (basin === detailed) return; // so that a button keeps the focus
  detailed = basin;
  byId("chosen").textContent = basin ? `Basin ${basin.label}, of node ${basin.node}` : "No basins";
  showFacts(basin ? lifeOfBasin(basin) : []);
  showBasin(basin, chooseBasin);
}

async function draw() {
  const { basin } = state;
  const drawn = basin
    ? [...acrossThroat(basin), { shape: basinShape(basin), colour: VERMILION }]
    : [];
  await Promise.all(drawn.map(({ shape }) => opened(shape)));
  showWords();
  showSlicing();
  await Promise.all([drawSlice(drawn), isVolume() && drawNetwork(drawn)]);
}

function showCounts() {
  const { total, totalThroats, hasCut } = data.network;
  const across = longAxes()
    .sort()
    .map((a) => [`… connected along axis ${a}`, percent(data.connectedPorosity[a])]);
  const shares = hasCut ? [["Share in basins (porosity)", percent(data.porosity)], ...across] : [];
  showFacts([["Basins", whole(total)], ["Throats", whole(totalThroats)], ...shares], "counts");
  byId("count").textContent = share(basins.length, total);
}

async function start() {
  showHeading("Segments");
  showNotes(data.notes);
  await Promise.all([openImage(data.picture.held), openNetwork()]);
  startSlicing();
  showCounts();
  if (!data.hasPixels) byId("picture-title").textContent = "Basins, as balls";
  byId("space-panel").hidden = !isVolume();
  byId("sticks").parentElement.hidden = isVolume() || isCurve();
  fill(
    byId("order"),
    ORDERS.map(([name]) => new Option(name)),
  );
  on("order", ({ selectedIndex }) => list(ORDERS[selectedIndex]));
  on("list", ({ selectedIndex }) => chooseBasin(state.listed[selectedIndex]));
  for (const id of ["coloured", "sticks"]) on(id, ({ checked }) => update({ [id]: checked }));
  list(ORDERS[0]);
}

await start();
