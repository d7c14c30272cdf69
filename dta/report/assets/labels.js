
/** Write street names along the drawn roads, the longest in sight first, where they cover no other. */
function drawNames(view, drawn, { name: names, twin: twins }, hand) {
  const [SQUARE, APART, MOST] = [12, 380, 80];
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
  const pen = Object.assign(view.pen, {
    font: "600 11px Arial, sans-serif", textAlign: "center", textBaseline: "middle", lineJoin: "round",
    lineWidth: 5, strokeStyle: "#fff", fillStyle: "#1c2430",
  });
  const taken = new Set();
  for (const [name, street] of [...streets].sort((a, b) => b[1].length - a[1].length).slice(0, MOST)) {
    const text = name.length > 32 ? `${name.slice(0, 31)}…` : name;
    const half = pen.measureText(text).width / 2 + 6;
    const written = [];
    if (street.length < 3 * half) continue;
    for (const { x, y, angle, width, clear } of street.spots.sort((a, b) => b.length - a.length).slice(0, 20)) {
      if (written.some(([x0, y0]) => Math.hypot(x - x0, y - y0) < APART)) continue;
      const [cos, sin, above] = [Math.cos(angle), Math.sin(angle), width / 2 + clear + 8];
      const covered = [];
      for (let at = -half; at <= half; at += SQUARE / 2) {
        for (const up of [above - 5, above + 5]) covered.push([x + at * cos + up * sin, y + at * sin - up * cos]);
      }
      if (covered.some(([u, v]) => u < 0 || v < 0 || u > view.width || v > view.height)) continue;
      const squares = covered.map(([u, v]) => Math.floor(u / SQUARE) * 4096 + Math.floor(v / SQUARE));
      if (squares.some((square) => taken.has(square))) continue;
      squares.forEach((square) => taken.add(square));
      written.push([x, y]);
      pen.save();
      pen.translate(x, y);
      pen.rotate(angle);
      pen.strokeText(text, 0, -above);
      pen.fillText(text, 0, -above);
      pen.restore();
    }
  }
}
