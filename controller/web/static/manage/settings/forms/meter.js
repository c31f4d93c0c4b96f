// A meter, of a circuit or of the solar panels. Each kind shows only the fields that it needs.

import { _ } from "../../gettext.js";
import { serialPorts } from "../../trials/index.js";
import { addresses, checks, choice, number, putAside, secret, table, takeBack, text, texts } from "../fields.js";
import { PHASES, wirings } from "./supply.js";

const SOURCES = [["modbus", "Modbus"], ["p1", _("A smart meter's P1 port")], ["http", "HTTP"], ["mqtt", "MQTT"]];

export const FORMATS = {
  modbus: {
    "abb-b23": "ABB B23, B24",
    em24: "Carlo Gavazzi EM24",
    em340: "Carlo Gavazzi EM330, EM340, ET340",
    "circutor-cem": "Circutor CEM",
    "circutor-cvm-c10": "Circutor CVM-C10",
    "circutor-cvm-mini": "Circutor CVM-MINI, CVM-E3-MINI",
    "circutor-line-cvm-d32": "Circutor line-CVM-D32",
    sdm120: "Eastron SDM120",
    sdm630: "Eastron SDM630, SDM72 V2",
    iem3000: "Schneider Electric iEM3000",
    sunspec: _("SunSpec inverter or meter"),
  },
  p1: { dsmr5: "DSMR 5", dsmr4: "DSMR 4", dsmr3: "DSMR 3", dsmr2: "DSMR 2", belgian: _("Belgian"), nordic: _("Swedish or Finnish") },
  http: { "shelly-pro-3em": "Shelly Pro 3EM" },
  mqtt: { "shelly-pro-3em": "Shelly Pro 3EM", tasmota: "Tasmota", "dsmr-reader": "DSMR-reader" },
};

const from = (...sources) => (meter) => sources.includes(meter.source);
const isWired = from("modbus", "p1");
const isSerial = (meter) => isWired(meter) && "device" in meter;
const isNetworked = (meter) => isWired(meter) && !("device" in meter);
const isSerialModbus = (meter) => isSerial(meter) && meter.source === "modbus";

/** What a meter can give: [key, label, whether there is one for each phase, whether it is rare]. */
const QUANTITIES = [
  ["current_a", _("Current of each phase"), true],
  ["phase_power_kw", _("Power of each phase"), true],
  ["power_kw", _("Total power")],
  ["phase_export_kw", _("Exported power of each phase"), true, true],
  ["export_kw", _("Total exported power"), false, true],
  ["pv_kw", _("Solar power"), false, true],
];

const REGISTER = [
  addresses("address", _("Addresses"), _("Counted from 0, so a manual's 40001 is 0. For phases, give one for each, with commas between them."), { example: "0x100" }),
  choice("type", _("Kind of number"), _("As the meter's manual gives it."), {
    options: ["int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64", "signbit16", "signbit32"].map((each) => [each, each]),
  }),
  number("scale", _("Factor"), _("It turns the figure into amperes or kilowatts.")),
  addresses("sign_address", _("Addresses of the sign"), _("For a meter that marks export by a 1 in another register."), { rare: true }),
];

const places = (help) =>
  QUANTITIES.map(([name, label, byPhase, rare]) => (byPhase ? texts : text)(name, label, byPhase ? `${help} ${_("Give one for each phase, with commas between them.")}` : help, { rare }));

/** The tables that stand in for a ready format. */
const OWN_FORMATS = [
  ["registers", _("Another: enter its registers"), from("modbus"), [
    choice("bank", _("Registers"), _("The Modbus function that reads them."), { options: [["holding", _("Holding (function 3)")], ["input", _("Input (function 4)")]] }),
    choice("word_order", _("Word order"), _("Of the registers within one number."), { options: [["high_first", _("High word first")], ["low_first", _("Low word first")]] }),
    ...QUANTITIES.map(([name, label, , rare]) => table(name, label, "", { title: label, fields: REGISTER, rare })),
    number("per_request", _("Registers in one request"), _("Lower it for a meter that refuses long requests."), { rare: true }),
  ]],
  ["paths", _("Another: enter paths into its JSON"), from("http", "mqtt"), places(_("Keys and positions joined by dots, such as lines.0.amps."))],
  ["topics", _("Another: a number on each topic"), from("mqtt"), places(_("The topic that carries this number."))],
].map(([name, option, fits, fields]) => table(name, "", "", { option, fits, fields, when: (meter) => fits(meter) && name in meter }));

const FORMAT = choice("format", _("Model"), _("It tells fairamp where the readings are."), {
  when: (meter) => meter.source !== undefined,
  options: (meter) => [
    ...Object.entries(FORMATS[meter.source] ?? {}),
    ...(isWired(meter) ? [] : [[undefined, _("fairamp's own JSON")]]),
    ...OWN_FORMATS.filter(({ fits }) => fits(meter)).map(({ name, option }) => [name, option]),
  ],
  get: (meter) => OWN_FORMATS.find(({ name }) => name in meter)?.name ?? meter.format,
  set(meter, value) {
    for (const each of OWN_FORMATS) putAside(meter, each);
    const own = OWN_FORMATS.find(({ name }) => name === value);
    if (own) meter[own.name] = takeBack(meter, own) ?? {};
    meter.format = own ? undefined : value;
  },
});

const DEVICE = text("device", _("Serial port"), _("A name under /dev/serial/by-id/ stays the same when the adapter is plugged in again."), { when: isSerial, blank: "", example: "/dev/ttyUSB0", offers: serialPorts });

export const METER = [
  choice("source", _("Read by"), _("How its readings reach fairamp."), {
    options: SOURCES,
    set: (meter, source) => Object.assign(meter, { source, format: FORMATS[source][meter.format] && meter.format }),
  }),
  FORMAT,
  choice("link", _("Connected by"), _("A network bridge or gateway counts as the network."), {
    virtual: true,
    when: isWired,
    options: [["host", _("The network")], ["device", _("A serial port of this machine")]],
    get: (meter) => (isSerial(meter) ? "device" : "host"),
    set: (meter, link) => (link === "device" ? (meter.device = DEVICE.blank) : putAside(meter, DEVICE)),
  }),
  text("host", _("Address"), _("The name or IP address of the meter, or of its gateway."), { when: isNetworked, example: "192.168.1.40" }),
  number("port", _("Port"), _("The TCP port of the meter, or of its gateway."), { when: (meter) => isNetworked(meter) && meter.source === "modbus" }),
  number("port", _("Port"), _("The TCP port of the bridge."), { when: (meter) => isNetworked(meter) && meter.source === "p1", noDefault: true }),
  choice("framing", _("Protocol"), _("A gateway in transparent mode passes RTU frames on as they are."), {
    when: (meter) => isNetworked(meter) && meter.source === "modbus",
    options: [["tcp", "Modbus TCP"], ["rtu", _("Modbus RTU over TCP")]],
  }),
  DEVICE,
  number("baud", _("Speed"), _("If empty, 9600 for Modbus, and the model's own for P1."), { when: isSerial, unit: "baud" }),
  choice("parity", _("Parity"), _("As set in the meter."), { when: isSerialModbus, options: [["none", _("No parity")], ["even", _("Even")], ["odd", _("Odd")]] }),
  choice("stop_bits", _("Stop bits"), _("As set in the meter."), { when: isSerialModbus, options: [[1, "1"], [2, "2"]] }),
  number("unit", _("Unit id"), _("The meter's Modbus address, also called its slave id."), { when: from("modbus") }),
  secret("url", "URL", _("For a listed model, the host is enough."), { when: from("http"), example: "http://192.168.1.50" }),
  text("username", _("User"), _("Only if the meter asks for a login."), { when: from("http") }),
  secret("password", _("Password"), _("Only if the meter asks for a login."), { when: from("http") }),
  text("topic", _("Topic"), _("Where the meter publishes its JSON. Set the broker under MQTT."), { when: (meter) => meter.source === "mqtt" && !("topics" in meter) }),
  ...OWN_FORMATS,
  choice("phases", _("Phases"), _("The site's phase on each of the meter's inputs, in order."), { options: wirings, when: FORMAT.when }),
  checks("reversed", _("Phases that read backwards"), _("Where import shows as export, as with a current transformer that is fitted the wrong way round."), {
    options: (meter) => (meter.phases ?? PHASES).map((phase) => [phase, phase]),
    rare: true,
  }),
  number("current_scale", _("Factor for currents"), _("For a transformer ratio that the meter does not apply itself."), { rare: true }),
  number("power_scale", _("Factor for powers"), _("For a transformer ratio, or to turn watts into kilowatts."), { rare: true }),
  number("interval_s", _("Read every"), _("An overload is seen only with the next reading."), { unit: "s", when: from("modbus", "http"), rare: true }),
  number("max_age_s", _("A reading counts for"), _("After that, the reserve stands in for the meter."), { unit: "s", rare: true }),
];

export const CIRCUIT_METER = [
  table("meter", _("This circuit has a meter"), _("It must measure everything on the circuit, the chargers included."), { title: _("Meter"), fields: METER }),
  number("ride_through_s", _("Ride through short overloads"), _("How long an overload such as a lift's may last before cars are slowed, while the breaker's heat stays safe."),
    { unit: "s", when: (circuit) => circuit.meter !== undefined }),
];
