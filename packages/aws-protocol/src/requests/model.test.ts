// The schemas and routes, compared with the service models that botocore ships.
import { beforeAll, expect, it } from "vitest";
import { z } from "zod";
import { describeWithPython } from "../../../../test/support/python.ts";
import * as protocol from "../index.ts";
import { fromModel, fromSchema, loadModels } from "../testing/service-models.ts";

describeWithPython("botocore's service models", () => {
  let models: object;
  beforeAll(async () => {
    models = await loadModels();
  });

  for (const [plane, requests, count] of [
    ["control", protocol.controlPlaneRequests, 32],
    ["data", protocol.dataPlaneRequests, 15],
  ]) {
    it(`have the same ${count} operations on the ${plane} plane`, () => {
      expect(Object.keys(requests).sort()).toEqual(Object.keys(models[plane].operations).sort());
      expect(Object.keys(requests)).toHaveLength(count);
    });

    it.each(Object.keys(requests))("agree on the input, route and errors of %s", (operation) => {
      const { operations, shapes, metadata } = models[plane];
      const { input, http, errors, documentation } = operations[operation];
      expect(fromSchema(z.toJSONSchema(requests[operation]))).toEqual(fromModel(shapes, input));

      const member = /\{(\w+)\}/.exec(http.requestUri)?.[1];
      const route = protocol.routeRequest({
        method: http.method,
        url: http.requestUri.replace(/\{\w+\}/, "alias%2Fx"),
        headers:
          plane === "control" ? { "x-amz-target": `${metadata.targetPrefix}.${operation}` } : {},
      });
      expect(route).toEqual({
        plane,
        operation,
        pathMembers: member ? { [member]: "alias/x" } : {},
      });

      for (const { shape } of errors) {
        const { status } = protocol.errorResponse(
          plane,
          new (Reflect.get(protocol, shape))("INVALID_PIN"),
        );
        if (plane === "data") expect(status).toBe(shapes[shape].error?.httpStatusCode ?? 400);
        else expect(status >= 500).toBe(shapes[shape].fault === true);
      }
      expect(protocol.CROSS_ACCOUNT_OPERATIONS.has(operation)).toBe(
        documentation.includes("supports cross-account use"),
      );
    });
  }
});
