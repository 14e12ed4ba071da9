// What the page says in words: of the chosen node, and of what it leaves out.

const SIGNS = { chosen: "●", target: "◆", source: "■" };

const sign = (role) =>
  make("span", { style: `color: ${ROLES[role].colour}`, ariaHidden: true }, SIGNS[role]);

/** A heading, and a button for the node at that `end` of each edge. */
function relatives(id, heading, edges, end) {
  const buttons = edges.map((edge) => {
    const weight = edge.weight && edge.weight !== "1" ? ` ×${edge.weight}` : "";
    const frequency = edge.frequency === undefined ? "" : ` (${percent(edge.frequency)})`;
    const onclick = () => {
      byId("node").focus(); // the button is about to go
      choose(edge[end]);
    };
    return make("button", { onclick }, `${edge[end].id}${weight}${frequency}`);
  });
  const list = make("div", { id });
  fill(list, buttons.length ? buttons : ["none"]);
  return [make("h3", {}, ...heading), list];
}

let detailed;

function showDetails({ node, nodes, edges, rivals }) {
  // What has not changed stays, so that it keeps the focus and is not read out again.
  const key = `${node?.id} ${nodes.length} ${state.frequency}`;
  if (key === detailed) return;
  detailed = key;
  showFacts(node ? factsOf(node) : []);
  if (!node) {
    byId("chosen").textContent = nodes.length
      ? "Click a node, or choose one from the list."
      : "No nodes";
    return fill(byId("relatives"), []);
  }
  const noun = nounOf(node.dim);
  fill(byId("chosen"), [sign("chosen"), ` Node ${node.id}`, noun ? `, a ${noun}` : ""]);
  const those = (list, end) => list.filter((edge) => edge[end] === node);
  const others = those(rivals, "source");
  fill(byId("relatives"), [
    ...relatives(
      "targets",
      [sign("target"), " Targets: it dies into"],
      those(edges, "source"),
      "target",
    ),
    ...relatives(
      "sources",
      [sign("source"), " Sources: these die into it"],
      those(edges, "target"),
      "source",
    ),
    ...(others.length
      ? relatives("rivals", ["Rivals, dotted: its targets in reruns"], others, "target")
      : []),
  ]);
}

function showNotes() {
  const { picture, levels } = data;
  const notes = [...data.notes];
  if (data.hasFrequency) {
    notes.push(
      `An edge's frequency is its share of ${data.runs ?? "the"} reruns; rarer ones are fainter.`,
    );
  }
  if (isVolume()) {
    notes.push(
      "Hollow sources and targets lie on other slices. A loop is thick where it runs in the slice.",
    );
  }
  if (picture?.held.steps.some((step) => step > 1)) {
    const [whole, held, steps] = [picture.shape, picture.held.shape, picture.held.steps].map((x) =>
      x.join(" × "),
    );
    notes.push(
      `The image is thinned from ${whole} to ${held}, by steps of ${steps}. The graph is of the whole.`,
    );
  }
  if (picture && !levels.exact)
    notes.push(`Grey values are rounded to ${levels.texts.length} levels.`);
  if (!picture && data.layers.some(({ nodes }) => Array.isArray(nodes[0]?.bornAt))) {
    notes.push("A graph file holds no pixels. To see them, run ppg plot IMAGE --graph FILE.");
  }
  byId("notes").textContent = notes.join(" ");
  fill(
    byId("key"),
    Object.keys(SIGNS).flatMap((role) => [sign(role), ` ${role}\u2003`]),
  );
}
