/** The limit of the data plane: Fastify, parsing a JSON body and sending it back. */
import Fastify from "fastify";

const server = Fastify();
server.post("/*", (request, reply) => void reply.send(request.body));
await server.listen({ host: "127.0.0.1", port: Number(process.argv[2]) });
