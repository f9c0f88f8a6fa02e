// Reads botocore's service models and our JSON schemas into one form, so that they can be compared.
import { runPythonJson } from "../../../../test/support/python.ts";

const LOAD_MODELS = `
import botocore.session
loader = botocore.session.get_session().get_component("data_loader")
print(json.dumps({plane: loader.load_service_model(name, "service-2") for plane, name in request.items()}))
`;

/** The model's spelling of a pattern, ours, and why. Each pair accepts the same strings. */
const RESPELLED_PATTERNS = new Map([
  // JavaScript has no possessive quantifier.
  ["[0-9A-Z]{2}+", "[0-9A-Z]{2}"],
  // The linter refuses control characters written as \u escapes.
  ["[\\u0009\\u000A\\u000D\\u0020-\\u00FF]+", "[\\t\\n\\r\\u0020-\\u00FF]+"],
]);

/** Drops the escapes that one dialect of regular expressions needs and the other does not. */
const plain = (pattern) => pattern?.replace(/\\([/[])/g, "$1");
const mapValues = (object, change) =>
  Object.fromEntries(Object.entries(object).map(([name, value]) => [name, change(value)]));

export function fromModel(shapes, { shape: name }) {
  const shape = shapes[name];
  const { type, min, max } = shape;
  if (type === "structure") {
    const members = mapValues(shape.members, (member) => fromModel(shapes, member));
    return { type, members, required: (shape.required ?? []).toSorted(), union: shape.union };
  }
  if (type === "list")
    return { type, min: min || undefined, max, item: fromModel(shapes, shape.member) };
  if (type === "map")
    return { type, key: fromModel(shapes, shape.key), value: fromModel(shapes, shape.value) };
  // A Smithy pattern must match the whole string.
  const pattern = shape.pattern && `^${RESPELLED_PATTERNS.get(shape.pattern) ?? shape.pattern}$`;
  return { type, min, max, values: shape.enum?.toSorted(), pattern: plain(pattern) };
}

export function fromSchema(schema) {
  const { type } = schema;
  if (schema.propertyNames) {
    return {
      type: "map",
      key: fromSchema(schema.propertyNames),
      value: fromSchema(schema.additionalProperties),
    };
  }
  if (type === "object") {
    const members = mapValues(schema.properties, fromSchema);
    return {
      type: "structure",
      members,
      required: (schema.required ?? []).toSorted(),
      union: schema.union,
    };
  }
  if (type === "array")
    return {
      type: "list",
      min: schema.minItems,
      max: schema.maxItems,
      item: fromSchema(schema.items),
    };
  return {
    type,
    min: schema.minLength ?? schema.minimum,
    max: schema.maxLength ?? schema.maximum,
    values: schema.enum?.toSorted(),
    pattern: plain(schema.pattern),
  };
}

export function loadModels() {
  return runPythonJson(LOAD_MODELS, {
    control: "payment-cryptography",
    data: "payment-cryptography-data",
  });
}
