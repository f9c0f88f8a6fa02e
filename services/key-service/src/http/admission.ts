/** Bounds the AWS calls that one process holds, before their bodies are read. */
import { MAX_BODY_BYTES, ThrottlingException } from "@keyfleet/aws-protocol";
import type { FastifyReply, FastifyRequest } from "fastify";

const DEFAULT_MAX_CALLS = 1024;
const MAX_HELD_BYTES = 32 * MAX_BODY_BYTES;

export class Admission {
  readonly #maxCalls: number;
  #calls = 0;
  #bytes = 0;

  constructor(maxCalls = DEFAULT_MAX_CALLS) {
    this.#maxCalls = maxCalls;
  }

  /** Reserves room for the body until the response closes. Gives the refusal if there is none. */
  admit(request: FastifyRequest, reply: FastifyReply): ThrottlingException | undefined {
    const declared = Number(request.headers["content-length"] ?? MAX_BODY_BYTES);
    const bytes = Math.min(declared, MAX_BODY_BYTES);
    if (this.#calls >= this.#maxCalls || this.#bytes + bytes > MAX_HELD_BYTES) return overloaded();
    this.#bytes += bytes;
    reply.raw.on("close", () => {
      this.#bytes -= bytes;
    });
    return undefined;
  }

  /** A call counts until its work ends, even if its caller hangs up first. */
  begin(): void {
    if (this.#calls >= this.#maxCalls) throw overloaded();
    this.#calls += 1;
  }

  end(): void {
    this.#calls -= 1;
  }
}

function overloaded(): ThrottlingException {
  return new ThrottlingException("The service is overloaded. Try again.");
}
