// The page of one result. The chosen scheme decides the map, the components and the tables.
"use strict";

const { network, state, scarcity, accounts, violations, schemes } = pageData();
const KINDS = {
  bus: "bus",
  branch: "branch",
  resource: "resource",
  load: "load",
  dc_line: "DC line",
};
const power = { digits: digitsFor(state.supply_mw, state.demand_mw) };
let scheme;

/** What the map can be coloured by at this scheme's prices. */
function layers() {
  const { prices } = scheme;
  const layer = (title, unit, values, more) => ({ title, unit, values, digits: 2, ...more });
  const signed = (title, values) => layer(title, "$/MWh", values, { signed: true });
  const difference = prices.lmp.map((lmp, k) =>
    lmp === null ? null : lmp - schemes.ac.prices.lmp[k],
  );
  return [
    layer("Real price", "$/MWh", prices.lmp),
    layer("Reactive price", "$/MVArh", prices.lmp_q),
    signed("Real price less the AC price", scheme === schemes.ac ? [] : difference),
    ...Object.entries(COMPONENTS).map(([field, { name }]) =>
      signed(`${name} component`, prices[field]),
    ),
    layer("Voltage of the dispatch", "p.u.", state.vm_pu, { digits: 3 }),
  ].filter(({ values }) => values.some((value) => value !== null));
}

function busLines(k) {
  if (state.vm_pu[k] === null) return priceLines(scheme.prices, k);
  const [supply, demand] = [state.supply_mw, state.demand_mw].map((mw) =>
    formatted(mw[k], power.digits),
  );
  return [
    ...priceLines(scheme.prices, k),
    `Voltage ${formatted(state.vm_pu[k], 4)} p.u. at ${formatted(state.va_deg[k])}°`,
    `Supply ${supply} MW, demand ${demand} MW`,
  ];
}

function linkLines(k) {
  if (state.p_from_mw[k] === null) return [];
  const [p, q] = [state.p_from_mw, state.q_from_mvar].map((flow) =>
    formatted(flow[k], power.digits),
  );
  return [`${p} MW and ${q} MVAr enter at the from end`];
}

const map = new NetworkMap(network, { flows: state.p_from_mw, busLines, linkLines });

function showMap() {
  const [choice, offered] = [byId("layer"), layers()];
  const layer = offered.find(({ title }) => title === choice.value) ?? offered[0];
  choice.replaceChildren(...offered.map(({ title }) => element("option", {}, title)));
  choice.value = layer.title;
  map.show(layer, [...scheme.marks, ...scarcity]);
}

function priceColumns({ prices }) {
  return [
    textColumn("Bus", network.buses.id),
    textColumn("Name", network.buses.name),
    numberColumn("Real price", "$/MWh", prices.lmp),
    numberColumn("Energy", "$/MWh", prices.energy),
    ...Object.entries(COMPONENTS).map(([field, { name }]) =>
      numberColumn(name, "$/MWh", prices[field]),
    ),
    numberColumn("Reactive price", "$/MVArh", prices.lmp_q),
    numberColumn("|V|", "p.u.", state.vm_pu, { digits: 4 }),
    numberColumn("Supply", "MW", state.supply_mw, power),
    numberColumn("Demand", "MW", state.demand_mw, power),
  ];
}

function limitColumns({ limits }) {
  return [
    textColumn(
      "Element",
      limits.element.map((id, k) => `${KINDS[limits.element_type[k]]} ${id}`),
    ),
    textColumn("Limit", limits.limit),
    numberColumn("Bound", "", limits.bound, { digits: 3 }),
    textColumn("Bound's unit", limits.bound_unit),
    numberColumn("Shadow price", "", limits.price, { digits: 3 }),
    textColumn("Price's unit", limits.unit),
  ];
}

function paymentColumns({ payments }) {
  const digits = digitsFor(payments.payment);
  const money = (title, field) =>
    numberColumn(
      title,
      "$/h",
      payments[field].map((sum) => sum ?? Infinity),
      { digits },
    );
  return [
    textColumn("Id", accounts.id),
    textColumn(
      "Owner",
      accounts.participant.map((owner, k) => (owner === accounts.id[k] ? null : owner)),
    ),
    textColumn(
      "Kind",
      accounts.kind.map((kind) => KINDS[kind]),
    ),
    textColumn("Bus", accounts.bus),
    numberColumn("Supplies", "MW", accounts.p_mw, power),
    money("Payment", "payment"),
    money("Of it, reactive", "reactive_payment"),
    money("Cost", "cost"),
    money("Profit", "profit"),
    money("Best profit", "best_profit"),
    money("Side payment", "side_payment"),
  ];
}

const priceTable = new DataTable("prices", { empty: "There are no buses." });
const limitTable = new DataTable("limits", { empty: "No limit binds." });
const paymentTable = new DataTable("payments", {
  empty: "Nobody is paid.",
  sortBy: "Side payment",
});

byId("layer").addEventListener("change", showMap);
onScheme((name) => {
  scheme = schemes[name];
  showMap();
  showComponents(network.buses.id, scheme.prices);
  priceTable.show(priceColumns(scheme));
  limitTable.show(limitColumns(scheme));
  paymentTable.show(paymentColumns(scheme));
});
showComparison(network.buses.id, schemes);
if (violations.element.length) {
  new DataTable("violations", { empty: "", sortBy: "Excess" }).show([
    textColumn("Branch", violations.element),
    textColumn("Limit", violations.limit),
    numberColumn("Rating", "", violations.bound, power),
    numberColumn("Flow", "", violations.value, power),
    numberColumn(
      "Excess",
      "",
      violations.value.map((flow, k) => flow - violations.bound[k]),
      power,
    ),
    textColumn("Unit", violations.unit),
  ]);
}
