/** Apart from their readers, so that the library's types need no other package's. */

/** The path of a keys file, or the same content as an object. */
export type KeysSource = string | { Keys: unknown[] };

/** A file, the name of a shipped scenario, or a scenario as an object. */
export type ScenarioSource = string | object;
