// What the page says in words: of the chosen node, and of what it leaves out.

const SIGNS = { chosen: "●", target: "◆", source: "■" };

const sign = (role) =>
  make("span", { style: `color: ${ROLES[role].colour}`, ariaHidden: true }, SIGNS[role]);

/** A heading, and a button for the node at that `end` of each edge. There are `total` in all. */
function relatives(id, heading, edges, end, total) {
  const buttons = edges.map((edge) => {
    const weight = edge.weight && edge.weight !== "1" ? ` ×${edge.weight}` : "";
    const frequency = edge.frequency === undefined ? "" : ` (${percent(edge.frequency)})`;
    return choice(`${edge[end].id}${weight}${frequency}`, () => choose(edge[end]));
  });
  const list = make("div", { id });
  const none = data.isPart ? "none among the graph's selected nodes" : "none";
  fill(list, total ? buttons : [none]);
  const count = total ? make("output", { id: `${id}-count` }, share(edges.length, total)) : "";
  return [make("h3", {}, make("span", {}, ...heading), count), list];
}

/** Why a node's lists are cut, if they are. `passed` has the edges that the sliders leave. */
function omissions(node, passed) {
  const own = ({ edges, rivals }) =>
    edges.filter(({ source, target }) => source === node || target === node).length +
    rivals.filter(({ source }) => source === node).length;
  const absent = node.sources + node.targets + (node.rivals ?? 0) - own(state.layer);
  const hidden = own(state.layer) - own(passed);
  const reasons = [
    absent &&
      `Not listed: ${whole(absent)} that this page leaves out, by --top or --min-persistence.`,
    hidden && `The sliders hide ${whole(hidden)}.`,
    data.isPart && "The counts are of a selection from the graph, so there may be more.",
  ];
  return make(
    "p",
    { id: "omissions", className: "muted" },
    ...prose(reasons.filter(Boolean).join(" ")),
  );
}

function showRelatives(node, { edges, rivals }) {
  const those = (list, end) => list.filter((edge) => edge[end] === node);
  const lists = [
    ["targets", [sign("target"), " Targets: it dies into"], those(edges, "source"), "target"],
    ["sources", [sign("source"), " Sources: these die into it"], those(edges, "target"), "source"],
    ["rivals", ["Rivals, dotted: its targets in reruns"], those(rivals, "source"), "target"],
  ].filter(([id]) => id !== "rivals" || node.rivals);
  const shown = lists.flatMap((list) => relatives(...list, node[list[0]]));
  fill(byId("relatives"), [...shown, omissions(node, { edges, rivals })]);
}

let detailed;

function showDetails(view) {
  const { node, basin, nodes } = view;
  // What has not changed stays, so that it keeps the focus and is not read out again.
  const key = `${node?.id} ${basin?.label} ${nodes.length} ${state.frequency}`;
  if (key === detailed) return;
  detailed = key;
  showBasin(basin, chooseBasin);
  byId("basin-name").textContent = `Its basin, with the label ${basin?.label}`;
  if (node) {
    const noun = nounOf(node.dim);
    fill(byId("chosen"), [sign("chosen"), ` Node ${node.id}`, noun ? `, a ${noun}` : ""]);
    const lacks = data.network && node.dim === 0 && !basin;
    showFacts([...factsOf(node), ...(lacks ? [["Basin", "none of its own"]] : [])]);
    return showRelatives(node, view);
  }
  const advice = nodes.length ? "Click a node, or choose one from the list." : "No nodes";
  fill(byId("chosen"), basin ? [sign("chosen"), " A component that is not in the list"] : [advice]);
  showFacts(basin ? lifeOfBasin(basin) : []);
  const unlisted =
    "Its bar and its edges are drawn only if it is listed; a larger --top lists more.";
  fill(byId("relatives"), basin ? [make("p", { className: "muted" }, ...prose(unlisted))] : []);
}

function showRemarks() {
  const { picture } = data;
  const notes = [...data.notes];
  if (data.hasFrequency) {
    notes.push(
      `An edge's frequency is its share of ${data.runs ?? "the"} reruns; rarer ones are fainter.`,
    );
  }
  if (data.axis.strips.length) {
    notes.push(
      "Values far beyond the rest are squeezed into the grey strips of the bars and the diagram.",
    );
  }
  if (isVolume()) {
    notes.push(
      "Hollow sources and targets lie on other slices. A loop is thick where it runs in the slice.",
    );
  }
  if (!picture && data.layers.some(({ nodes }) => Array.isArray(nodes[0]?.bornAt))) {
    notes.push("A graph file holds no pixels. To see them, run ppg plot IMAGE --graph FILE.");
  }
  showNotes(notes);
  fill(
    byId("key"),
    Object.keys(SIGNS).flatMap((role) => [sign(role), ` ${role}\u2003`]),
  );
}
