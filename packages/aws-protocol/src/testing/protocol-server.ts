import { once } from "node:events";
import { createServer } from "node:http";
import { buffer } from "node:stream/consumers";
import * as protocol from "../index.ts";

export const credentials = { accessKeyId: "AKIDEXAMPLE", secretAccessKey: "example/secret+key" };

/**
 * A loopback server made of this package alone. It records each call that passes, then gives
 * what `server.answer(call, response)` returns or throws.
 */
export async function startProtocolServer() {
  const verifier = new protocol.SignatureVerifier({
    findSecret: () => credentials.secretAccessKey,
  });
  const requests = { ...protocol.controlPlaneRequests, ...protocol.dataPlaneRequests };
  const listener = createServer(async (request, response) => {
    const { method, url, headers } = request;
    const { plane, operation, pathMembers } = protocol.routeRequest(request);
    try {
      const body = await buffer(request);
      const { region } = verifier.verify({ method, url, headers, body }, Date.now());
      const input = protocol.parseRequest(requests[operation], {
        ...protocol.parseBody(body),
        ...pathMembers,
      });
      const call = { operation, region, input, invocationId: headers["amz-sdk-invocation-id"] };
      server.calls.push(call);
      const output = await server.answer(call, response);
      if (output) response.end(JSON.stringify(output));
    } catch (error) {
      const answer = protocol.errorResponse(plane, error);
      response.writeHead(answer.status, answer.headers).end(answer.body);
    }
  });
  await once(listener.listen(0, "127.0.0.1"), "listening");
  const server = {
    endpoint: `http://127.0.0.1:${listener.address().port}`,
    calls: [],
    answer: () => ({}),
    async close() {
      listener.close().closeAllConnections();
      await once(listener, "close");
    },
  };
  return server;
}
