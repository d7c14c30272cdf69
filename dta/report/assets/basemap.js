
/** Web Mercator tiles under the roads, from the data of basemap.py. Each is stretched between its corners. */
class BaseMap {
  constructor(view, tiles) {
    Object.assign(this, { view, images: new Map() }, tiles);
    // OpenStreetMap's tile policy asks for a referrer, which a page that is opened as a file cannot send.
    this.barred = location.protocol === "file:" && /^https?:\/\/([^/]*\.)?(openstreetmap|osm)\.org\//i.test(this.address);
    if (this.barred) this.credit = "OpenStreetMap's tiles need a referrer: open this page from a web server.";
  }

  image(z, x, y) {
    const address = this.address.replaceAll("{z}", z).replaceAll("{x}", x).replaceAll("{y}", y);
    if (!this.images.has(address)) {
      const image = { referrerPolicy: "strict-origin-when-cross-origin", onload: () => this.view.redraw(), src: address };
      this.images.set(address, Object.assign(new Image(), image));
    }
    return this.images.get(address);
  }

  draw() {
    if (this.barred) return;
    const { view, corner, degreesPerUnit } = this;
    const [lon, lat] = [0, 1].map((axis) => corner[axis] + view.centre[axis] * degreesPerUnit[axis]);
    const [perLon, perLat] = degreesPerUnit.map((degrees) => view.scale / degrees);
    const z = Math.min(Math.max(Math.round(Math.log2((360 * perLon) / 256)), 0), 19);
    const count = 2 ** z;
    const radians = Math.PI / 180;
    const columnAt = (x) => Math.floor((count * (lon + (x - view.width / 2) / perLon + 180)) / 360);
    const rowAt = (y) => {
      const latitude = Math.min(Math.max(lat - (y - view.height / 2) / perLat, -85), 85);
      return Math.floor((count * (1 - Math.asinh(Math.tan(latitude * radians)) / Math.PI)) / 2);
    };
    const left = (column) => Math.round(view.width / 2 + ((360 * column) / count - 180 - lon) * perLon);
    const top = (row) => {
      const latitude = Math.atan(Math.sinh(Math.PI * (1 - (2 * row) / count))) / radians;
      return Math.round(view.height / 2 - (latitude - lat) * perLat);
    };
    view.pen.globalAlpha = 0.55;
    for (let x = columnAt(0); x <= columnAt(view.width); x++) {
      for (let y = rowAt(0); y <= rowAt(view.height); y++) {
        const image = this.image(z, ((x % count) + count) % count, y);
        if (image.naturalWidth) view.pen.drawImage(image, left(x), top(y), left(x + 1) - left(x), top(y + 1) - top(y));
      }
    }
    view.pen.globalAlpha = 1;
  }
}
