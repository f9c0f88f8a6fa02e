export type Property =
  | "commands"
  | "handover"
  | "versions"
  | "order-independence"
  | "no-lost-write"
  | "no-false-conflict"
  | "stopped-is-stopped"
  | "started-is-started"
  | "deadline"
  | "foreign-destruction"
  | "synchronized-is-true"
  | "convergence";

/** A property does not hold. It ends the search. */
export class Breach extends Error {
  override readonly name = "Breach";
  readonly property: Property;

  constructor(property: Property, message: string) {
    super(message);
    this.property = property;
  }
}
