// A node in words.

const KINDS = { basin: "basin", region: "region", short: "short cycle", birth: "birth cycle" };

const capital = (text) => text.replace(/^./, (letter) => letter.toUpperCase());
const withUnit = (text, unit) => (unit && !text.includes("∞") ? `${text} ${unit}` : text);

function nounOf(dim) {
  if (dim === 2 && data.picture && longAxes().length === 3) return "void";
  return ["component", "loop"][dim];
}

const layerName = ({ dim }) => homology(dim) + (nounOf(dim) ? ` ${nounOf(dim)}s` : "");

/** The unit of a length, an area or a volume. Without a voxel size they are counts. */
function unitTo(power) {
  const { unit, shape } = data.picture;
  if (!power) return "";
  if (!unit) return power === 1 || power === shape.length ? lengthUnit() : "faces";
  return unit + ["", "²", "³", "⁴"][power - 1];
}

/** Counts of pixels and faces keep all their digits. */
const measured = (x, power) =>
  withUnit(rounded(x, !data.picture.unit && Number.isInteger(x) ? 7 : 4), unitTo(power));

/** A value and where it is reached. A pixel is a button that takes the picture there. */
function eventAt(name, value, place) {
  if (place === undefined) return value;
  if (!Array.isArray(place)) return `${value} at ${place}`;
  const text = `[${place.join(", ")}]`;
  if (!data.picture) return `${value} at ${text}`;
  const go = button(text, () => visit({ name, pixel: place }), "Show this pixel");
  return [`${value} at `, Object.assign(go, { id: `to-${name}` })];
}

function lifeOf({ birth, death, persistence, bornAt, diesAt, essential }, unit) {
  return [
    ["Born", eventAt("birth", withUnit(birth, unit), bornAt)],
    ["Dies", essential ? "never" : eventAt("death", withUnit(death, unit), diesAt)],
    ["Persistence", withUnit(persistence, unit)],
  ];
}

const thinning = (mask) =>
  mask?.steps.some((step) => step > 1) ? `; drawn at steps of ${mask.steps.join(" × ")}` : "";

function sizeOf(kind, { size, cells, mask, segments }) {
  if (cells) {
    return (
      cells.join(", ") + (size > cells.length ? `, and ${whole(size - cells.length)} more` : "")
    );
  }
  if (kind !== "region" && kind !== "basin")
    return counted(size, segments ? "edge" : "cell") + thinning(mask);
  const { voxel, unit } = data.picture;
  const measure = longAxes().reduce((product, a) => product * voxel[a], size);
  const inUnit = unit && kind === "region" ? `, ${measured(measure, longAxes().length)}` : "";
  return counted(size, isVolume() ? "voxel" : "pixel") + inUnit + thinning(mask);
}

function factsOf(node) {
  const facts = lifeOf(node, data.unit);
  for (const [kind, shape] of Object.entries(node.shapes)) {
    const more = shape.size > node.basin?.size ? ", with all that merges into it" : "";
    if (kind !== "basin") facts.push([capital(KINDS[kind]), sizeOf(kind, shape) + more]);
  }
  if (node.inPlace !== undefined) facts.push(["In place", `in ${percent(node.inPlace)} of reruns`]);
  return facts;
}
