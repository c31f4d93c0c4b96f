// The panels that try settings out, and the backups. Each is called in every paint.

export { backupsPanel } from "./backups.js";
export { brokerTrial } from "./broker.js";
export { checkPanel } from "./check.js";
export { pricesTrial, pvTrial } from "./forecasts.js";
export { meterTrial, serialPorts } from "./meter.js";
export { notificationTrial } from "./notification.js";
export { backupPlaceTrial, disks } from "./place.js";
