/**
 * A change to one part of a region's state. The package exports only the type, so the file that
 * defines a part is the only one that can change it. Other fields, unknown ones too, are kept.
 */
export class StateUpdate<Part> {
  readonly #change: (part: Part) => Partial<Part>;

  constructor(change: (part: Part) => Partial<Part>) {
    this.#change = change;
  }

  applyTo<State extends Part>(state: State): State {
    const changes = this.#change(state);
    return Object.keys(changes).length === 0 ? state : { ...state, ...changes };
  }
}
