// An image with one long axis, as the graph of a function.

const isCurve = () => state.axes.length === 1;

/** The height of a sample; in a thinned signal, of the first of its stretch to enter. */
function heightAt(held, pixel) {
  if (!held) return 0;
  const [a] = state.axes;
  const height = held.curve.values[2 * Math.floor(pixel[a] / held.steps[a])];
  return Number.isNaN(height) ? null : height;
}

/** The curve where `has` an index. A thinned one goes to both extremes of each stretch. */
function curveTrace(held, name, color, width, has = () => true) {
  const [a] = state.axes;
  const ends = held.steps[a] > 1 ? [0, 1] : [0];
  const [x, y] = [[], []];
  for (let i = 0; i < held.shape[a]; i++) {
    for (const end of ends) {
      const height = held.curve.values[2 * i + end];
      x.push(i * held.steps[a]);
      y.push(has(i * held.steps[a]) && !Number.isNaN(height) ? height : null);
    }
  }
  const mode = x.length <= 200 ? "lines+markers" : "lines";
  return {
    name,
    mode,
    x,
    y,
    line: { color, width },
    marker: { size: 2 * width },
    hoverinfo: "skip",
  };
}

function shapeOnCurve(held, { shape: { mask }, colour }) {
  const [a] = state.axes;
  const part = mask && cut(mask, [a], state.pixel);
  const has = (index) => !mask || part.has(Math.floor((index - mask.start[a]) / mask.steps[a]));
  return curveTrace(held, "region", colour, 3, has);
}
