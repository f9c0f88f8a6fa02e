/**
 * A database's encoding may lack characters. JSON is stored in ASCII, which every encoding has.
 * Only the search columns need escaping, and nothing reads those back.
 */

/** Gives the text itself if the database can hold it. */
export type Storable = (text: string) => string;

export function storableIn(encoding: string): Storable {
  // SQL_ASCII keeps whatever bytes it gets.
  if (encoding === "UTF8" || encoding === "SQL_ASCII") return (text) => text;
  const lacking = encoding === "LATIN1" ? /[\u0100-\uffff]/g : /[\u0080-\uffff]/g;
  return (text) => text.replace(lacking, asControlCharacters);
}

/** A marker and four hex digits. Searches hold no control characters, so none matches in part. */
function asControlCharacters(character: string): string {
  const unit = character.charCodeAt(0);
  return String.fromCharCode(1, ...[12, 8, 4, 0].map((shift) => 16 + ((unit >> shift) & 15)));
}
