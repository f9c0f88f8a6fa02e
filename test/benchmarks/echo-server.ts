/** The limit of the data plane: Fastify, parsing a JSON body and sending it back. */
import Fastify from "fastify";
import { endOfReads } from "../../services/key-service/src/http/end-of-reads.ts";

const server = Fastify();
const [port, mode] = process.argv.slice(2);
if (mode === "in-turns") server.post("/*", ({ body }) => endOfReads().then(() => body));
else server.post("/*", (request, reply) => void reply.send(request.body));
await server.listen({ host: "127.0.0.1", port: Number(port) });
