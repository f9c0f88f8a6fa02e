/** Numbers, times and the API's names, for people. */

export const number = (value: number) => value.toLocaleString("en-US");

export const count = (amount: number, noun: string) =>
  `${number(amount)} ${noun}${amount === 1 ? "" : "s"}`;

export function duration(ms: number | null | undefined): string {
  if (typeof ms !== "number") return "unknown";
  if (ms < 1000) return `${Math.round(ms)} ms`;
  if (ms < 100_000) return `${Number((ms / 1000).toFixed(1))} s`;
  return ms < 6_000_000 ? `${Math.round(ms / 60_000)} min` : `${Math.round(ms / 3_600_000)} h`;
}

export const moment = (at: number | string) =>
  new Date(at).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** `TR31_C0_CARD_VERIFICATION_KEY` is "C0 card verification". */
export function usage(name: string): string {
  const [, code, ...words] = name.replace(/_KEY$/, "").split("_");
  const isAcronym = (word: string) => /\d|^(PIN|EMV|ISO|[CH]?MAC)$/.test(word);
  return [code, ...words.map((word) => (isAcronym(word) ? word : word.toLowerCase()))].join(" ");
}

export const eventName = (type: string) =>
  type.replace(/(?<=.)[A-Z]/g, (letter) => ` ${letter.toLowerCase()}`);
