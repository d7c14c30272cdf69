
// The map of a page, from the data of layers.py. Names reach the page only as text nodes.
(() => {
  const byId = (id) => document.getElementById(id);
  const data = JSON.parse(byId("map-data").textContent);
  const { roads, times } = data;
  const all = roads.id.map((_, road) => road);
  const periods = Math.max(times.length - 1, 0);
  const layers = Object.fromEntries(data.layers.map((layer) => [layer.key, layer]));
  const shown = data.layers.filter((layer) => layer.scale);
  const [LEAST_QUEUE, LANE_M, INK, QUEUED] = [5, 3.3, "#1c2430", "#e0301e"];
  // Below 1 the slider's `place` is the whole run. Its whole part is the period, and the rest how far in.
  const state = { layer: shown[0], place: 0, chosen: [], pointed: -1, junction: null, playing: false };
  const view = new MapView(byId("canvas"), data.size, paint);
  const baseMap = data.tiles && new BaseMap(view, data.tiles);
  const junctions = (data.junctions?.list ?? []).map((packed) => new Junction(packed, data));
  const [zones, ZONE, FEW] = [data.zones ?? [], "#2a8c7a", 250];
  let [drawn, traffic, request, scrolling, described] = [[], null, 0, 0, ""];

  const frameNow = () => Math.floor(state.place);
  const isLive = () => traffic && state.place >= 1 && byId("vehicles").checked;

  function valueOf(layer, road, frame) {
    const packed = layer.values[road]?.[frame] ?? null;
    return packed === null ? null : packed / 10 ** layer.digits;
  }

  /** The largest size of a layer's values, in the whole run or in any period. */
  function mostOf(layer, frame) {
    layer.most ??= [[0, 1], [1]].map((part) =>
      layer.values.reduce((most, row) => Math.max(most, ...(row || []).slice(...part).map(Math.abs)), 1));
    return layer.most[Math.sign(frame)] / 10 ** layer.digits;
  }

  function textOf({ unit, digits, signed, without }, value) {
    if (value === null) return without;
    if (unit === "s" && Math.abs(value) >= 120) [value, unit] = [value / 60, "min"];
    const options = { minimumFractionDigits: digits, signDisplay: signed ? "exceptZero" : "auto" };
    return `${value.toLocaleString("en", { ...options, maximumFractionDigits: digits })} ${unit}`.trim();
  }

  function colourOf(value) {
    const { breaks, colours } = state.layer.scale;
    return value === null ? data.faint : colours[breaks.filter((limit) => value >= limit).length];
  }

  function secondsNow() {
    const [start, end] = data.traffic.edges.slice(frameNow() - 1);
    return start + (state.place % 1) * (end - start);
  }

  function paint() {
    const [frame, { layer }, live] = [frameNow(), state, isLive()];
    const base = Math.min(Math.max(view.width / 13 / Math.sqrt(all.length), 1.1) * Math.sqrt(view.zoom), 6);
    const lane = Math.min(Math.max(0.6 * base, (LANE_M * view.scale) / (data.metresPerUnit || Infinity), base > 5 ? 6 : 0), 14);
    const sized = layers[layer.width];
    const aside = (road, width) => roads.twin[road] * data.hand * (width / 2 + base / 5);
    drawn = [];
    for (const road of all) {
      const value = valueOf(layer, road, frame);
      const weight = sized ? Math.sqrt(Math.abs(valueOf(sized, road, frame)) / mostOf(sized, frame)) : value === null ? 0 : 0.9;
      const width = live ? lane * roads.built[road] : base * (0.5 + layer.widest * weight);
      const pixels = view.project(roads.points[road], aside(road, width));
      const rank = value === null ? -1 : layer.low_on_top ? 1 / (1 + value) : Math.abs(value);
      if (pixels) drawn.push({ road, pixels, width, value, rank });
    }
    drawn.sort((a, b) => a.rank - b.rank);
    if (baseMap && byId("tiles").checked) baseMap.draw();
    const middles = byId("zones").checked ? paintZones() : [];
    const halo = (wanted, colour, extra) => {
      for (const { road, pixels, width } of drawn) if (wanted.has(road)) view.stroke(pixels, colour, width + extra, "round");
    };
    halo(new Set(data.marked?.roads), data.marked?.colour, 14);
    halo(new Set([...state.chosen, state.pointed]), INK, 9);
    halo(new Set([...state.chosen, state.pointed]), "#fff", 5);
    if (live) paintTraffic(lane, aside);
    for (const { pixels, width, value } of live ? [] : drawn) {
      view.stroke(pixels, colourOf(value), width);
      view.arrow(pixels, width);
    }
    for (const { road, pixels } of layer.key === "delay" && layers.waiting ? drawn : []) {
      const waiting = valueOf(layers.waiting, road, frame);
      const full = Math.max(mostOf(layers.waiting, 0), 200);
      if (waiting >= LEAST_QUEUE) view.circle(pixels[0], 2 + 14 * Math.sqrt(waiting / full), "#0067a3");
    }
    const dots = junctionsInSight();
    for (const { junction, pixel } of dots) {
      if (junction === state.junction) view.circle(pixel, 13, INK);
      if (dots.length > FEW || live) continue;
      view.dots([pixel], 4, INK);
      view.dots([pixel], 2.7, junction.phases.length ? "#3ecf9a" : "#fff");
    }
    const write = labeller(view);
    if (byId("names").checked) drawNames(view, write, drawn, roads, data.hand);
    if (middles.length <= FEW / 8) drawZoneIds(view, write, middles, ZONE);
    showScale();
  }

  const junctionsInSight = () =>
    junctions.map((junction) => ({ junction, pixel: view.project(junction.point, 0)?.[0] })).filter(({ pixel }) => pixel);

  /** Draw the zones, with dots for boundaries so that none is taken for a road. Give the middles in sight. */
  function paintZones() {
    view.pen.setLineDash([1, 4]);
    for (const [, , rings] of zones) {
      for (const ring of rings) view.stroke(view.project(ring, 0) ?? [], `${ZONE}77`, 1);
    }
    view.pen.setLineDash([]);
    const middles = zones.map(([id, middle]) => [id, view.project(middle, 0)?.[0]]).filter(([, pixel]) => pixel);
    view.pen.fillStyle = ZONE;
    for (const [, [x, y]] of middles) view.pen.fillRect(x - 2, y - 2, 4, 4);
    return middles;
  }

  /** Draw each road as wide as its lanes are at this moment, and the vehicles on them. */
  function paintTraffic(lane, aside) {
    const time = 10 * (secondsNow() - data.traffic.edges[0]);
    const dots = { [INK]: [], [QUEUED]: [] };
    view.pen.globalAlpha = 0.6;
    for (const { road, pixels, value } of drawn) {
      const [cells, built] = [traffic.lanes(road, time), roads.built[road]];
      const lineFor = (lanes) => (lanes !== built && view.project(roads.points[road], aside(road, lane * lanes))) || pixels;
      for (let from = 0, to = 1; from < cells.length; from = to++) {
        while (cells[to] === cells[from]) to++;
        const colour = colourOf(state.layer.key === "lanes" && value !== null ? cells[from] - built : value);
        const part = MapView.part(lineFor(cells[from]), from / cells.length, to / cells.length);
        view.stroke(part, colour, lane * cells[from] || 1);
      }
      for (const { pass, share, queued } of traffic.vehicles(road, time, cells.at(-1))) {
        const lanes = Math.max(cells[Math.min(Math.floor(share * cells.length), cells.length - 1)], 1);
        const [x, y, dx, dy] = MapView.along(lineFor(lanes), share);
        const across = lane * ((pass % lanes) - (lanes - 1) / 2);
        dots[queued ? QUEUED : INK].push([x - dy * across, y + dx * across]);
      }
    }
    view.pen.globalAlpha = 1;
    for (const colour in dots) view.dots(dots[colour], Math.max(0.4 * lane, 1.3), colour);
    const count = dots[INK].length + dots[QUEUED].length;
    const sample = traffic.every > 1 ? `, 1 in ${traffic.every} drawn` : "";
    byId("in-sight").textContent = `${count.toLocaleString("en")} vehicles on the roads in sight${sample}`;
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
    const { scale, without, note, key: name } = state.layer;
    const key = (colour, label, shape = "") => {
      const swatch = element("i", shape);
      swatch.style.background = colour;
      return element("li", "", swatch, label);
    };
    const keys = isLive() && name === "lanes"
      ? [[1, "more than built"], [0, "as built"], [-1, "fewer than built"]].map(([gain, label]) => key(colourOf(gain), label))
      : scale.labels.map((label, i) => key(scale.colours[i], label)).reverse();
    keys.push(key(data.faint, without));
    if (data.marked?.roads.length) keys.push(key(data.marked.colour, data.marked.label));
    if (name === "delay" && layers.waiting && mostOf(layers.waiting, 0) >= LEAST_QUEUE) {
      keys.push(key("", "queue at an origin", "queue"));
    }
    if (zones.length && byId("zones").checked) keys.push(key(ZONE, "zone", "zone"));
    if (junctions.some((junction) => junction.phases.length)) keys.push(key("#3ecf9a", "lights", "dot"));
    if (isLive()) keys.push(key(INK, "moving vehicle", "dot"), key(QUEUED, "vehicle in a queue", "dot"));
    byId("legend-title").textContent = isLive() && name === "lanes" ? "Lanes, at this moment" : scale.title;
    byId("legend").replaceChildren(...keys);
    const side = `Each direction keeps to its ${data.hand > 0 ? "right" : "left"}.`;
    byId("legend-note").textContent = `${isLive() ? "A road is as wide as its lanes." : note} ${side}`;
  }

  function history(road) {
    const { layer } = state;
    if (!periods || !layer.values[road]) return [];
    const values = times.slice(1).map((_, period) => valueOf(layer, road, period + 1));
    const least = layer.key === "lanes" ? 1 : layer.scale.breaks[Math.min(2, layer.scale.breaks.length - 1)];
    const chart = historyChart({ values, colours: values.map(colourOf), times, chosen: frameNow(), least, signed: layer.signed });
    return [element("p", "about caption", `${layer.name}${layer.unit && ` (${layer.unit})`} by period`), chart];
  }

  function showDetail() {
    const road = state.pointed >= 0 ? state.pointed : state.chosen[0];
    if (road === undefined) {
      const more = data.junctions?.leftOut ? ` The ${data.junctions.leftOut.toLocaleString("en")} with the least delay are left out.` : "";
      const click = junctions.length ? ` Click a junction for its turns.${more}` : "";
      const hint = `Point at a road for its figures.${click} Drag to move, scroll to zoom.`;
      return byId("detail").replaceChildren(element("p", "about", hint));
    }
    const facts = data.layers.filter((layer) => layer.values[road] || layer === state.layer)
      .map((layer) => [layer.name, textOf(layer, valueOf(layer, road, frameNow()))]);
    facts.push(["Lanes as built", `${roads.built[road]}`]);
    byId("detail").replaceChildren(
      element("h3", "", `Link ${roads.id[road]}`, element("span", "name", roads.name[road])),
      element("p", "about", `From node ${roads.from[road]} to ${roads.to[road]}`),
      element("dl", "", ...facts.flatMap(([label, text]) => [element("dt", "", label), element("dd", "", text)])),
      ...history(road),
    );
  }

  function periodText() {
    const frame = frameNow();
    if (!frame) return `Whole run, ${times[0]} to ${times.at(-1)}`;
    if (!isLive()) return `${times[frame - 1]} to ${times[frame]}`;
    const seconds = Math.floor(secondsNow() + 1e-6);
    const two = (number) => `${Math.floor(number) % 60}`.padStart(2, "0");
    return `${Math.floor(seconds / 3600)}:${two(seconds / 60)}:${two(seconds)}, in ${times[frame - 1]} to ${times[frame]}`;
  }

  function update(change) {
    Object.assign(state, change);
    byId("time").value = state.place;
    byId("time").setAttribute("aria-valuetext", periodText());
    byId("period").textContent = periodText();
    byId("play").textContent = state.playing ? "Pause" : "Play";
    byId("in-sight").hidden = !isLive();
    const now = [state.layer.key, frameNow(), state.pointed, state.chosen[0], isLive(), byId("zones").checked].join();
    if (now !== described) {
      for (const layer of shown) byId(`show-${layer.key}`).setAttribute("aria-pressed", layer === state.layer);
      showLegend();
      showDetail();
    }
    described = now;
    view.redraw();
  }

  function pause(change) {
    cancelAnimationFrame(request);
    update({ ...change, playing: false });
  }

  function play() {
    let before;
    const advance = (now) => {
      const elapsed = Math.min((now - (before ?? now)) / 1000, 0.25);
      const [start, end] = data.traffic?.edges.slice(frameNow() - 1) ?? [];
      const pace = isLive() ? byId("pace").value / (end - start) : periods > 40 ? 4 : 1.25;
      const place = 1 + ((state.place - 1 + elapsed * pace) % periods);
      if (isLive() || Math.floor(place) !== frameNow()) update({ place });
      else state.place = place;
      before = now;
      request = requestAnimationFrame(advance);
    };
    update({ place: Math.max(state.place, 1), playing: true });
    request = requestAnimationFrame(advance);
  }

  /** Mark roads and bring them into view. The details are of the one with the largest value. */
  function choose(found) {
    const size = (road) => Math.abs(valueOf(shown[0], road, 0));
    const chosen = found.sort((a, b) => size(b) - size(a)).slice(0, 500);
    if (chosen.length) view.showLines(chosen.map((road) => roads.points[road]));
    described = "";
    update({ chosen, pointed: -1 });
  }

  function find(text) {
    const exact = all.filter((road) => roads.id[road] === text);
    const named = (road) => text && roads.name[road].toLowerCase().includes(text.toLowerCase());
    choose(exact.length ? exact : all.filter(named));
    if (text && !state.chosen.length) byId("detail").replaceChildren(element("p", "about", "No such link."));
  }

  function open(junction) {
    state.junction = junction;
    if (junction) junction.show(element);
    else if (junctions.length) byId("junction").hidden = true;
  }

  view.onPoint = (x, y, clicked) => {
    const away = ({ pixel }) => Math.hypot(pixel[0] - x, pixel[1] - y);
    const near = junctionsInSight().filter((dot) => away(dot) < 9).sort((a, b) => away(a) - away(b))[0]?.junction;
    view.canvas.style.cursor = near ? "pointer" : "";
    if (clicked) open(near);
    // The wait lets the second click of a double-click find the map where it was.
    clearTimeout(clicked ? scrolling : 0);
    if (clicked && near) scrolling = setTimeout(() => byId("junction").scrollIntoView({ block: "nearest" }), 350);
    let [pointed, least] = [-1, 10];
    for (const { road, pixels } of drawn) {
      const distance = MapView.distance(pixels, x, y);
      if (distance < least) [pointed, least] = [road, distance];
    }
    if (clicked) update({ pointed, chosen: pointed < 0 ? [] : [pointed] });
    else if (pointed !== state.pointed) update({ pointed });
  };
  view.canvas.addEventListener("dblclick", () => clearTimeout(scrolling));
  for (const layer of shown) {
    const button = Object.assign(element("button", "", layer.button), { id: `show-${layer.key}` });
    button.onclick = () => update({ layer });
    button.hidden = layer !== shown[0] && !layer.values.some((row) => row && (layer.key !== "lanes" || row.some(Boolean)));
    byId("layers").append(button);
  }
  const offered = { zones: zones.length, names: roads.name.some(Boolean), vehicles: data.traffic, pace: data.traffic, tiles: baseMap };
  for (const id in offered) {
    byId(id).parentNode.hidden = !offered[id];
    byId(id).onchange = () => update({});
  }
  byId("credit").textContent = baseMap?.credit ?? "";
  byId("clock").hidden = !periods;
  Object.assign(byId("time"), data.traffic ? { step: "any", max: periods + 0.9999 } : { max: periods });
  byId("time").oninput = (event) => pause({ place: +event.target.value });
  byId("play").onclick = () => (state.playing ? pause({}) : play());
  byId("zoom-in").onclick = () => view.zoomBy(1.6);
  byId("zoom-out").onclick = () => view.zoomBy(1 / 1.6);
  byId("zoom-fit").onclick = () => view.showAll();
  byId("find").oninput = (event) => find(event.target.value.trim());
  function show({ road: link, node, via }) {
    const junction = junctions.find(({ id, approaches }) => id === node || approaches.some((road) => roads.id[road] === via));
    open(junction);
    choose(junction ? [...junction.approaches] : all.filter((road) => roads.id[road] === link || roads.to[road] === node));
    byId(junction ? "junction" : "map").scrollIntoView({ block: "nearest" });
  }
  for (const button of document.querySelectorAll("button.place")) button.onclick = () => show(button.dataset);
  update({});
  const asked = Object.fromEntries(new URLSearchParams(location.hash.slice(1))); // by a link from another page
  if (asked.node) show(asked);
  if (data.traffic) {
    Traffic.open(data.traffic, roads.built).then((opened) => {
      traffic = opened;
      byId("vehicles").disabled = false;
      update({});
    });
  }
})();
