
/** The vehicles and lanes of a traced run at any moment, from the data of traffic.py. Times are in tenths. */
class Traffic {
  static async open(data, built) {
    const [[enter, stay], changes] = await Promise.all([Traffic.unpack(data.passes, 2), Traffic.unpack(data.changes, 4)]);
    for (const times of [enter, changes[2]]) for (let i = 1; i < times.length; i++) times[i] += times[i - 1];
    const first = [0];
    for (const count of data.passCounts) first.push(first.at(-1) + count);
    const longest = data.passCounts.map((_, road) =>
      stay.subarray(first[road], first[road + 1]).reduce((most, time) => Math.max(most, time), 0));
    const ranges = []; // by road and cell: where its changes start and end
    changes[0].forEach((road, i) => (((ranges[road] ??= [])[changes[1][i]] ??= [i])[1] = i + 1));
    const [, , changedAt, changedTo] = changes;
    return Object.assign(new Traffic(), data, { built, enter, stay, first, longest, ranges, changedAt, changedTo });
  }

  static async unpack(text, columns) {
    const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
    const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
    const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
    const size = bytes.length / 4;
    const numbers = new Int32Array(size).map(
      (_, i) => bytes[i] | (bytes[size + i] << 8) | (bytes[2 * size + i] << 16) | (bytes[3 * size + i] << 24));
    return Array.from({ length: columns }, (_, i) => numbers.subarray((i * size) / columns, ((i + 1) * size) / columns));
  }

  /** The first place from `low` up to `high` whose time is later than `time`. */
  static after(times, low, high, time) {
    while (low < high) {
      const middle = (low + high) >> 1;
      if (times[middle] <= time) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The lanes of each cell of a road, or one number for all if they never change. */
  lanes(road, time) {
    if (!this.ranges[road]) return [this.built[road]];
    return Array.from({ length: Math.max(this.cells[road], 1) }, (_, cell) => {
      const [low, high] = this.ranges[road][cell] ?? [0, 0];
      const next = Traffic.after(this.changedAt, low, high, time);
      return next > low ? this.changedTo[next - 1] : this.built[road];
    });
  }

  /**
   * The vehicles on a road, each with the share of it that it has covered. The trace has only its entry and
   * exit, so a vehicle drives at free speed until it meets those that leave before it, standing at jam spacing.
   */
  vehicles(road, time, lanes) {
    const { enter, stay, first } = this;
    const present = [];
    const last = Traffic.after(enter, first[road], first[road + 1], time) - 1;
    for (let i = last; i >= first[road] && enter[i] + this.longest[road] > time; i--) {
      if (enter[i] + stay[i] > time) present.push(i);
    }
    present.sort((a, b) => enter[a] + stay[a] - enter[b] - stay[b] || a - b);
    const gap = Math.min(this.every / (this.places[road] * Math.max(lanes, 1)), 1 / present.length);
    const free = Math.max(this.freeTenths[road], 1);
    return present.map((pass, ahead) => {
      const [driven, queue] = [(time - enter[pass]) / free, 1 - ahead * gap];
      const queued = driven > queue && stay[pass] > free + 20;
      return { pass, share: Math.min(driven, queue), queued };
    });
  }
}
