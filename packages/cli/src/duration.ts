export { formatDuration, parseDuration } from "@keyfleet/domain/duration";
