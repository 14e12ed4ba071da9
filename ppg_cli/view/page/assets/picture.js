// The image, or its slice or its curve, with the nodes on it.

/** Where a node is marked: at its shape, or else where it is born or filled. */
function pixelOf(node) {
  const isVoid = node.dim > 0 && node.dim === longAxes().length - 1 && !node.essential;
  return shapeOf(node)?.at ?? (isVoid ? node.diesAt : node.bornAt);
}

/** Among basins, a node that has none is marked only if it bears on the chosen one. */
function nodeTraces(view) {
  const { held } = data.picture;
  const isHere = (node) => isOnSlice(pixelOf(node));
  const isMarked = (node) =>
    view.role(node) === "other"
      ? isHere(node) && (node.basin || !showsBasins())
      : node !== view.node;
  const place = (node) => placeOf(held, pixelOf(node));
  const dots = markers(view, view.nodes.filter(isMarked), place, { size: 6 });
  for (const { marker, customdata } of dots) {
    const solid = marker.symbol;
    marker.symbol = customdata.map((rank) => (isHere(view.nodes[rank]) ? solid : `${solid}-open`));
    marker.line.width = Math.max(marker.line.width, 1.5);
  }
  const chosen = view.node ? pixelOf(view.node) : view.basin?.birth_pixel;
  const others = dots.filter(({ name }) => name !== "chosen");
  return chosen ? [...others, ring(held, chosen, VERMILION)] : others;
}

/** A mark chooses what it stands for, and a pixel its basin or a region that holds it. */
function pictureClicked(mark, pixel) {
  if (mark?.name === "throats") return visitThroat(throats[mark.index]);
  if (mark) return choose(state.layer.nodes[mark.index]);
  if (!pixel) return;
  if (showsBasins()) {
    const basin = basinAt(pixel);
    return basin && update({ basin, node: basin.listed ?? null, spot: null });
  }
  const node = regionAt(pixel, listed(), ({ shapes }) => shapes.region, state.node);
  if (node) update({ node, basin: node.basin, spot: null });
}

function drawPicture(view) {
  const { held } = data.picture;
  const traces = [
    ...imageTraces(held, state.stop),
    ...(state.coloured && showsBasins() ? colouredTraces(0.45) : []),
    ...view.drawn.flatMap((each) => shapeTraces(held, each)),
    ...nodeTraces(view),
    ...(view.hasThroats ? [throatsOnSlice(view.basin)] : []),
  ];
  return plotSlice("picture", held, traces, view.shape ? [view.shape] : [], pictureClicked);
}

function drawShapesInSpace({ drawn, basin, hasThroats }) {
  const frame = spaceFrame(drawn.map(({ shape }) => shape));
  const traces = [planeTrace(frame), ...(hasThroats ? [throatsInSpace(basin)] : [])];
  return plotSpace(
    frame,
    drawn,
    traces,
    pictureClicked,
    hasThroats && basin.throats.length ? "Dots are throats." : "",
  );
}
