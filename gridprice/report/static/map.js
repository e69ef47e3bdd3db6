// The network map: links, buses coloured by one layer of values, and marks on both.
"use strict";

// Above these counts in view, the map thins its buses, and drops link hovers and then labels.
const MOST_BUSES = 4000;
const MOST_LINK_HOVERS = 1000;
const MOST_LABELS = 130;
const MOST_ARROWS = 60;

const [GREY, BLUE, MAGENTA] = ["#a3adb8", "#1459c7", "#e0119d"];
const LINK_STYLES = {
  branch: { name: "Branch", color: GREY, width: 1.2, dash: "solid" },
  tie: { name: "Tie", color: "#4a5563", width: 3, dash: "solid" },
  dc: { name: "DC line", color: "#009e73", width: 2, dash: "dash" },
  open: { name: "Out of service", color: GREY, width: 1.2, dash: "dot" },
};
const MARK_STYLES = {
  binding: { name: "Flow or angle limit binds", color: BLUE, symbol: "circle" },
  vm_max: { name: "Upper voltage limit binds", color: BLUE, symbol: "triangle-up", glyph: "△" },
  vm_min: { name: "Lower voltage limit binds", color: BLUE, symbol: "triangle-down", glyph: "▽" },
  violated: { name: "Rating exceeded", color: MAGENTA, symbol: "circle" },
  shed: { name: "Load shed", color: MAGENTA, symbol: "circle", glyph: "◯" },
  remedy: { name: "Limit that must give", color: MAGENTA, symbol: "circle", glyph: "◯" },
};

function grouped(items, keyOf) {
  const groups = new Map();
  for (const item of items) {
    const key = keyOf(item);
    if (!groups.has(key)) groups.set(key, []);
    groups.get(key).push(item);
  }
  return groups;
}

class NetworkMap {
  /** `flows` is the real power into each link's from end, if there is a dispatch. */
  constructor(network, { flows = null, busLines = () => [], linkLines = () => [] } = {}) {
    Object.assign(this, network, { flows, busLines, linkLines });
    this.node = byId("map");
    this.node.classList.toggle("small", this.buses.id.length <= 40);
    const margin = this.buses.id.length <= 40 ? 0.12 : 0.04;
    this.whole = [this.buses.x, this.buses.y].map((values) => {
      const extent = values.reduce((a, b) => Math.max(a, b));
      const share = values === this.buses.x ? margin / 2 : margin;
      return extent ? [-share * extent, (1 + share) * extent] : [-1, 1];
    });
    this.view = this.whole;
  }

  /** A layer is {title, unit, values, digits, signed}, or null for a map without colours. */
  async show(layer, marks) {
    const first = !this.marks;
    this.layer = layer;
    this.scale = layer && colourScale(layer);
    this.marks = marks.map(([kind, on, at, text]) => ({ kind, on, at, text }));
    this.marksAt = grouped(this.marks, ({ on, at }) => `${on} ${at}`);
    this.showLegend();
    await this.draw();
    if (first) this.node.on("plotly_relayout", () => this.followZoom());
  }

  followZoom() {
    const { xaxis, yaxis } = this.node.layout;
    const view = [[...xaxis.range], [...yaxis.range]];
    if (String(view) === String(this.view)) return;
    this.view = view;
    this.draw();
  }

  draw() {
    const { buses, links } = this;
    const [[west, east], [south, north]] = this.view;
    const inside = buses.x.map(
      (x, k) => x >= west && x <= east && buses.y[k] >= south && buses.y[k] <= north,
    );
    const inView = indices(inside).filter((k) => inside[k]);
    const near = indices(links.id).filter((k) => inside[links.from[k]] || inside[links.to[k]]);
    const shown = inView.length > MOST_BUSES ? this.thinned(inView) : inView;
    const size = Math.max(5.5, Math.min(26, 165 / Math.sqrt(shown.length + 15)));
    this.showNote(shown.length < inView.length);

    const hidden = { visible: false, autorange: false };
    const traces = [this.linkTrace(near), ...this.markTraces(size), ...this.busTraces(shown, size)];
    return plot("map", traces, {
      xaxis: { ...hidden, range: [west, east] },
      yaxis: { ...hidden, range: [south, north], scaleanchor: this.to_scale && "x" },
      coloraxis: this.scale?.settings,
      shapes: this.linkShapes(),
      margin: { l: 4, r: this.layer ? 100 : 4, t: 8, b: 8 },
      showlegend: false,
      dragmode: this.node.layout?.dragmode ?? "zoom",
    });
  }

  /** One bus for each cell of a grid over the view: the one whose value stands out most. */
  thinned(inView) {
    const cells = Math.floor(Math.sqrt(MOST_BUSES));
    const cellOf = (value, [low, high]) => Math.floor((cells * (value - low)) / (high - low));
    const middle = this.scale && (this.scale.settings.cmin + this.scale.settings.cmax) / 2;
    const standing = (k) => (this.layer ? Math.abs((this.layer.values[k] ?? middle) - middle) : 0);
    const { x, y } = this.buses;
    const groups = grouped(inView, (k) => `${cellOf(x[k], this.view[0])} ${cellOf(y[k], this.view[1])}`);
    return Array.from(groups.values(), (group) =>
      group.reduce((best, k) => (standing(k) > standing(best) ? k : best)),
    );
  }

  /** One path for each style. As a trace, every link would be an element of its own. */
  linkShapes() {
    const { buses, links } = this;
    const point = (bus) => `${buses.x[bus].toFixed(6)},${buses.y[bus].toFixed(6)}`;
    const shape = (members, { color, width, dash }) => ({
      type: "path",
      layer: "below",
      path: members.map((k) => `M${point(links.from[k])}L${point(links.to[k])}`).join(""),
      line: { color, width, dash },
    });
    const plain = grouped(indices(links.id), (k) => links.kind[k]);
    const marked = grouped(this.marks.filter(({ on }) => on === "link"), ({ kind }) => kind);
    return [
      ...Array.from(plain, ([kind, members]) => shape(members, LINK_STYLES[kind])),
      ...Array.from(marked, ([kind, marks]) =>
        shape(marks.map(({ at }) => at), { color: MARK_STYLES[kind].color, width: 5 }),
      ),
    ];
  }

  /** A point on each link to hover on, which on a small map is an arrow along the flow. */
  linkTrace(near) {
    const { buses, links } = this;
    const isMarked = (k) => this.marksAt.has(`link ${k}`);
    const hovered = near.length > MOST_LINK_HOVERS ? near.filter(isMarked) : near;
    const arrows = near.length <= MOST_ARROWS;
    const { clientWidth, clientHeight } = this.node;
    const [wide, high] = this.view.map(([low, top]) => top - low);
    const stretch = this.to_scale ? 1 : (clientHeight - 16) / high / ((clientWidth - 104) / wide);
    const bearing = (k) => {
      const [east, north] = [buses.x, buses.y].map((v) => v[links.to[k]] - v[links.from[k]]);
      return (Math.atan2(east, north * stretch) * 180) / Math.PI + (this.flows?.[k] < 0 ? 180 : 0);
    };
    // Parallel links lie on one line, so their points are spaced along it.
    const pairOf = (k) => String([links.from[k], links.to[k]].sort());
    const parallel = grouped(hovered, pairOf);
    const along = (values) =>
      hovered.map((k) => {
        const group = parallel.get(pairOf(k));
        const [a, b] = [links.from[k], links.to[k]].sort().map((bus) => values[bus]);
        return a + ((b - a) * (group.indexOf(k) + 1)) / (group.length + 1);
      });
    return {
      name: "links",
      mode: "markers",
      x: along(buses.x),
      y: along(buses.y),
      hoverinfo: "text",
      hovertext: hovered.map((k) => this.linkHover(k)),
      marker: {
        symbol: "arrow-wide",
        angle: hovered.map(bearing),
        size: hovered.map((k) => (isMarked(k) ? 14 : 9)),
        color: hovered.map((k) => MARK_STYLES[this.marksAt.get(`link ${k}`)?.at(-1).kind]?.color ?? "#7b8794"),
        opacity: hovered.map((k) => Number(arrows && Math.abs(this.flows?.[k] ?? 0) > 1e-5)),
        line: { width: 0 },
      },
    };
  }

  markTraces(size) {
    const onBuses = grouped(this.marks.filter(({ on }) => on === "bus"), ({ kind }) => kind);
    return Array.from(onBuses, ([kind, marks]) => {
      const { symbol, color } = MARK_STYLES[kind];
      const around = symbol === "circle" ? 1.4 * size + 9 : 1.75 * size + 3;
      return {
        name: kind,
        mode: "markers",
        x: marks.map(({ at }) => this.buses.x[at]),
        y: marks.map(({ at }) => this.buses.y[at]),
        hoverinfo: "skip",
        marker: { symbol: `${symbol}-open`, color, size: around, line: { width: size > 9 ? 2 : 1.2 } },
      };
    });
  }

  busTraces(shown, size) {
    const { buses, layer } = this;
    const trace = (name, members, fill) => ({
      name,
      mode: "markers",
      x: members.map((k) => buses.x[k]),
      y: members.map((k) => buses.y[k]),
      hoverinfo: "text",
      hovertext: members.map((k) => this.busHover(k)),
      marker: {
        size: members.map((k) => (buses.source[k] ? 0.92 * size : size)),
        symbol: members.map((k) => (buses.source[k] ? "square" : "circle")),
        line: { color: "#4a5563", width: size > 9 ? 1 : 0.4 },
        opacity: 1,
        ...fill,
      },
    });
    const valued = shown.filter((k) => layer && layer.values[k] !== null);
    const blank = shown.filter((k) => !layer || layer.values[k] === null);
    return [
      trace("blank", blank, { color: layer ? "white" : "#dde2e8" }),
      trace("buses", valued, { color: valued.map((k) => layer.values[k]), coloraxis: "coloraxis" }),
      this.labelTrace(shown.length <= MOST_LABELS ? shown : [], size),
    ];
  }

  labelTrace(labelled, size) {
    const { buses, layer } = this;
    const withValues = layer && labelled.length <= 40;
    const label = (k) =>
      withValues && layer.values[k] !== null
        ? `<b>${shortLabel(buses.id[k])}</b>  ${formatted(layer.values[k], layer.digits)}`
        : shortLabel(buses.id[k]);
    return {
      name: "labels",
      mode: "markers+text",
      x: labelled.map((k) => buses.x[k]),
      y: labelled.map((k) => buses.y[k]),
      text: labelled.map(label),
      textposition: "top center",
      textfont: { size: size > 18 ? 12 : 10, shadow: "0 0 3px white, 0 0 3px white" },
      hoverinfo: "skip",
      cliponaxis: false,
      // An unseen marker holds the text clear of the bus.
      marker: { size: size > 18 ? 1.3 * size : 0.9 * size, opacity: 0 },
    };
  }

  markLines(on, at) {
    return (this.marksAt.get(`${on} ${at}`) ?? []).map(({ text }) => text);
  }

  busHover(k) {
    const { id, name, base_kv: kv } = this.buses;
    const title = [`Bus ${id[k]}`, name[k], kv[k] && `${kv[k]} kV`].filter(Boolean).join(" · ");
    return hoverText(title, ...this.busLines(k), ...this.markLines("bus", k));
  }

  linkHover(k) {
    const { buses, links } = this;
    return hoverText(
      `${LINK_STYLES[links.kind[k]].name} ${links.id[k]}`,
      `From bus ${buses.id[links.from[k]]} to bus ${buses.id[links.to[k]]}`,
      ...this.linkLines(k),
      links.rating_mva[k] !== null && `Rating ${links.rating_mva[k]}`,
      ...this.markLines("link", k),
    );
  }

  showLegend() {
    const entry = (className, style, glyph, name) =>
      element("li", {}, element("span", { className, style }, glyph), name);
    const point = (glyph, color, name) => entry("glyph", `color: ${color}`, glyph, name);
    const stroke = ({ name, color, width, dash }) => {
      const pattern = { dash: "dashed", dot: "dotted" }[dash] ?? "solid";
      return entry("stroke", `border-top: ${Math.ceil(width)}px ${pattern} ${color}`, "", name);
    };
    const marked = Array.from(grouped(this.marks, ({ kind, on }) => kind + on).values());
    byId("legend").replaceChildren(
      point("■", "#7b8794", "Bus with supply"),
      point("●", "#7b8794", "Other bus"),
      ...(this.layer?.values.includes(null) ? [point("○", "#4a5563", "No price")] : []),
      ...Array.from(new Set(this.links.kind), (kind) => stroke(LINK_STYLES[kind])),
      ...marked.map(([{ kind, on }]) => {
        const { name, color, glyph } = MARK_STYLES[kind];
        return on === "bus" ? point(glyph, color, name) : stroke({ name, color, width: 5 });
      }),
    );
  }

  showNote(thinned) {
    const { layer, scale } = this;
    const notes = ["Hover for details, drag to zoom, and double-click to see all."];
    if (this.flows && this.links.id.length <= MOST_ARROWS) notes.push("Arrows follow real power.");
    if (scale?.beyond) {
      const [low, high] = scale.extremes.map((value) => formatted(value, layer.digits));
      const count = scale.beyond === 1 ? "1 bus lies" : `${formatted(scale.beyond, 0)} buses lie`;
      notes.push(`${count} beyond the colour scale; values run from ${low} to ${high} ${layer.unit}.`);
    }
    if (thinned) notes.push("Where buses crowd, only the most extreme is drawn: zoom in for all.");
    byId("map-note").textContent = notes.join(" ");
  }
}
