// Basins and the throats between them: their tables, their shapes and colours, and their words.

const TYPED = { Float64: Float64Array, Float32: Float32Array, Int32: Int32Array };
const basins = [];
const throats = [];

/** The rows of a table that `basins._table` wrote. */
async function rowsOf(table) {
  const rows = [];
  for (const [name, { type, width, bytes }] of Object.entries(table)) {
    const numbers = new TYPED[type](await unpacked(bytes));
    for (let k = 0; k < numbers.length / (width ?? 1); k++) {
      rows[k] ??= { row: k };
      rows[k][name] = width ? [...numbers.subarray(k * width, (k + 1) * width)] : numbers[k];
    }
  }
  return rows;
}

async function openNetwork() {
  for (const basin of await rowsOf(data.network.basins)) basins.push({ ...basin, throats: [] });
  for (const throat of await rowsOf(data.network.throats)) {
    throats.push(throat);
    throat.ends = throat.ends.map((row) => basins[row]);
    for (const basin of throat.ends) basin.throats.push(throat);
  }
}

const beyond = (throat, basin) => throat.ends.find((end) => end !== basin);

/** The number of a pixel in the held image: one more than its basin's row, or 0. */
function numberAt(pixel) {
  const { shape, steps, numbers } = data.picture.held;
  const strides = stridesOf(shape);
  return numbers[pixel.reduce((sum, x, a) => sum + Math.floor(x / steps[a]) * strides[a], 0)];
}

const basinAt = (pixel) => basins[numberAt(pixel) - 1];

/** The mask of a basin, from the held image. A box that passes a periodic seam spans that axis. */
function maskOf({ row, box }) {
  const { shape: sides, steps, numbers } = data.picture.held;
  const spans = data.picture.shape.map((n, a) => {
    const [start, stop] = box[2 * a + 1] > n ? [0, n] : box.slice(2 * a, 2 * a + 2);
    return [Math.floor(start / steps[a]), Math.ceil(stop / steps[a])];
  });
  const [shape, strides] = [spans.map(([start, stop]) => stop - start), stridesOf(sides)];
  const bytes = new Uint8Array(Math.ceil(shape.reduce((x, y) => x * y) / 8));
  let bit = 0;
  (function sweep(a, offset) {
    for (let i = spans[a][0]; i < spans[a][1]; i++) {
      if (a + 1 < shape.length) sweep(a + 1, offset + i * strides[a]);
      else bytes[bit >> 3] |= (numbers[offset + i] === row + 1) << (bit++ & 7);
    }
  })(0, 0);
  return { start: spans.map(([start], a) => start * steps[a]), shape, steps, bytes };
}

/** The shape of a basin. Its mask is made when it is first needed. */
function basinShape(basin) {
  let mask = data.network.masks[basin.label];
  return (basin.shape ??= {
    size: basin.size,
    at: basin.birth_pixel,
    get mask() {
      return (mask ??= maskOf(basin));
    },
  });
}

/** Hues a golden angle apart, so that basins with near labels differ. */
function colourOf({ label }) {
  const [hue, light] = [(137.508 * label) % 360, [0.5, 0.65, 0.4][label % 3]];
  const swing = 0.7 * Math.min(light, 1 - light);
  return [0, 8, 4].map((n) => {
    const k = (n + hue / 30) % 12;
    return Math.round(255 * (light - swing * Math.max(-1, Math.min(k - 3, 9 - k, 1))));
  });
}

/** All the basins of the slice, each in its colour. On a curve, neighbours take turns at a few. */
function colouredTraces(opacity) {
  const { held } = data.picture;
  if (isCurve()) {
    const colours = [BLUE, ORANGE, GREEN, PURPLE];
    const turn = new Map([0, ...new Set(held.numbers)].map((number, k) => [number, k]));
    const numberOf = (index) => held.numbers[index / held.steps[state.axes[0]]];
    return colours.map((colour, k) =>
      curveTrace(
        held,
        "basins",
        colour,
        2,
        (i) => numberOf(i) && turn.get(numberOf(i)) % colours.length === k,
      ),
    );
  }
  const palette = () => [
    CLEAR,
    ...[...basins.map(colourOf), rgb(FAINT)].map((c) => [...c, 255 * opacity]),
  ];
  return [keptRaster("basins", held, held.numbers, palette, opacity)];
}

/** Under a signed distance, the value of a throat is its radius but for the sign. */
const throatValue = ({ value }) => (data.network.isDistance && !data.falling ? -value : value);
const valueName = () => (data.network.isDistance ? "radius" : "value");

function describedThroat(throat) {
  const value = withUnit(rounded(throatValue(throat)), data.network.unit);
  const [a, b] = throat.ends.map(({ label }) => label);
  return escaped(`throat between basins ${a} and ${b}: ${valueName()} ${value}`);
}

const visitThroat = (throat) => visit({ name: "throat", pixel: throat.pixel, throat });

/** The basin on the other side of the throat that the user has gone to, as a shape to draw. */
function acrossThroat(basin) {
  const throat = state.spot?.throat;
  return basin && throat ? [{ shape: basinShape(beyond(throat, basin)), colour: SKY }] : [];
}

const clickable = (own) => ({
  customdata: own.map(({ row }) => row),
  hovertext: own.map(describedThroat),
});

function throatsOnSlice(basin) {
  const here = basin.throats.filter(({ pixel }) => isOnSlice(pixel));
  const marker = { size: 9, color: YELLOW, line: { color: INK, width: 1 } };
  const pixels = here.map(({ pixel }) => pixel);
  return pixelMarkers(data.picture.held, "throats", pixels, marker, clickable(here));
}

function throatsInSpace(basin) {
  const marker = { size: 5, color: YELLOW, line: { color: INK, width: 1 } };
  const pixels = basin.throats.map(({ pixel }) => pixel);
  return spaceMarkers("throats", pixels, marker, clickable(basin.throats));
}

/** The life of a basin's node, where the page has no more of that. */
function lifeOfBasin({ birth, death, birth_pixel: bornAt }) {
  const life = { birth, death, persistence: Math.abs(death - birth) };
  const texts = Object.entries(life).map(([name, x]) => [name, rounded(x, 6)]);
  const essential = !Number.isFinite(death);
  return lifeOf({ ...Object.fromEntries(texts), bornAt, essential }, data.network.unit);
}

function measuresOf(basin) {
  const d = data.picture.shape.length;
  const [volume, surface] = [["Length"], ["Area", "Perimeter"]][d - 1] ?? ["Volume", "Surface"];
  const axesWhere = (test) => {
    const axes = longAxes().sort().filter(test);
    return axes.length ? `along ${axes.length > 1 ? "axes" : "axis"} ${axes.join(", ")}` : "no";
  };
  const greys = [basin.grey_mean, basin.grey_min, basin.grey_max].map((x) => rounded(x));
  const isCount = !data.picture.unit && basin.volume === basin.size;
  return [
    ["Size", sizeOf("basin", basinShape(basin))],
    !isCount && [volume, measured(basin.volume, d)],
    surface && [surface, measured(basin.surface, d - 1)],
    ["Equivalent diameter", measured(basin.equivalent_diameter, 1)],
    ["Inscribed diameter", measured(basin.inscribed_diameter, 1)],
    !Number.isNaN(basin.grey_mean) && ["Mean grey", `${greys[0]} (${greys[1]} to ${greys[2]})`],
    ["Reaches the edge", axesWhere((a) => basin.touches[2 * a] || basin.touches[2 * a + 1])],
    data.network.hasCut && ["On a way across", axesWhere((a) => basin.connected[a])],
  ].filter(Boolean);
}

/** A row for each throat, the first to open first. One button goes to it, and one through it. */
function throatTable(basin, chooseBasin) {
  const own = basin.throats.toSorted((a, b) =>
    data.falling ? b.value - a.value : a.value - b.value,
  );
  const heading = make(
    "h3",
    {},
    `Throats: ${basin.neighbours ? share(own.length, basin.neighbours) : "none"}`,
  );
  if (!own.length) return [heading];
  const d = data.picture.shape.length;
  const titled = (name, unit) => [name, make("br"), unit ?? ""];
  const titles = [
    titled(capital(valueName()), data.network.unit),
    titled(d === 2 ? "Contact" : "Area", unitTo(d - 1)),
    titled("Length", unitTo(1)),
    ["Leads to"],
  ];
  const rows = own.map((throat) => {
    const other = beyond(throat, basin);
    const cells = [
      button(rounded(throatValue(throat)), () => visitThroat(throat), "Show this throat"),
      rounded(throat.area),
      rounded(throat.length),
      choice(`basin ${other.label}`, () => chooseBasin(other)),
    ];
    return make("tr", {}, ...cells.map((cell) => make("td", {}, cell)));
  });
  const head = make("tr", {}, ...titles.map((title) => make("th", {}, ...title)));
  const body = make("tbody");
  fill(body, rows);
  return [
    heading,
    make("div", { id: "throats" }, make("table", {}, make("thead", {}, head), body)),
  ];
}

function showBasin(basin, chooseBasin) {
  byId("basin").hidden = !basin;
  showFacts(basin ? measuresOf(basin) : [], "measures");
  fill(byId("throat-list"), basin ? throatTable(basin, chooseBasin) : []);
}
