
/** A bar for each period of one road, on an axis that reaches at least `least`, so that little looks little. */
function historyChart({ values, colours, times, chosen, least, signed }) {
  const [WIDTH, HEIGHT, LEFT, TOP, BOTTOM] = [230, 92, 34, 6, 74];
  const draw = (name, attributes, ...children) => {
    const made = document.createElementNS("http://www.w3.org/2000/svg", name);
    for (const key in attributes) made.setAttribute(key, attributes[key]);
    made.append(...children);
    return made;
  };
  const most = Math.max(least, ...values.map(Math.abs));
  const power = 10 ** Math.floor(Math.log10(most));
  const high = power * [1, 2, 4, 6, 8, 10].find((step) => step * power >= most * 0.999999);
  const low = signed ? -high : 0;
  const y = (value) => BOTTOM - ((BOTTOM - TOP) * (value - low)) / (high - low);
  const ticks = [low, (low + high) / 2, high].flatMap((value) => [
    draw("path", { d: `M${LEFT} ${y(value)}H${WIDTH}`, class: value ? "" : "zero" }),
    draw("text", { x: LEFT - 4, y: y(value) + 3.5, "text-anchor": "end" }, value.toLocaleString("en")),
  ]);
  const step = (WIDTH - LEFT) / values.length;
  const bars = values.map((value, i) => draw("rect", {
    x: LEFT + (i + 0.08) * step, width: 0.84 * step, y: y(Math.max(value, 0)), height: Math.abs(y(value) - y(0)),
    fill: colours[i], opacity: chosen && chosen !== i + 1 ? 0.35 : 1,
  }));
  const ends = [[LEFT, "start", times[0]], [WIDTH, "end", times.at(-1)]].map(([x, anchor, text]) =>
    draw("text", { x, y: HEIGHT - 4, "text-anchor": anchor }, text));
  return draw("svg", { class: "history", viewBox: `0 0 ${WIDTH} ${HEIGHT}` }, ...ticks, ...bars, ...ends);
}
