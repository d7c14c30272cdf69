
/** Writes text on the map where it is in sight and covers no text written before. */
function labeller(view) {
  const [SQUARE, taken] = [12, new Set()];
  return (text, x, y, angle, above) => {
    const pen = Object.assign(view.pen, {
      textAlign: "center", textBaseline: "middle", lineJoin: "round", lineWidth: 5, strokeStyle: "#fff",
    });
    const [cos, sin, half] = [Math.cos(angle), Math.sin(angle), pen.measureText(text).width / 2 + 6];
    const covered = [];
    for (let at = -half; at <= half; at += SQUARE / 2) {
      for (const up of [above - 5, above + 5]) covered.push([x + at * cos + up * sin, y + at * sin - up * cos]);
    }
    if (covered.some(([u, v]) => u < 0 || v < 0 || u > view.width || v > view.height)) return false;
    const squares = covered.map(([u, v]) => Math.floor(u / SQUARE) * 4096 + Math.floor(v / SQUARE));
    if (squares.some((square) => taken.has(square))) return false;
    squares.forEach((square) => taken.add(square));
    pen.save();
    pen.translate(x, y);
    pen.rotate(angle);
    pen.strokeText(text, 0, -above);
    pen.fillText(text, 0, -above);
    pen.restore();
    return true;
  };
}

const shortened = (text, most) => (text.length > most ? `${text.slice(0, most - 1)}…` : text);

/** Write street names along the drawn roads, the longest in sight first. */
function drawNames(view, write, drawn, { name: names, twin: twins }, hand) {
  const [APART, MOST] = [380, 80];
  const [streets, widest] = [new Map(), new Map()];
  for (const { road, width } of drawn) widest.set(names[road], Math.max(widest.get(names[road]) ?? 0, width));
  for (const { road, pixels, width } of drawn) {
    if (!names[road]) continue;
    const length = MapView.lengthOf(pixels);
    const [x, y, dx, dy] = MapView.along(pixels, 0.5);
    if (x < 0 || y < 0 || x > view.width || y > view.height) continue;
    if (!streets.has(names[road])) streets.set(names[road], { length: 0, spots: [] });
    const street = streets.get(names[road]);
    street.length += length;
    // A name stands above its road, and above the other direction too if that is drawn there.
    const clear = twins[road] && dx * hand > 0 ? widest.get(names[road]) + 2 : 0;
    street.spots.push({ x, y, length, width, clear, angle: Math.atan(dy / (dx || 1e-9)) });
  }
  const pen = Object.assign(view.pen, { font: "600 11px Arial, sans-serif", fillStyle: "#1c2430" });
  for (const [name, street] of [...streets].sort((a, b) => b[1].length - a[1].length).slice(0, MOST)) {
    const [text, written] = [shortened(name, 32), []];
    if (street.length < 1.5 * pen.measureText(text).width + 18) continue;
    for (const { x, y, angle, width, clear } of street.spots.sort((a, b) => b.length - a.length).slice(0, 20)) {
      if (written.some(([x0, y0]) => Math.hypot(x - x0, y - y0) < APART)) continue;
      if (write(text, x, y, angle, width / 2 + clear + 8)) written.push([x, y]);
    }
  }
}

/** Write the ids of zones, each above or below its middle. */
function drawZoneIds(view, write, middles, colour) {
  Object.assign(view.pen, { font: "10px Arial, sans-serif", fillStyle: colour });
  for (const [id, [x, y]] of middles) [11, -11].some((above) => write(shortened(id, 18), x, y, 0, above));
}
