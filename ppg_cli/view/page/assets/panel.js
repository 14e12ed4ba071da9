// A panel that Plotly draws. The page itself keeps its zoom, and works out what a click has hit.

const REACH = 2; // how far beyond its rim a marker takes a click, in pixels of the screen
const STEADY = 4; // how far the pointer may move during a click

function axis(title, more) {
  const line = { showline: true, linecolor: MUTED, ticks: "outside", tickcolor: MUTED };
  const plain = { showgrid: false, zeroline: false, automargin: true };
  return { title: { text: title, standoff: 6 }, ...line, ...plain, ...more };
}

/** `state.windows` has the ranges to which the user has zoomed. Panels may share a window. */
const windowsWithout = (name) => ({ ...state.windows, [name]: undefined });

function goBack({ layout, roles }) {
  const zoom = state.zoom && !layout.scene && roles.window !== "picture";
  update({ windows: windowsWithout(roles.window), zoom, turns: state.turns + !!layout.scene });
}

/** The point of the axes that lies under the pointer, and the `mark` there if there is one. */
function underPointer(panel, { clientX, clientY }) {
  if (panel.layout.scene) return { mark: panel.hovered };
  const { left, bottom, width, height } = panel.querySelector(".nsewdrag").getBoundingClientRect();
  const [[x0, x1], [y0, y1]] = [panel.layout.xaxis.range, panel.layout.yaxis.range];
  const [perX, perY] = [width / (x1 - x0), height / (y1 - y0)];
  const [x, y] = [x0 + (clientX - left) / perX, y0 + (bottom - clientY) / perY];
  let [mark, least] = [null, Infinity];
  for (const trace of panel.data) {
    if (!trace.mode?.includes("markers") || trace.hoverinfo === "skip") continue;
    trace.customdata.forEach((index, k) => {
      const apart = Math.hypot((trace.x[k] - x) * perX, (trace.y[k] - y) * perY);
      if (apart <= Math.min(least, trace.marker.size / 2 + REACH)) {
        [mark, least] = [{ name: trace.name, index }, apart];
      }
    });
  }
  return { x, y, mark };
}

/** A double click begins with a click, so it takes back whatever that one chose. */
function watchClicks(panel) {
  let press, before;
  const listen = (target, type, handler) => target.addEventListener(type, handler, true);
  listen(panel, "pointerdown", (event) => {
    const isOnPlot = event.button === 0 && event.target.closest(".nsewdrag, canvas");
    press = isOnPlot && { x: event.clientX, y: event.clientY, found: underPointer(panel, event) };
  });
  listen(panel, "mousedown", ({ detail }) => press && (press.isRepeat = detail > 1));
  listen(window, "pointerup", ({ clientX, clientY }) => {
    const ended = press;
    press = null;
    if (!ended || Math.hypot(clientX - ended.x, clientY - ended.y) > STEADY) return;
    if (ended.isRepeat) {
      Object.assign(state, before);
      return goBack(panel);
    }
    before = { ...state };
    panel.roles.click?.(ended.found);
  });
}

function watch(panel) {
  watchClicks(panel);
  panel.on("plotly_hover", ({ points: [{ data: trace, customdata: index }] }) => {
    panel.hovered = index === undefined ? null : { name: trace.name, index };
  });
  panel.on("plotly_unhover", () => (panel.hovered = null));
  panel.on("plotly_relayout", (change) => {
    if (!Object.keys(change).some((name) => /^[xy]axis\.range/.test(name))) return;
    const { xaxis, yaxis } = panel.layout;
    const ranges = { xaxis: [...xaxis.range], yaxis: [...yaxis.range] };
    update({ windows: { ...state.windows, [panel.roles.window]: ranges } });
  });
  new ResizeObserver(() => {
    const { clientWidth: width, clientHeight: height, layout } = panel;
    const fits = width === layout.width && height === layout.height;
    if (width && !fits) update({ resizes: state.resizes + 1 });
  }).observe(panel);
}

let drawings = 0;

/** Draw a panel. Its `roles` are what a `click` does, and the name of its `window`. */
async function plot(id, traces, own, roles = {}) {
  const panel = byId(id);
  const isNew = !panel.data;
  panel.roles = { window: id, ...roles };
  const layout = {
    font: { family: "system-ui, sans-serif", size: 12, color: INK },
    margin: { l: 48, r: 12, t: 22, b: 40 },
    hoverlabel: { bgcolor: "white", font: { color: INK } },
    hovermode: "closest",
    hoverdistance: REACH,
    showlegend: false,
    width: panel.clientWidth,
    height: panel.clientHeight,
    uirevision: `turn ${state.turns}`, // which keeps the camera, and the choice of zoom or pan
    ...own,
  };
  for (const name of own.scene ? [] : ["xaxis", "yaxis"]) {
    const range = state.windows[panel.roles.window]?.[name];
    const zoomed = range && { range: [...range], autorange: false };
    layout[name] = { ...layout[name], ...zoomed, uirevision: ++drawings };
  }
  const home = { name: "Go back", icon: Plotly.Icons.home, click: () => goBack(panel) };
  const modeBarButtons = [["toImage", ...(own.scene ? [] : ["zoom2d", "pan2d"]), home]];
  const config = { displaylogo: false, showTips: false, doubleClick: false, modeBarButtons };
  await Plotly.react(panel, traces, layout, config);
  if (isNew) watch(panel);
}

/** What the state of every page begins with. */
const PANEL_STATE = { windows: {}, turns: 0, resizes: 0 };
