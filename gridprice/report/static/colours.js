// The heat-map's colour scale.
"use strict";

const HEAT = ["#fff3b0", "#fdc35f", "#f5843c", "#d7402f", "#96184a", "#45104f"];
const SIGNED = ["#01665e", "#5ab4ac", "#f3f1ea", "#ee9250", "#a8231c"];
const COLOUR_TICKS = 5;

// A value is off the scale if, with `share` of the values set aside at each end, it lies more than
// `widths` times the range of the rest outside that range: a stray bus, or a pocket of scarcity.
const FENCES = [
  { share: 0.03, widths: 0.25 },
  { share: 0.2, widths: 25 },
];

/** The range of the sorted values that lie within a fence. */
function fencedRange(sorted, resolution, { share, widths }) {
  const trimmed = sorted.length < 5 ? 0 : Math.ceil(share * sorted.length);
  const [low, high] = [sorted[trimmed], sorted.at(-1 - trimmed)];
  // Where the rest are all alike, the few are all that there is to see.
  const reach = high - low < resolution ? Infinity : widths * (high - low);
  return [sorted.find((v) => v >= low - reach), sorted.findLast((v) => v <= high + reach)];
}

/** Plotly's marker settings for a layer, and how many values lie beyond the scale's ends. */
function colourScale({ values, unit, signed, digits }) {
  const sorted = Float64Array.from(values.filter((value) => value !== null)).sort();
  const resolution = 10 ** -digits;
  const ranges = FENCES.map((fence) => fencedRange(sorted, resolution, fence));
  let low = Math.max(...ranges.map((range) => range[0]));
  let high = Math.min(...ranges.map((range) => range[1]));
  if (signed) {
    high = Math.max(-low, high);
    low = -high;
  }
  // Without a least width, the solver's rounding would show as a pattern.
  const padding = Math.max(0, (COLOUR_TICKS - 1) * resolution - (high - low)) / 2;
  [low, high] = [low - padding, high + padding];

  const tickvals = indices(Array(COLOUR_TICKS)).map(
    (k) => (low * (COLOUR_TICKS - 1 - k) + high * k) / (COLOUR_TICKS - 1),
  );
  const ticktext = tickvals.map((value) => formatted(value, digits));
  if (sorted[0] < low) ticktext[0] = `≤ ${ticktext[0]}`;
  if (sorted.at(-1) > high) ticktext.push(`≥ ${ticktext.pop()}`);
  const colours = signed ? SIGNED : HEAT;
  return {
    beyond: sorted.filter((value) => value < low || value > high).length,
    extremes: [sorted[0], sorted.at(-1)],
    settings: {
      cmin: low,
      cmax: high,
      colorscale: colours.map((colour, k) => [k / (colours.length - 1), colour]),
      colorbar: {
        title: { text: unit, side: "right" },
        ticks: "outside",
        ticklen: 3,
        tickvals,
        ticktext,
        thickness: 14,
        len: 0.8,
        outlinewidth: 0,
      },
    },
  };
}
