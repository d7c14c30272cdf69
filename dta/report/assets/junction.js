
/** One junction as a diagram, from the data of junctions.py. Arms keep their bearings, but not their scale. */
class Junction {
  static LEVELS = { A: "#5b6675", B: "#5b6675", C: "#c99700", D: "#e07410", E: "#d6432f", F: "#94175c" };

  constructor([id, control, period, turns, phases, caused], data) {
    Object.assign(this, { id, control, period, phases, caused, roads: data.roads, hand: data.hand });
    this.turns = turns.map(([from, to, direction, lanes, width, stops, rivals, volume = 0, mean, green, flow, delay,
      capacity, saturation, queue, level]) => ({ from, to, direction, lanes: lanes.split(" ").map(Number), width,
      stops, rivals, volume, mean, green, flow, delay, capacity, saturation, queue, level }));
    this.approaches = [...new Set(this.turns.map((turn) => turn.from))];
    const ends = this.approaches.map((road) => this.roads.points[road].slice(-2));
    this.point = [0, 1].map((axis) => ends.reduce((sum, end) => sum + end[axis], 0) / ends.length);
    this.reach = data.metresPerUnit ? 25 / data.metresPerUnit : 0;
  }

  /** The direction in which a road leaves the junction, as an angle on the screen. */
  bearing(road, enters) {
    const line = this.roads.points[road];
    const [start, step] = enters ? [line.length - 2, -2] : [0, 2];
    let [dx, dy] = [0, 0];
    for (let i = start + step; line[i] !== undefined && Math.hypot(dx, dy) <= this.reach; i += step) {
      [dx, dy] = [line[i] - line[start], line[start + 1] - line[i + 1]];
    }
    return Math.atan2(dy, dx);
  }

  /** Gather the roads into arms, push those apart that would overlap, and give each road its lanes' places. */
  layOut() {
    const [LANE, TURN] = [15, 2 * Math.PI];
    const exits = [...new Set(this.turns.map((turn) => turn.to))].filter((road) => road >= 0);
    const ends = [
      ...this.approaches.map((road) => ({ road, enters: true, lanes: this.turns.find((turn) => turn.from === road).width })),
      ...exits.map((road) => ({ road, enters: false, lanes: this.roads.built[road] })),
    ];
    const arms = [];
    for (const end of ends) {
      const angle = this.bearing(end.road, end.enters);
      const near = arms.filter((arm) => !arm.ends.some((other) => other.enters === end.enters))
        .sort((a, b) => Math.cos(b.angle - angle) - Math.cos(a.angle - angle))[0];
      if (near && Math.cos(near.angle - angle) > 0.94) near.ends.push(end);
      else arms.push({ angle, ends: [end] });
    }
    arms.sort((a, b) => a.angle - b.angle);
    const least = Math.min(1, (0.9 * TURN) / arms.length);
    const gapAfter = (i) => (i + 1 < arms.length ? arms[i + 1].angle : arms[0].angle + TURN) - arms[i].angle;
    for (let round = 0; round < 30; round++) {
      arms.forEach((arm, i) => {
        const short = Math.max(least - gapAfter(i), 0) / 2;
        arm.angle -= short;
        arms[(i + 1) % arms.length].angle += short;
      });
    }
    const widest = LANE * Math.max(...ends.map((end) => end.lanes)) + 6;
    const tightest = Math.min(...arms.map((_, i) => gapAfter(i)), Math.PI / 2);
    const radius = Math.max(70, widest / Math.tan(tightest / 2) + 14);
    for (const { angle, ends: own } of arms) {
      const [cos, sin] = [Math.cos(angle), Math.sin(angle)];
      for (const end of own) {
        const side = (end.enters ? -1 : 1) * this.hand;
        const first = own.length > 1 ? 2 : (-LANE * end.lanes) / 2;
        // `lane` counts from the middle of the street, and `out` from the stop line.
        end.at = (lane, out = 0) => {
          const aside = side * (first + LANE * lane);
          return [(radius + out) * cos - aside * sin, (radius + out) * sin + aside * cos];
        };
      }
    }
    return { ends, radius };
  }

  static svg(name, attributes, ...children) {
    const made = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const key in attributes) made.setAttribute(key, attributes[key]);
    made.append(...children);
    return made;
  }

  /** Draw the roads, and the turns to which `styleOf` gives a style. A small drawing has no words. */
  draw(styleOf, small) {
    const { svg } = Junction;
    const { ends, radius } = (this.layout ??= this.layOut());
    const length = small ? 22 : 105;
    const line = (...points) => `M${points.map((point) => point.map((v) => v.toFixed(1))).join("L")}`;
    const endOf = (road, enters) => ends.find((end) => end.road === road && end.enters === enters);
    const corners = ends.flatMap((end) => [end.at(0), end.at(end.lanes)])
      .sort((a, b) => Math.atan2(a[1], a[0]) - Math.atan2(b[1], b[0]));
    const parts = [svg("path", { d: `${line(...corners)}Z`, class: "road" })];
    const words = [];
    for (const { at, lanes, enters, road } of ends) {
      parts.push(svg("path", { d: `${line(at(0), at(lanes), at(lanes, length), at(0, length))}Z`, class: "road" }));
      for (let lane = 1; lane < lanes; lane++) parts.push(svg("path", { d: line(at(lane), at(lane, length)), class: "lane" }));
      if (!enters || small) continue;
      const own = this.turns.filter((turn) => turn.from === road && turn.to >= 0);
      const halts = this.phases.length || own.some((turn) => turn.stops);
      if (halts || own.some((turn) => turn.rivals.length)) {
        parts.push(svg("path", { d: line(at(0), at(lanes)), class: halts ? "stop" : "stop yield" }));
      }
      const [x, y] = at(lanes / 2, length + 16);
      words.push(svg("text", { x, y, class: "arm" }, this.letter(road)));
    }
    this.turns.forEach((turn, k) => {
      const style = turn.to >= 0 && styleOf(turn, k);
      if (!style) return;
      const [from, to] = [endOf(turn.from, true), endOf(turn.to, false)];
      const kerb = turn.direction === (this.hand > 0 ? "right" : "left");
      const pull = (turn.direction === "through" ? -0.6 : kerb ? -0.35 : -0.7) * radius;
      // Where any lane may be used, a turn is drawn from the lane on its side.
      const anyLane = turn.lanes.length === turn.width && this.turns.some((other) => other !== turn && other.from === turn.from && other.to >= 0);
      const lanes = anyLane && turn.direction !== "through" ? [kerb ? turn.width : 1] : turn.lanes;
      const paths = lanes.map((lane, i) => {
        const onto = Math.min(Math.max(kerb ? to.lanes - lanes.length + i : i, 0), to.lanes - 1) + 0.5;
        const [start, tip] = [from.at(lane - 0.5), small ? 20 : 14];
        const curve = [from.at(lane - 0.5, pull), to.at(onto, pull), to.at(onto)].join(" ");
        const head = line(to.at(onto - 0.42), to.at(onto, tip), to.at(onto + 0.42));
        return [svg("path", { d: `${line(from.at(lane - 0.5, length / 2), start)}C${curve}`, fill: "none",
          "stroke-width": style.width, "stroke-dasharray": style.dashed ? (small ? "14 9" : "7 4") : "none" }),
        svg("path", { d: `${head}Z`, stroke: "none" })];
      });
      parts.push(svg("g", { class: "turn", "data-turn": k, stroke: style.colour, fill: style.colour },
        svg("title", {}, this.nameOf(turn)), ...paths.flat()));
    });
    for (const end of small ? [] : ends.filter(({ enters }) => enters)) {
      const own = this.turns.filter((turn) => turn.from === end.road && turn.flow);
      const [[x, y], [x0, y0]] = [end.at(end.lanes + 1, 75), end.at(end.lanes, 75)];
      const top = y - (y < y0 - 5 ? own.length - 1 : y > y0 + 5 ? 0 : (own.length - 1) / 2) * 15;
      const anchor = Math.abs(x - x0) < 5 ? "middle" : x > x0 ? "start" : "end";
      own.forEach((turn, i) => words.push(svg("text", { x, y: top + 15 * i, "text-anchor": anchor,
        fill: Junction.LEVELS[turn.level] }, `${turn.direction} ${turn.flow} · ${turn.delay} s`)));
    }
    const [wide, high] = (small ? [6, 6] : [95, 35]).map((margin) => radius + length + margin);
    return svg("svg", { viewBox: `${-wide} ${-high} ${2 * wide} ${2 * high}`, role: "img",
      "aria-label": `Turns at node ${this.id}` }, ...parts, ...words);
  }

  letter(road) {
    return `${this.approaches.indexOf(road) + 1}`;
  }

  nameOf(turn) {
    const twin = this.turns.some((other) => other !== turn && other.from === turn.from && other.direction === turn.direction);
    return `${this.letter(turn.from)} ${turn.direction}${twin && turn.to >= 0 ? ` into ${this.roads.id[turn.to]}` : ""}`;
  }

  table(element) {
    const cell = (name, text, i) => element(name, i > 1 ? "number" : "", text);
    const figure = (value, unit = "") => (value === undefined || value === null ? "–" : `${value.toLocaleString("en")}${unit}`);
    const span = (colSpan, text) => Object.assign(element("th", "span", text), { colSpan });
    const heads = ["Turn", "Gives way to", "Lanes", "Veh/h", "Capacity", "v/c", "Delay", "Queue", "Level", "Vehicles", "Delay",
      ...(this.phases.length ? ["Green"] : [])];
    const rows = this.approaches.flatMap((road) => [
      element("tr", "", Object.assign(element("td", "approach", `${this.letter(road)}: link ${this.roads.id[road]}`,
        element("span", "name", this.roads.name[road])), { colSpan: heads.length })),
      ...this.turns.filter((turn) => turn.from === road && turn.volume).map((turn) => {
        const rivals = turn.rivals.map((k) => this.turns[k]).filter((other) => other.volume).map((other) => this.nameOf(other));
        const level = element("strong", "", turn.level ?? "–");
        level.style.color = Junction.LEVELS[turn.level] ?? "";
        const texts = [this.nameOf(turn), [turn.stops ? "stops" : "", rivals.join(", ")].filter(Boolean).join("; "),
          turn.lanes.join(" "), figure(turn.flow), figure(turn.capacity), turn.saturation?.toFixed(2) ?? "–",
          figure(turn.delay, " s"), figure(turn.queue), level, figure(turn.volume), figure(turn.mean, " s"),
          figure(turn.green, " %")].slice(0, heads.length);
        return element("tr", "", ...texts.map((text, i) => cell("td", text, i)));
      }),
    ]);
    return element("table", "", element("thead", "",
      element("tr", "", span(3, ""), span(6, `Worst period, ${this.period}`), span(heads.length - 9, "Whole run")),
      element("tr", "", ...heads.map((text, i) => cell("th", text, i)))), element("tbody", "", ...rows));
  }

  /** Fill the junction's panel. */
  show(element) {
    const part = (name) => document.getElementById(`junction-${name}`);
    const names = [...new Set(this.approaches.map((road) => this.roads.name[road]).filter(Boolean))];
    const most = Math.max(...this.turns.map((turn) => (turn.flow ?? 0) / turn.lanes.length), 1);
    const fixed = this.phases.length && this.phases.every(([, , least]) => least === null);
    const cycle = this.phases.reduce((sum, [green, clearance]) => sum + green + clearance, 0);
    part("title").replaceChildren(`Junction ${this.id}`, element("span", "name", names.slice(0, 3).join(" / ")));
    const caused = ` Its queues cost ${this.caused.toLocaleString("en")} vehicle-hours, here and on the roads behind.`;
    part("about").textContent =
      `Control: ${this.control}${fixed ? `, with a cycle of ${Math.round(cycle)} s` : ""}.${this.caused ? caused : ""}`;
    part("plan").replaceChildren(this.draw((turn) => ({
      colour: Junction.LEVELS[turn.level] ?? "#c3cad3", dashed: turn.rivals.length,
      width: 1 + 6 * Math.sqrt((turn.flow ?? 0) / turn.lanes.length / most),
    })));
    part("key").textContent = "Veh/h and delay in the worst period, coloured by level of service. A dashed turn gives way."
      + " A turn's delay includes any queue that reaches back from the next junction.";
    part("turns").replaceChildren(this.table(element));
    part("phases").replaceChildren(...this.phases.map(([green, clearance, least, longest, mean, free, yielding], i) => {
      const styleOf = (_, k) => (free.includes(k) || yielding.includes(k)) && { colour: "#00795a", width: 5, dashed: yielding.includes(k) };
      const shown = least === null ? green : `${least} to ${longest}`;
      return element("figure", "", this.draw(styleOf, true), element("figcaption", "", element("strong", "", `Phase ${i + 1}`),
        element("div", "", `green ${shown} s`), ...(mean === null ? [] : [element("div", "", `${Math.round(mean)} s on average`)]),
        element("div", "", `clearance ${clearance} s`)));
    }));
    document.getElementById("junction").hidden = false;
  }
}
