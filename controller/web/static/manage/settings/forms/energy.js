// Solar panels, batteries, and what the plans aim for.

import { _ } from "../../gettext.js";
import { AIMS } from "../../labels.js";
import { valueAt } from "../draft.js";
import { choice, degrees, list, number, percent, secret, table, text, texts, toggle } from "../fields.js";
import { sourceOptions } from "../schema.js";
import { METER } from "./meter.js";
import { circuitOptions, wirings } from "./supply.js";
import { PER_KWH } from "./tariff.js";

export const PV_SOURCES = { "forecast-solar": "Forecast.Solar", "open-meteo": "Open-Meteo", solcast: "Solcast" };
const isByPlace = ({ source }) => source !== undefined && source !== "solcast";

export const PV = table("pv", _("Solar panels feed in behind the grid meter"), _("Plans then move charging into the hours of surplus."), {
  fields: [
    choice("source", _("Forecast from"), _("Forecast.Solar and Open-Meteo work without a token."), { options: () => sourceOptions("pv", PV_SOURCES), none: _("No forecast service") }),
    secret("token", _("Token"), _("The service's key. Solcast needs one."), { when: ({ source }) => source !== undefined }),
    degrees("latitude", _("Latitude"), _("Of the roof. South of the equator is negative."), { when: isByPlace }),
    degrees("longitude", _("Longitude"), _("Of the roof. West of Greenwich is negative."), { when: isByPlace }),
    texts("rooftops", _("Rooftops"), _("Their ids at Solcast, with commas between them."), { when: ({ source }) => source === "solcast" }),
    list("panels", _("Panels"), _("One entry for each plane of the roof."), {
      when: isByPlace,
      add: _("Add panels"),
      fields: [
        number("kwp", _("Peak power"), _("Of all the panels on this plane."), { unit: "kWp" }),
        number("tilt_deg", _("Tilt"), _("From the horizontal."), { unit: "°" }),
        number("azimuth_deg", _("Facing"), _("As on a compass: 90 is east, and 180 is south."), { unit: "°" }),
      ],
    }),
    table("meter", _("A meter or the inverter gives the panels' power"), _("The building's own load can then be told from the sun."), { title: _("Meter"), fields: METER }),
    text("url", _("Another address for the service"), _("Only for a mirror, or a copy that you run yourself."), { when: ({ source }) => source !== undefined, rare: true }),
    toggle("lends_headroom", _("Solar current makes room on the fuses"), _("A cloud takes that room back at once, and the fuse is then overloaded until the cars have been slowed."), { rare: true }),
  ],
});

export const BATTERIES = list("battery", _("Stationary batteries"), _("They are planned together with the cars."), {
  add: _("Add a battery"),
  fresh: () => ({ id: "", circuit: valueAt(["circuit"]).find((each) => !each.parent).id }),
  fields: [
    text("id", _("Name"), _("Its name in alarms, topics and metrics.")),
    choice("circuit", _("Circuit"), _("The fuse that feeds it. Choose another to move it."), { options: circuitOptions }),
    number("capacity_kwh", _("Capacity"), _("The energy between 0 and 100 % of its own scale."), { unit: "kWh" }),
    number("max_kw", _("Charging power"), _("The most that it charges at."), { unit: "kW" }),
    number("discharge_kw", _("Discharging power"), _("If empty, the same as for charging."), { unit: "kW" }),
    choice("phases", _("Phases"), _("They share its power equally."), { options: wirings }),
    table("modbus", _("It speaks SunSpec over Modbus TCP"), _("Otherwise it speaks MQTT."), {
      title: "Modbus",
      fields: [
        text("host", _("Address"), _("The inverter's name or IP address."), { example: "192.168.1.41" }),
        number("port", _("Port"), _("The inverter's TCP port.")),
        number("unit", _("Unit id"), _("The inverter's Modbus address.")),
      ],
    }),
    percent("min_soc", _("Lowest charge"), _("It is kept above this."), { rare: true }),
    percent("max_soc", _("Highest charge"), _("It is kept below this."), { rare: true }),
    percent("reserve_soc", _("Kept for a power cut"), _("No plan goes below it, and it is refilled at any price."), { rare: true }),
    percent("efficiency", _("Efficiency"), _("What is left after charging, and again after discharging."), { rare: true }),
    number("wear_per_kwh", _("Cost of wear"), _("What each kWh given must earn, beside the losses."), { unit: PER_KWH, rare: true }),
  ],
});

export const PLANNER = [
  choice("objective", _("Aim"), _("What a plan seeks once every car has its energy."), { options: Object.entries(AIMS) }),
  percent("max_cost_increase", _("Most extra cost"), _("How much dearer a flatter load may make the charging."), { when: ({ objective }) => objective === "flatten" }),
  number("default_energy_kwh", _("Energy that a car is assumed to need"), _("If its driver has not said, and nothing has been learned."), { unit: "kWh" }),
  number("default_stay_h", _("Time that a car is assumed to stay"), _("If its driver has not said, and nothing has been learned."), { unit: "h" }),
  toggle("learn_needs", _("Learn each resident's habits"), _("Needs that nobody declares are guessed from past sessions. Each resident can choose otherwise.")),
  percent("readiness", _("Caution with learned needs"), _("0 is the cheapest, and 100 charges at once."), { rare: true }),
  number("ready_margin_s", _("Ready before departure"), _("How early a car should have its energy."), { unit: "s", rare: true }),
  percent("gentle", _("Gentle charging"), _("Cars charge at a lower power where that costs at most this much more."), { rare: true }),
];

export const QUESTIONS = [
  toggle("ask", _("Ask residents when they leave"), _("Only where the answer would save money. Each resident can choose otherwise.")),
  number("per_week", _("Most questions in a week"), _("For each resident.")),
  text("quiet_hours", _("Quiet hours"), _("Nobody is asked, and messages wait. Write “none” to have none.")),
];

export const GUARD = [
  number("settle_s", _("Time to follow a limit"), _("How long a car may take to come down to a lower limit."), { unit: "s" }),
  number("min_run_s", _("Shortest run"), _("A car charges for this long before it is paused, unless a limit forces a pause."), { unit: "s" }),
  number("min_pause_s", _("Shortest pause"), _("A paused car waits at least this long."), { unit: "s" }),
  number("max_pauses", _("Most pauses in a session"), _("After these, a car is paused only when a limit forces it.")),
];
