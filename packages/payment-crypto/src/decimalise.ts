/**
 * The two scans that Visa's CVV and PVV and EMV's option B share: first the hex digits 0 to 9 from
 * left to right, then, if those are too few, A to F read as 0 to 5.
 */
export function decimalise(bytes: Buffer, count: number): string {
  let first = "";
  let second = "";
  for (let at = 0; at < bytes.length * 2; at++) {
    const digit = ((bytes[at >> 1] ?? 0) >> (at % 2 === 0 ? 4 : 0)) & 0xf;
    if (digit < 10) first += digit;
    else second += digit - 10;
  }
  return (first + second).slice(0, count);
}
