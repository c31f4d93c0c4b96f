// One session by ocpp-rpc in strict mode, which checks every frame either way against the schemas.
// Usage: node charger.js URL ID PASSWORD PROTOCOL TAG. Prints a JSON line for each thing it hears.
const { RPCClient, createValidator } = require("ocpp-rpc");

const [endpoint, identity, password, protocol, tag] = process.argv.slice(2);
// The package's 2.1 schemas are named Request and Response, but its client asks for .req and .conf.
const schemas21 = require("ocpp-rpc/lib/schemas/ocpp2_1.json").map((schema) => ({
  ...schema, $id: schema.$id.replace(/Request$/, ".req").replace(/Response$/, ".conf"),
}));
const client = new RPCClient({
  endpoint, identity, password, protocols: [protocol], strictMode: true, reconnect: false,
  strictModeValidators: protocol === "ocpp2.1" ? [createValidator(protocol, schemas21)] : [],
});
const say = (line) => console.log(JSON.stringify(line));
const now = () => new Date().toISOString();
const accepted = () => ({ status: "Accepted" });
const [OPENING_WH, MIDWAY_WH, CLOSING_WH] = [1000, 1010, 1025];

function signal() {
  let resolve;
  const promise = new Promise((done) => { resolve = done; });
  return Object.assign(promise, { resolve });
}
const [leased, stopAsked] = [signal(), signal()];

function setProfile(profile) {
  if (profile.chargingProfilePurpose === "TxProfile") leased.resolve();
  return accepted();
}

function stop() {
  setImmediate(stopAsked.resolve);
  return accepted();
}

const echo = (status) => ({ component, variable }) => ({ component, variable, attributeStatus: status });

const v16 = {
  answers: {
    GetConfiguration: () => ({
      configurationKey: [{ key: "ChargingScheduleMaxPeriods", readonly: true, value: "48" }],
    }),
    ChangeConfiguration: accepted,
    SetChargingProfile: (params) => setProfile(params.csChargingProfiles),
    GetLocalListVersion: () => ({ listVersion: 0 }),
    RemoteStartTransaction: accepted,
    RemoteStopTransaction: stop,
    UpdateFirmware: () => ({}),
    GetDiagnostics: () => ({ fileName: "log.zip" }),
  },
  async session() {
    const status = (status) =>
      client.call("StatusNotification", { connectorId: 1, errorCode: "NoError", status });
    await client.call("BootNotification", { chargePointVendor: "ocpp-rpc", chargePointModel: "strict" });
    await status("Preparing");
    say({ verdict: (await client.call("Authorize", { idTag: tag })).idTagInfo.status });
    const { transactionId } = await client.call("StartTransaction", {
      connectorId: 1, idTag: tag, meterStart: OPENING_WH, timestamp: now(),
    });
    await status("Charging");
    await leased;
    await client.call("MeterValues", {
      connectorId: 1,
      transactionId,
      meterValue: [{ timestamp: now(), sampledValue: [{ value: String(MIDWAY_WH) }] }],
    });
    say({ charging: true });
    await stopAsked;
    await client.call("StopTransaction", {
      transactionId, meterStop: CLOSING_WH, timestamp: now(), reason: "Remote",
    });
    await status("Available");
  },
};

const v201 = {
  answers: {
    GetVariables: (params) => ({ getVariableResult: params.getVariableData.map(echo("UnknownVariable")) }),
    SetVariables: (params) => ({ setVariableResult: params.setVariableData.map(echo("Accepted")) }),
    GetBaseReport: () => ({ status: "NotSupported" }),
    UpdateFirmware: accepted,
    GetLog: accepted,
    SetChargingProfile: (params) => setProfile(params.chargingProfile),
    GetLocalListVersion: () => ({ versionNumber: 0 }),
    NotifyAllowedEnergyTransfer: accepted,
    RequestStartTransaction: accepted,
    RequestStopTransaction: stop,
  },
  async session() {
    const idToken = { idToken: tag, type: "ISO14443" };
    const status = (connectorStatus) =>
      client.call("StatusNotification", { timestamp: now(), evseId: 1, connectorId: 1, connectorStatus });
    let seqNo = 0;
    const event = (eventType, triggerReason, wh, context, info, more) =>
      client.call("TransactionEvent", {
        eventType,
        triggerReason,
        timestamp: now(),
        seqNo: seqNo++,
        transactionInfo: { transactionId: "strict-1", ...info },
        meterValue: [{ timestamp: now(), sampledValue: [{ value: wh, context }] }],
        ...more,
      });
    await client.call("BootNotification", {
      reason: "PowerUp", chargingStation: { vendorName: "ocpp-rpc", model: "strict" },
    });
    await status("Occupied");
    say({ verdict: (await client.call("Authorize", { idToken })).idTokenInfo.status });
    await event("Started", "Authorized", OPENING_WH, "Transaction.Begin", { chargingState: "Charging" }, {
      idToken, evse: { id: 1, connectorId: 1 },
    });
    await client.call("NotifyEVChargingNeeds", {
      evseId: 1,
      chargingNeeds: {
        requestedEnergyTransfer: "AC_three_phase",
        ...(protocol === "ocpp2.1" && { availableEnergyTransfer: ["AC_three_phase", "AC_BPT"] }),
        acChargingParameters: { energyAmount: 20000, evMinCurrent: 6, evMaxCurrent: 16, evMaxVoltage: 400 },
      },
    });
    await leased;
    await event("Updated", "MeterValuePeriodic", MIDWAY_WH, "Sample.Periodic");
    say({ charging: true });
    await stopAsked;
    await event("Ended", "RemoteStop", CLOSING_WH, "Transaction.End", { stoppedReason: "Remote" });
    await status("Available");
  },
};

const version = { "ocpp1.6": v16, "ocpp2.0.1": v201, "ocpp2.1": v201 }[protocol];
const answers = {
  ChangeAvailability: accepted,
  ClearChargingProfile: accepted,
  GetCompositeSchedule: () => ({ status: "Rejected" }),
  Reset: () => ({ status: "Rejected" }),
  SendLocalList: accepted,
  TriggerMessage: () => ({ status: "Rejected" }),
  UnlockConnector: () => ({ status: "Unlocked" }),
  ...version.answers,
};

client.on("strictValidationFailure", ({ method, error }) => say({ invalid: `${method}: ${error.message}` }));
client.on("badMessage", ({ error }) => say({ invalid: error.message }));
client.handle(({ method, params }) => {
  say(answers[method] ? { answered: method } : { invalid: `no answer to ${method}` });
  return answers[method](params);
});

async function main() {
  await client.connect();
  await version.session();
  await client.call("Heartbeat", {});
  await client.close();
}

main().catch((error) => {
  console.error(error);
  process.exit(1);
});
