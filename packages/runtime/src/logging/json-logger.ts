import type { LogFields, Logger } from "@keyfleet/domain";

/** One JSON object a line. */
export function jsonLogger(write: (line: string) => void): Logger {
  const at = (level: keyof Logger) => (message: string, fields?: LogFields) =>
    write(`${JSON.stringify({ time: new Date().toISOString(), level, message, ...fields })}\n`);
  return { info: at("info"), warn: at("warn"), error: at("error") };
}
