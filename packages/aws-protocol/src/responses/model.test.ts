// The response schemas, compared with the service models that botocore ships.
import { beforeAll, expect, it } from "vitest";
import { z } from "zod";
import { describeWithPython } from "../../../../test/support/python.ts";
import { fromModel, fromSchema, loadModels } from "../testing/service-models.ts";
import { controlPlaneResponses } from "./control-plane.ts";
import { dataPlaneResponses } from "./data-plane.ts";

/** Leaves members, required-ness, enums and nesting. A type has no lengths or patterns. */
function asType(shape) {
  return JSON.parse(JSON.stringify(shape), (name, value) => {
    if (["min", "max", "pattern"].includes(name)) return undefined;
    // Both wire formats send a timestamp as a number.
    return name === "type" && value === "timestamp" ? "number" : value;
  });
}

describeWithPython("botocore's service models", () => {
  let models: object;
  beforeAll(async () => {
    models = await loadModels();
    // The one difference: AWS documents this state, and leaves it out of the model.
    models.control.shapes.KeyState.enum.push("CREATE_FAILED");
  });

  for (const [plane, responses] of [
    ["control", controlPlaneResponses],
    ["data", dataPlaneResponses],
  ]) {
    it(`have the same operations on the ${plane} plane`, () => {
      expect(Object.keys(responses).sort()).toEqual(Object.keys(models[plane].operations).sort());
    });

    it.each(Object.keys(responses))("agree on the output of %s", (operation) => {
      const { operations, shapes } = models[plane];
      expect(asType(fromSchema(z.toJSONSchema(responses[operation])))).toEqual(
        asType(fromModel(shapes, operations[operation].output)),
      );
    });
  }
});
