// The map's branches and DC lines.
"use strict";

// With more links than these in view, only marked ones answer to hovering, and none has an arrow.
const MOST_LINK_HOVERS = 1000;
const MOST_ARROWS = 60;

/** One path for each style. In a trace, every link would be an element of its own. */
function linkShapes({ buses, links, marks }, drawn) {
  const point = (bus) => `${buses.x[bus].toFixed(6)},${buses.y[bus].toFixed(6)}`;
  const shape = (members, line, layer = "below") => ({
    type: "path",
    layer,
    path: members.map((k) => `M${point(links.from[k])}L${point(links.to[k])}`).join(""),
    line,
  });
  const crowded = drawn.length > MOST_LINK_HOVERS;
  const plain = Array.from(
    grouped(drawn, (k) => links.kind[k]),
    ([kind, members]) => {
      const { color, width, dash } = LINK_STYLES[kind];
      return shape(members, { color, dash, width: crowded ? width / 2 : width });
    },
  );
  const onLinks = marks.filter(({ on }) => on === "link");
  const marked = Array.from(
    grouped(onLinks, ({ kind }) => kind),
    ([kind, group]) => {
      const members = group.map(({ at }) => at);
      const line = { color: MARK_STYLES[kind].color, width: MARKED_WIDTH };
      return shape(members, line, crowded ? "above" : "below");
    },
  );
  // A DC line's dashes go over its mark, so that it still reads as a DC line.
  const isDashed = ({ line }) => line.dash === "dash";
  return [...plain.filter((one) => !isDashed(one)), ...marked, ...plain.filter(isDashed)];
}

/** A point on each link to hover on, which on a small map is an arrow along the flow. */
function linkTrace(map, drawn) {
  const { buses, links, flows } = map;
  const markOn = (k) => map.marksOn("link", k).at(-1);
  const hovered = drawn.length > MOST_LINK_HOVERS ? drawn.filter(markOn) : drawn;
  const hasArrow = (k) => drawn.length <= MOST_ARROWS && Math.abs(flows?.[k] ?? 0) > 1e-5;
  const stretch = map.stretch();
  const bearing = (k) => {
    const [east, north] = [buses.x, buses.y].map((v) => v[links.to[k]] - v[links.from[k]]);
    return (Math.atan2(east, north * stretch) * 180) / Math.PI + (flows?.[k] < 0 ? 180 : 0);
  };
  // Parallel links lie on one line, so their points are spaced along it.
  const ends = (k) => [links.from[k], links.to[k]].sort();
  const parallel = grouped(hovered, (k) => String(ends(k)));
  const along = (values) =>
    hovered.map((k) => {
      const group = parallel.get(String(ends(k)));
      const [a, b] = ends(k).map((bus) => values[bus]);
      return a + ((b - a) * (group.indexOf(k) + 1)) / (group.length + 1);
    });
  return {
    name: "links",
    mode: "markers",
    x: along(buses.x),
    y: along(buses.y),
    hoverinfo: "text",
    hovertext: hovered.map((k) => linkHover(map, k)),
    marker: {
      symbol: "arrow",
      angle: hovered.map(bearing),
      size: hovered.map((k) => (markOn(k) ? 19 : 11)),
      color: hovered.map((k) => MARK_STYLES[markOn(k)?.kind]?.color ?? "#7b8794"),
      opacity: hovered.map((k) => Number(hasArrow(k))),
      line: { width: 0 },
    },
  };
}

function linkHover(map, k) {
  const { buses, links } = map;
  return hoverText(
    `${LINK_STYLES[links.kind[k]].name} ${links.id[k]}`,
    `From bus ${buses.id[links.from[k]]} to bus ${buses.id[links.to[k]]}`,
    ...map.linkLines(k),
    links.rating_mva[k] !== null && `Rating ${links.rating_mva[k]} ${map.rating_unit}`,
    ...map.marksOn("link", k).map(({ text }) => text),
  );
}
