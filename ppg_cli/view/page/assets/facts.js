// A node in words.

const KINDS = { region: "region", short: "short cycle", birth: "birth cycle" };

function nounOf(dim) {
  if (dim === 2 && data.picture && longAxes().length === 3) return "void";
  return ["component", "loop"][dim];
}

function eventAt(value, place) {
  if (place === undefined) return value;
  return `${value} at ${Array.isArray(place) ? `[${place.join(", ")}]` : place}`;
}

function sizeOf(kind, { size, cells, mask, segments }) {
  if (cells)
    return cells.join(", ") + (size > cells.length ? `, and ${size - cells.length} more` : "");
  const { voxel, unit } = data.picture;
  let text = counted(
    size,
    segments ? "edge" : kind !== "region" ? "cell" : isVolume() ? "voxel" : "pixel",
  );
  if (kind === "region" && unit) {
    const measure = longAxes().reduce((product, a) => product * voxel[a], size);
    text += `, ${measure.toLocaleString("en", { maximumSignificantDigits: 4 })} ${unit}${["", "²", "³", "⁴"][longAxes().length - 1]}`;
  }
  return (
    text +
    (mask?.steps.some((step) => step > 1) ? `; drawn at steps of ${mask.steps.join(" × ")}` : "")
  );
}

function factsOf(node) {
  const facts = [
    ["Born", eventAt(node.birth, node.bornAt)],
    ["Dies", node.essential ? "never" : eventAt(node.death, node.diesAt)],
    ["Persistence", node.persistence],
  ];
  for (const [kind, shape] of Object.entries(node.shapes)) {
    facts.push([KINDS[kind].replace(/^./, (letter) => letter.toUpperCase()), sizeOf(kind, shape)]);
  }
  if (node.inPlace !== undefined) facts.push(["In place", `in ${percent(node.inPlace)} of reruns`]);
  return facts;
}
