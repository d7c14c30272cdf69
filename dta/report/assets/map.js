// The map of a run, from the data of mapdata.py. Names reach the page only as text nodes.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const { roads, times } = data;
  const all = roads.id.map((_, road) => road);
  const mostOf = (rows, from, to) => rows.reduce((most, row) => Math.max(most, ...(row || []).slice(from, to)), 1);
  const mostVolume = [mostOf(roads.volume, 0, 1), mostOf(roads.volume, 1)];
  const mostWaiting = mostOf(roads.waiting, 0, 1);
  const [LEAST_QUEUE, fullQueue] = [5, Math.max(mostWaiting, 200)];
  const state = { layer: "delay", frame: 0, chosen: [], pointed: -1, timer: 0 };
  const view = new MapView(byId("canvas"), data.size, paint);
  let drawn = [];

  const LAYERS = {
    delay: {
      value: (road, frame) => (roads.delayTenths[road][frame] < 0 ? null : roads.delayTenths[road][frame] / 10),
      weight: (road, frame) => Math.sqrt(roads.volume[road][frame] / mostVolume[Math.sign(frame)]),
      text: (seconds) => (seconds < 120 ? `${seconds.toFixed(1)} s` : `${(seconds / 60).toFixed(1)} min`),
      without: "no traffic",
      history: "Delay by period",
      note: "Wider lines carry more vehicles.",
    },
    lanes: {
      value: (road, frame) => (roads.gainHundredths[road] ? roads.gainHundredths[road][frame] / 100 : null),
      weight: (road) => (roads.gainHundredths[road] ? 0.75 : 0),
      text: (lanes) => `${lanes.toFixed(2)} lanes`,
      without: "not reversible",
      history: "Lanes gained or lost by period",
      note: "Turn bays count for their share of the length.",
    },
  };

  function colourOf(value) {
    const { breaks, colours } = data.scales[state.layer];
    return value === null ? data.colours.faint : colours[breaks.filter((limit) => value >= limit).length];
  }

  function paint() {
    const { frame } = state;
    const layer = LAYERS[state.layer];
    const base = Math.min(Math.max(view.width / 13 / Math.sqrt(all.length), 1.1) * Math.sqrt(view.zoom), 6);
    drawn = [];
    for (const road of all) {
      const width = base * (0.5 + 1.3 * layer.weight(road, frame));
      const pixels = view.project(roads.points[road], roads.twin[road] * data.hand * (width / 2 + base / 5));
      const value = layer.value(road, frame);
      if (pixels) drawn.push({ road, pixels, width, value, rank: value === null ? -1 : Math.abs(value) });
    }
    drawn.sort((a, b) => a.rank - b.rank);
    const among = (wanted) => drawn.filter(({ road }) => wanted.has(road));
    for (const { pixels, width } of among(new Set(data.gridlock))) {
      view.stroke(pixels, data.colours.gridlock, width + 14, "round");
    }
    const marked = among(new Set([...state.chosen, state.pointed]));
    for (const { pixels, width } of marked) view.stroke(pixels, "#1c2430", width + 9, "round");
    for (const { pixels, width } of marked) view.stroke(pixels, "#fff", width + 5, "round");
    for (const { pixels, width, value } of drawn) {
      view.stroke(pixels, colourOf(value), width);
      view.arrow(pixels, width);
    }
    for (const { road, pixels } of state.layer === "delay" ? drawn : []) {
      const waiting = roads.waiting[road] && roads.waiting[road][frame];
      if (waiting >= LEAST_QUEUE) view.circle(pixels[0], 2 + 14 * Math.sqrt(waiting / fullQueue), "#0067a3");
    }
    showScale();
  }

  function showScale() {
    if (!data.metresPerUnit) return;
    const most = (120 / view.scale) * data.metresPerUnit;
    const power = 10 ** Math.floor(Math.log10(most));
    const metres = power * ([5, 2].find((step) => step * power <= most) ?? 1);
    byId("scale").style.width = `${(120 * metres) / most}px`;
    byId("scale").textContent = metres >= 1000 ? `${metres / 1000} km` : `${+metres.toPrecision(1)} m`;
  }

  function element(name, className, ...children) {
    const made = Object.assign(document.createElement(name), { className });
    made.append(...children);
    return made;
  }

  function showLegend() {
    const { title, colours, labels } = data.scales[state.layer];
    const key = (colour, label, shape = "") => {
      const swatch = element("i", shape);
      swatch.style.background = colour;
      return element("li", "", swatch, label);
    };
    const keys = labels.map((label, i) => key(colours[i], label)).reverse();
    keys.push(key(data.colours.faint, LAYERS[state.layer].without));
    if (data.gridlock.length) keys.push(key(data.colours.gridlock, "gridlock at the end"));
    if (state.layer === "delay" && mostWaiting >= LEAST_QUEUE) keys.push(key("", "queue at an origin", "queue"));
    byId("legend-title").textContent = title;
    byId("legend").replaceChildren(...keys);
    const side = data.hand > 0 ? "right" : "left";
    byId("legend-note").textContent = `${LAYERS[state.layer].note} Each direction keeps to its ${side}.`;
  }

  function history(road) {
    const layer = LAYERS[state.layer];
    const values = times.slice(1).map((_, period) => layer.value(road, period + 1));
    const most = Math.max(...values.map(Math.abs));
    const bars = values.map((value, period) => {
      const bar = element("i", state.frame && state.frame !== period + 1 ? "other" : "");
      Object.assign(bar.style, { height: `${(100 * Math.abs(value)) / most}%`, background: colourOf(value) });
      return bar;
    });
    const caption = element("p", "about", `${layer.history}, up to ${layer.text(most)}`);
    return most ? [element("div", "history", ...bars), caption] : [];
  }

  function showDetail() {
    const road = state.pointed >= 0 ? state.pointed : state.chosen[0];
    if (road === undefined) {
      const hint = "Point at a road for its figures. Drag to move, scroll to zoom.";
      return byId("detail").replaceChildren(element("p", "about", hint));
    }
    const [delay, gain] = [LAYERS.delay, LAYERS.lanes].map((layer) => layer.value(road, state.frame));
    const built = roads.built[road];
    const facts = [
      ["Vehicles entering", roads.volume[road][state.frame].toLocaleString("en")],
      ["Delay per vehicle", delay === null ? "no traffic" : LAYERS.delay.text(delay)],
      ["Lanes", gain === null ? `${built}` : `${(built + gain).toFixed(2)} (built ${built})`],
    ];
    if (roads.waiting[road]) {
      const label = state.frame ? `Origin queue, ${times[state.frame]}` : "Origin queue, peak";
      facts.push([label, roads.waiting[road][state.frame].toLocaleString("en")]);
    }
    byId("detail").replaceChildren(
      element("h3", "", `Link ${roads.id[road]}`, element("span", "name", roads.name[road])),
      element("p", "about", `From node ${roads.from[road]} to ${roads.to[road]}`),
      element("dl", "", ...facts.flatMap(([label, text]) => [element("dt", "", label), element("dd", "", text)])),
      ...history(road),
    );
  }

  function update(change) {
    Object.assign(state, change);
    const { frame } = state;
    const period = frame ? `${times[frame - 1]} to ${times[frame]}` : `Whole run, ${times[0]} to ${times.at(-1)}`;
    byId("time").value = frame;
    byId("time").setAttribute("aria-valuetext", period);
    byId("period").textContent = period;
    byId("play").textContent = state.timer ? "Pause" : "Play";
    for (const name in LAYERS) byId(`show-${name}`).setAttribute("aria-pressed", name === state.layer);
    showLegend();
    showDetail();
    view.redraw();
  }

  function pause(change) {
    clearInterval(state.timer);
    update({ ...change, timer: 0 });
  }

  function play() {
    const advance = () => update({ frame: (state.frame % (times.length - 1)) + 1 });
    state.timer = setInterval(advance, times.length > 40 ? 250 : 800);
    advance();
  }

  /** Mark roads and bring them into view. The details are of the one with the most delay. */
  function choose(found) {
    const lost = (road) => roads.delayTenths[road][0] * roads.volume[road][0];
    const chosen = found.sort((a, b) => lost(b) - lost(a)).slice(0, 500);
    if (chosen.length) view.showLines(chosen.map((road) => roads.points[road]));
    update({ chosen, pointed: -1 });
  }

  function find(text) {
    const exact = all.filter((road) => roads.id[road] === text);
    const named = (road) => text && roads.name[road].toLowerCase().includes(text.toLowerCase());
    choose(exact.length ? exact : all.filter(named));
    if (text && !state.chosen.length) byId("detail").replaceChildren(element("p", "about", "No such link."));
  }

  view.onPoint = (x, y, clicked) => {
    let [pointed, least] = [-1, 10];
    for (const { road, pixels } of drawn) {
      const distance = MapView.distance(pixels, x, y);
      if (distance < least) [pointed, least] = [road, distance];
    }
    if (clicked) update({ pointed, chosen: pointed < 0 ? [] : [pointed] });
    else if (pointed !== state.pointed) update({ pointed });
  };
  for (const layer in LAYERS) byId(`show-${layer}`).onclick = () => update({ layer });
  if (!roads.gainHundredths.some(Boolean)) {
    Object.assign(byId("show-lanes"), { disabled: true, title: "No road of this run is reversible" });
  }
  byId("time").max = times.length - 1;
  byId("time").oninput = (event) => pause({ frame: +event.target.value });
  byId("play").onclick = () => (state.timer ? pause({}) : play());
  byId("zoom-in").onclick = () => view.zoomBy(1.6);
  byId("zoom-out").onclick = () => view.zoomBy(1 / 1.6);
  byId("zoom-fit").onclick = () => view.showAll();
  byId("find").oninput = (event) => find(event.target.value.trim());
  for (const button of document.querySelectorAll("button.place")) {
    button.onclick = () => {
      const { road: link, node } = button.dataset;
      choose(all.filter((road) => roads.id[road] === link || roads.to[road] === node));
      byId("map").scrollIntoView({ block: "nearest" });
    };
  }
  update({});
})();
