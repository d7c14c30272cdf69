"use strict";

/** A canvas that can be moved and zoomed, and that draws lines given as [x, y, x, y, ...] with y up. */
class MapView {
  constructor(canvas, size, paint) {
    Object.assign(this, { canvas, size, paint, pen: canvas.getContext("2d"), zoom: 1, queued: false });
    this.centre = size.map((side) => side / 2);
    this.measure();
    new ResizeObserver(() => {
      this.measure();
      this.redraw();
    }).observe(canvas);
    this.listen();
  }

  measure() {
    this.width = this.canvas.clientWidth;
    this.height = this.canvas.clientHeight;
    this.canvas.width = Math.round(this.width * devicePixelRatio);
    this.canvas.height = Math.round(this.height * devicePixelRatio);
    this.fitted = this.scaleFor(...this.size);
  }

  /** Pixels per unit at which a box fills the canvas. */
  scaleFor(width, height) {
    return Math.min(Math.max(this.width - 140, 50) / width, Math.max(this.height - 40, 50) / height);
  }

  get scale() {
    return this.fitted * this.zoom;
  }

  redraw() {
    if (this.queued) return;
    this.queued = true;
    requestAnimationFrame(() => {
      this.queued = false;
      this.pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
      this.pen.clearRect(0, 0, this.width, this.height);
      this.paint();
    });
  }

  moveBy(dx, dy) {
    const moved = [this.centre[0] - dx / this.scale, this.centre[1] + dy / this.scale];
    this.centre = moved.map((value, axis) => Math.min(Math.max(value, -5e5), this.size[axis] + 5e5));
    this.redraw();
  }

  /** Zoom and keep the pixel x, y where it is. */
  zoomBy(factor, x = this.width / 2, y = this.height / 2) {
    const zoom = Math.min(Math.max(this.zoom * factor, 1), 2000);
    const shift = 1 - zoom / this.zoom;
    this.zoom = zoom;
    this.moveBy((x - this.width / 2) * shift, (y - this.height / 2) * shift);
  }

  showAll() {
    this.zoom = 1;
    this.centre = this.size.map((side) => side / 2);
    this.redraw();
  }

  /** Bring lines to the middle, with their surroundings. */
  showLines(lines) {
    const points = lines.flat();
    const ranges = [0, 1].map((axis) => {
      const values = points.filter((_, i) => i % 2 === axis);
      return [Math.min(...values), Math.max(...values)];
    });
    this.centre = ranges.map(([low, high]) => (low + high) / 2);
    const wanted = this.scaleFor(...ranges.map(([low, high]) => Math.max(6 * (high - low), 5e3)));
    this.zoom = Math.max(wanted / this.fitted, 1);
    this.redraw();
  }

  /** The pixels of a line, moved `shift` pixels to the right of its direction; null if it is out of sight. */
  project(line, shift) {
    const { scale, width, height, centre } = this;
    const pixels = [];
    let outside = 15; // a bit for each edge that every point lies beyond
    for (let i = 0; i < line.length; i += 2) {
      const before = Math.max(i - 2, 0);
      const after = Math.min(i + 2, line.length - 2);
      const dx = line[after] - line[before];
      const dy = line[after + 1] - line[before + 1];
      const aside = shift / (Math.hypot(dx, dy) || 1);
      const x = width / 2 + (line[i] - centre[0]) * scale + dy * aside;
      const y = height / 2 - (line[i + 1] - centre[1]) * scale + dx * aside;
      outside &= (x < -20) | ((x > width + 20) << 1) | ((y < -20) << 2) | ((y > height + 20) << 3);
      pixels.push([x, y]);
    }
    return outside ? null : pixels;
  }

  stroke(pixels, colour, width, cap = "butt") {
    const pen = Object.assign(this.pen, { strokeStyle: colour, lineWidth: width, lineCap: cap, lineJoin: "round" });
    pen.beginPath();
    for (const [x, y] of pixels) pen.lineTo(x, y);
    pen.stroke();
  }

  /** Mark the direction of a line that is wide and long enough. */
  arrow(pixels, width) {
    const half = pixels.length >> 1;
    const [[x0, y0], [x1, y1]] = [pixels[half - 1], pixels[half]];
    const length = Math.hypot(x1 - x0, y1 - y0);
    if (width < 4 || length < 30) return;
    const [dx, dy] = [((x1 - x0) / length) * width * 0.3, ((y1 - y0) / length) * width * 0.3];
    const [x, y] = [(x0 + x1) / 2, (y0 + y1) / 2];
    this.stroke([[x - dx - dy, y - dy + dx], [x + dx, y + dy], [x - dx + dy, y - dy - dx]], "#fff", 1.2);
  }

  circle([x, y], radius, colour) {
    const pen = Object.assign(this.pen, { strokeStyle: colour, fillStyle: `${colour}33`, lineWidth: 1.5 });
    pen.beginPath();
    pen.arc(x, y, radius, 0, 2 * Math.PI);
    pen.fill();
    pen.stroke();
  }

  dots(points, radius, colour) {
    const pen = Object.assign(this.pen, { fillStyle: colour });
    pen.beginPath();
    for (const [x, y] of points) {
      pen.moveTo(x + radius, y);
      pen.arc(x, y, radius, 0, 2 * Math.PI);
    }
    pen.fill();
  }

  static lengthOf(pixels) {
    return pixels.reduce((sum, [x, y], i) => sum + (i && Math.hypot(x - pixels[i - 1][0], y - pixels[i - 1][1])), 0);
  }

  /** The point at a share of a projected line, the direction there, and the number of the next point. */
  static along(pixels, share) {
    let rest = share * MapView.lengthOf(pixels);
    for (let i = 1; ; i++) {
      const [[x0, y0], [x1, y1]] = [pixels[i - 1], pixels[i]];
      const length = Math.hypot(x1 - x0, y1 - y0) || 1e-9;
      const [dx, dy] = [(x1 - x0) / length, (y1 - y0) / length];
      if (rest <= length || i === pixels.length - 1) return [x0 + rest * dx, y0 + rest * dy, dx, dy, i];
      rest -= length;
    }
  }

  /** The part of a projected line between two shares of its length. */
  static part(pixels, from, to) {
    if (to - from === 1) return pixels;
    const [start, end] = [MapView.along(pixels, from), MapView.along(pixels, to)];
    return [start, ...pixels.slice(start[4], end[4]), end];
  }

  /** Pixels from x, y to the nearest point of a projected line. */
  static distance(pixels, x, y) {
    let least = Infinity;
    for (let i = 1; i < pixels.length; i++) {
      const [[x0, y0], [x1, y1]] = [pixels[i - 1], pixels[i]];
      const [dx, dy] = [x1 - x0, y1 - y0];
      const along = Math.min(Math.max(((x - x0) * dx + (y - y0) * dy) / (dx * dx + dy * dy || 1), 0), 1);
      least = Math.min(least, Math.hypot(x - x0 - along * dx, y - y0 - along * dy));
    }
    return least;
  }

  /** Follow the mouse, fingers and keys. Sets off `onPoint(x, y, clicked)`. */
  listen() {
    const held = new Map();
    let [travelled, scrolledAt] = [0, -Infinity];
    addEventListener("scroll", (event) => (scrolledAt = event.timeStamp));
    const on = (name, handle) => this.canvas.addEventListener(name, handle, { passive: false });
    on("pointerdown", (event) => {
      this.canvas.setPointerCapture(event.pointerId);
      held.set(event.pointerId, [event.offsetX, event.offsetY]);
      travelled = 0;
    });
    on("pointermove", ({ pointerId, offsetX: x, offsetY: y }) => {
      if (!held.has(pointerId)) return this.onPoint(x, y, false);
      const [lastX, lastY] = held.get(pointerId);
      const other = [...held].find(([id]) => id !== pointerId)?.[1];
      const reach = (a, b) => Math.hypot(a - other[0], b - other[1]) || 1;
      held.set(pointerId, [x, y]);
      travelled += Math.hypot(x - lastX, y - lastY);
      if (other) this.zoomBy(reach(x, y) / reach(lastX, lastY), ...other);
      else this.moveBy(x - lastX, y - lastY);
    });
    on("pointerup", (event) => {
      if (held.delete(event.pointerId) && travelled < 4) this.onPoint(event.offsetX, event.offsetY, true);
    });
    on("pointercancel", (event) => held.delete(event.pointerId));
    on("pointerleave", () => this.onPoint(NaN, NaN, false));
    on("dblclick", (event) => this.zoomBy(2, event.offsetX, event.offsetY));
    on("wheel", (event) => {
      // A reader who is scrolling the page, or has nothing left to zoom out, gets past the map.
      if (event.timeStamp - scrolledAt < 250 || (event.deltaY > 0 && this.zoom === 1)) return;
      event.preventDefault();
      this.zoomBy(Math.exp(-event.deltaY * (event.deltaMode ? 0.06 : 0.002)), event.offsetX, event.offsetY);
    });
    on("keydown", (event) => {
      const move = { ArrowLeft: [60, 0], ArrowRight: [-60, 0], ArrowUp: [0, 60], ArrowDown: [0, -60] }[event.key];
      const factor = { "+": 1.6, "=": 1.6, "-": 1 / 1.6 }[event.key];
      if (event.ctrlKey || event.metaKey || !(move || factor)) return;
      event.preventDefault();
      if (move) this.moveBy(...move);
      else this.zoomBy(factor);
    });
  }
}
